//! The frame's own rows as the input of a vertical filter, and the prefetches that keep them coming.

use std::ops::Range;

use super::graph::Window;
use crate::convert::frame::Plane;
use crate::convert::plan::FilterBank;
use crate::convert::simd::IntegerSimd;

/// Bytes of each row that a vertical filter takes at a time.
pub const CHUNK: usize = 64;

/// The same chunks of each row of a window.
#[derive(Clone, Copy)]
pub struct Chunks<'a> {
    plane: Plane<'a>,
    window: Window,
    /// The byte of the row at which they start.
    pub start: usize,
    pub count: usize,
    /// The distance to the chunks of the next window, in bytes.
    pub ahead: usize,
}

impl<'a> Chunks<'a> {
    /// Those that cover rows of `row_bytes`, which is a chunk or more. A last one overlaps the one before.
    #[inline]
    pub fn covering(
        plane: Plane<'a>,
        row_bytes: usize,
        window: Window,
        next: Option<Window>,
    ) -> impl Iterator<Item = Self> {
        let ahead = next.map_or(0, |next| next.first.saturating_sub(window.first)) * plane.stride;
        let whole = Self { plane, window, start: 0, count: row_bytes / CHUNK, ahead };
        let last = Self { start: row_bytes - CHUNK, count: 1, ..whole };
        [whole, last].into_iter().take(1 + usize::from(!row_bytes.is_multiple_of(CHUNK)))
    }

    #[inline(always)]
    pub fn of_tap(&self, tap: usize) -> &'a [[u8; CHUNK]] {
        &self.plane.row(self.window.row(tap))[self.start..].as_chunks().0[..self.count]
    }
}

/// The rows that each window of a vertical filter adds to the last.
pub struct NewRows(Vec<usize>);

impl NewRows {
    pub fn of(bank: &FilterBank) -> Self {
        Self((0..bank.outputs()).map(|output| Window::of(bank, output).row(usize::MAX) + 1).collect())
    }

    /// Those of the window after the next. The vertical filter has asked for the next one's.
    #[inline]
    pub fn after(&self, row: usize) -> Range<usize> {
        self.0.get(row + 1..row + 3).map_or(0..0, |ends| ends[0]..ends[1])
    }
}

/// Bytes of the frame that a loop over cached rows fetches on the side. Memory would idle during that loop,
/// and then hold up the one that reads the frame.
#[derive(Clone, Copy, Default)]
pub struct Prefetch<'a> {
    bytes: &'a [u8],
    start: usize,
    /// From one round of the loop to the next.
    step: usize,
}

impl<'a> Prefetch<'a> {
    /// Spreads the first half of `rows` over several loops of `rounds` each. This is the one of `index`.
    #[inline]
    pub fn new(plane: Plane<'a>, rows: Range<usize>, [index, loops]: [usize; 2], rounds: usize) -> Self {
        let step = (rows.len() * plane.stride / (2 * loops * rounds)).min(64);
        Self { bytes: plane.data, start: rows.start * plane.stride + index * rounds * step, step }
    }

    #[inline(always)]
    pub fn next<S: IntegerSimd>(&mut self, simd: S) {
        simd.prefetch(self.bytes, self.start);
        self.start = self.start.wrapping_add(self.step);
    }
}
