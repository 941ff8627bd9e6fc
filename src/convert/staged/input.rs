//! The input frame as rows of words, each read once for as long as a filter needs it.

use super::filter::{self, Across};
use super::packing::Packing;
use super::read::read;
use super::row::WordRow;
use crate::convert::blocks::Row;
use crate::convert::coding;
use crate::convert::format::Coding;
use crate::convert::frame::Planes;
use crate::convert::kernels::IntegerSimd;
use crate::convert::resample::Resampling;
use crate::convert::ring::Ring;

/// How a component of the input gets to a grid of the output.
#[derive(Clone, Copy)]
pub struct Gather {
    pub plane: usize,
    pub slot: usize,
    pub samples: usize,
    pub resampling: Resampling,
    pub across: Option<Across>,
}

#[derive(Clone)]
pub struct InputRows {
    /// For each plane, the last few rows of each slot.
    planes: Vec<Ring<Vec<WordRow>>>,
    /// A coded row as plain words.
    expanded: Vec<u8>,
    blended: WordRow,
}

impl InputRows {
    /// `capacity` says how many rows of a plane must be at hand at once.
    pub fn new(packings: &[Packing], width: usize, capacity: impl Fn(usize) -> usize) -> Self {
        let ring = |(plane, packing): (usize, &Packing)| {
            let samples = packing.words * packing.samples_per_word();
            Ring::new(capacity(plane), vec![WordRow::new(samples, 0); packing.slot_count])
        };
        let coded_bytes = if packings[0].coding == Coding::Words { 0 } else { packings[0].row_bytes };
        Self {
            planes: packings.iter().enumerate().map(ring).collect(),
            expanded: vec![0; coded_bytes],
            blended: WordRow::new(width, 0),
        }
    }

    pub fn bytes(&self) -> usize {
        let rows = self.planes.iter().flat_map(Ring::slots).flatten();
        rows.map(WordRow::bytes).sum::<usize>() + self.expanded.len() + self.blended.bytes()
    }

    pub fn forget(&mut self) {
        self.planes.iter_mut().for_each(Ring::forget);
    }

    /// A row that [`Self::gather`] has just returned.
    pub fn held(&self, gather: &Gather, row: usize) -> &WordRow {
        &self.planes[gather.plane].get(row)[gather.slot]
    }

    /// Fills `result`, or returns the row that will do as it is.
    pub fn gather<S: IntegerSimd>(
        &mut self,
        simd: S,
        (packings, frame): (&[Packing], &Planes<'_>),
        gather: &Gather,
        row: usize,
        result: &mut WordRow,
    ) -> Option<usize> {
        let (packing, ring) = (&packings[gather.plane], &mut self.planes[gather.plane]);
        let taps = gather.resampling.taps(row);
        for &(row, _) in taps.iter() {
            let Some(slots) = ring.claim(row) else { continue };
            let mut source = Row::of(frame[gather.plane], row);
            if packing.coding != Coding::Words {
                coding::expand_vectors(simd, packing.coding, source, frame[1].data, &mut self.expanded);
                source = Row::cached(&self.expanded);
            }
            read(simd, packing, source, slots);
        }
        let rows = taps.iter().map(|&(row, weight)| (&ring.get(row)[gather.slot], weight));
        let (across, input) = match (&*taps, &gather.across) {
            (&[(row, _)], None) => return Some(row),
            (_, None) => {
                filter::blend(simd, rows, gather.samples, result);
                return None;
            }
            (&[(row, _)], Some(across)) => (across, &mut ring.get_mut(row)[gather.slot]),
            (_, Some(across)) => {
                filter::blend(simd, rows, gather.samples, &mut self.blended);
                (across, &mut self.blended)
            }
        };
        input.repeat_edges(gather.samples);
        across.run(simd, input, result);
        None
    }
}
