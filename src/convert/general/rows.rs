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

/// Rows of components, with their edges repeated.
pub trait RowSource {
    /// Makes a row available to [`Self::row`].
    fn prepare(&mut self, component: usize, row: usize);
    fn row(&self, component: usize, row: usize) -> &Row;
}
