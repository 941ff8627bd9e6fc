//! Brings a component from the rows that are held of it to another grid.

use super::filter::{self, Across};
use super::row::WordRow;
use crate::convert::kernels::IntegerSimd;
use crate::convert::resample::{Resampling, Taps};
use crate::convert::ring::Ring;

/// The last few rows of each slot of a plane.
pub type Held = Ring<Vec<WordRow>>;

#[derive(Clone, Copy)]
pub struct Gather {
    /// Of the input. Without one, the rows are those that came through light.
    pub plane: Option<usize>,
    slot: usize,
    samples: usize,
    pub resampling: Resampling,
    across: Option<Across>,
}

impl Gather {
    pub fn new(plane: Option<usize>, slot: usize, resampling: Resampling, width: usize) -> Self {
        let samples = width.div_ceil(resampling.from.across.step);
        Self { plane, slot, samples, resampling, across: Across::new(&resampling, width) }
    }

    pub fn row<'a>(&self, held: &'a Held, row: usize) -> &'a WordRow {
        &held.get(row)[self.slot]
    }

    /// Fills `result`, or returns the row that will do as it is. `held` has the rows of `taps`.
    pub fn run<S: IntegerSimd>(
        &self,
        simd: S,
        held: &mut Held,
        taps: &Taps,
        blended: &mut WordRow,
        result: &mut WordRow,
    ) -> Option<usize> {
        let rows = taps.iter().map(|&(row, weight)| (self.row(held, row), weight));
        let (across, input) = match (&**taps, &self.across) {
            (&[(row, _)], None) => return Some(row),
            (_, None) => {
                filter::blend(simd, rows, self.samples, result);
                return None;
            }
            (&[(row, _)], Some(across)) => (across, &mut held.get_mut(row)[self.slot]),
            (_, Some(across)) => {
                filter::blend(simd, rows, self.samples, blended);
                (across, blended)
            }
        };
        input.repeat_edges(self.samples);
        across.run(simd, input, result);
        None
    }
}
