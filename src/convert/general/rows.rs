//! Rows of floats, and the sources that produce them on demand.

use crate::convert::kernels::MAX_LANES;

/// Floats before a row's first sample, and at least as many after its last: room for a filter's
/// edge samples and for whole vectors.
pub const MARGIN: usize = MAX_LANES;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct CacheLine([f32; 16]);

/// One row of one component. What lies beyond its samples is finite, and otherwise arbitrary.
#[derive(Clone)]
pub struct Row(Vec<CacheLine>);

impl Row {
    pub fn new(samples: usize) -> Self {
        Self(vec![CacheLine([0.0; 16]); (padded(samples) + 2 * MARGIN) / 16])
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    /// The row from `before` floats ahead of its first sample.
    #[inline]
    pub fn with_margin(&self, before: usize) -> &[f32] {
        &bytemuck::cast_slice(&self.0)[MARGIN - before..]
    }

    #[inline]
    pub fn samples(&self) -> &[f32] {
        self.with_margin(0)
    }

    #[inline]
    pub fn samples_mut(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.0)[MARGIN..]
    }

    /// Repeats the first and last of `count` samples as far as any filter reaches.
    #[inline]
    pub fn repeat_edges(&mut self, count: usize) {
        const REACH: usize = 4;
        let floats: &mut [f32] = bytemuck::cast_slice_mut(&mut self.0);
        let (first, last) = (floats[MARGIN], floats[MARGIN + count - 1]);
        floats[MARGIN - REACH..MARGIN].fill(first);
        floats[MARGIN + count..][..REACH].fill(last);
    }
}

/// `samples` rounded up to whole vectors.
#[inline]
pub fn padded(samples: usize) -> usize {
    samples.next_multiple_of(MAX_LANES)
}

/// The last few rows that were computed.
#[derive(Clone)]
pub struct Ring<T> {
    slots: Vec<(Option<usize>, T)>,
}

impl<T: Clone> Ring<T> {
    /// Holds any `capacity` consecutive rows at once.
    pub fn new(capacity: usize, empty: T) -> Self {
        Self { slots: vec![(None, empty); capacity.next_power_of_two()] }
    }

    pub fn forget(&mut self) {
        self.slots.iter_mut().for_each(|(row, _)| *row = None);
    }

    /// The slot to fill with `row`, unless it holds that row already.
    #[inline]
    pub fn claim(&mut self, row: usize) -> Option<&mut T> {
        let index = row & (self.slots.len() - 1);
        let (held, slot) = &mut self.slots[index];
        (held.replace(row) != Some(row)).then_some(slot)
    }

    #[inline]
    pub fn get(&self, row: usize) -> &T {
        let (held, slot) = &self.slots[row & (self.slots.len() - 1)];
        debug_assert_eq!(*held, Some(row), "the ring is too small for the filter");
        slot
    }

    pub fn slots(&self) -> impl Iterator<Item = &T> {
        self.slots.iter().map(|(_, slot)| slot)
    }
}

/// Rows of components, with their edges repeated.
pub trait RowSource {
    /// Makes a row available to [`Self::row`].
    fn prepare(&mut self, component: usize, row: usize);
    fn row(&self, component: usize, row: usize) -> &Row;
}
