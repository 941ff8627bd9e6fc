//! The input frame as rows of words, as it is or as it comes out of linear light. Each row is made once
//! for as long as a filter needs it.

use std::array::from_fn;

use super::gather::{Gather, Held};
use super::light::Light;
use super::packing::Packing;
use super::read::read;
use super::row::WordRow;
use crate::convert::blocks::Row;
use crate::convert::coding;
use crate::convert::format::Coding;
use crate::convert::frame::Planes;
use crate::convert::kernels::IntegerSimd;
use crate::convert::ring::Ring;

pub struct Input {
    pub width: usize,
    pub packings: Vec<Packing>,
    pub light: Option<Light>,
}

#[derive(Clone)]
pub struct InputRows {
    read: ReadRows,
    lit: Held,
    upsampled: [WordRow; 3],
}

#[derive(Clone)]
struct ReadRows {
    planes: Vec<Held>,
    /// A coded row as plain words.
    expanded: Vec<u8>,
    blended: WordRow,
}

impl InputRows {
    /// `gathers` are those that the output makes.
    pub fn new<'a>(input: &'a Input, gathers: impl Iterator<Item = &'a Gather> + Clone) -> Self {
        let Input { width, packings, light } = input;
        let gathers = gathers.chain(light.iter().flat_map(|light| light.gathers.iter().flatten()));
        let ring = |plane: Option<usize>, slots: usize, samples: usize| {
            let spans = gathers
                .clone()
                .filter(|gather| gather.plane == plane)
                .map(|gather| gather.resampling.rows_spanned());
            Ring::new(spans.max().unwrap_or(1), vec![WordRow::new(samples, 0); slots])
        };
        let planes = packings.iter().enumerate().map(|(plane, packing)| {
            ring(Some(plane), packing.slot_count, packing.words * packing.samples_per_word())
        });
        let coded_bytes = if packings[0].coding == Coding::Words { 0 } else { packings[0].row_bytes };
        let lit_samples = if light.is_some() { *width } else { 0 };
        Self {
            read: ReadRows {
                planes: planes.collect(),
                expanded: vec![0; coded_bytes],
                blended: WordRow::new(*width, 0),
            },
            lit: ring(None, 3, lit_samples),
            // Neutral, for the chroma of grey.
            upsampled: from_fn(|_| WordRow::new(lit_samples, 0x8000)),
        }
    }

    pub fn bytes(&self) -> usize {
        let held = self.read.planes.iter().chain([&self.lit]).flat_map(Ring::slots).flatten();
        held.chain(&self.upsampled).chain([&self.read.blended]).map(WordRow::bytes).sum::<usize>()
            + self.read.expanded.len()
    }

    pub fn forget(&mut self) {
        self.read.planes.iter_mut().chain([&mut self.lit]).for_each(Ring::forget);
    }

    /// A row that [`Self::gather`] has just returned.
    pub fn held(&self, gather: &Gather, row: usize) -> &WordRow {
        gather.row(gather.plane.map_or(&self.lit, |plane| &self.read.planes[plane]), row)
    }

    /// Fills `result`, or returns the row that will do as it is.
    pub fn gather<S: IntegerSimd>(
        &mut self,
        simd: S,
        (input, frame): (&Input, &Planes<'_>),
        gather: &Gather,
        row: usize,
        result: &mut WordRow,
    ) -> Option<usize> {
        let (None, Some(light)) = (gather.plane, &input.light) else {
            return self.read.gather(simd, (input, frame), gather, row, result);
        };
        let taps = gather.resampling.taps(row);
        for &(line, _) in taps.iter() {
            let Some([red, green, blue]) = self.lit.claim(line).map(Vec::as_mut_slice) else { continue };
            let rows: [Option<usize>; 3] = from_fn(|c| {
                self.read.gather(
                    simd,
                    (input, frame),
                    light.gathers[c].as_ref()?,
                    line,
                    &mut self.upsampled[c],
                )
            });
            let samples = from_fn(|c| match (&light.gathers[c], rows[c]) {
                (Some(gather @ Gather { plane: Some(plane), .. }), Some(row)) => {
                    gather.row(&self.read.planes[*plane], row)
                }
                _ => &self.upsampled[c],
            });
            light.run(simd, samples, [red, green, blue], input.width);
        }
        gather.run(simd, &mut self.lit, &taps, &mut self.read.blended, result)
    }
}

impl ReadRows {
    fn gather<S: IntegerSimd>(
        &mut self,
        simd: S,
        (input, frame): (&Input, &Planes<'_>),
        gather: &Gather,
        row: usize,
        result: &mut WordRow,
    ) -> Option<usize> {
        let plane = gather.plane.expect("light is not read from the frame");
        let (packing, held, taps) =
            (&input.packings[plane], &mut self.planes[plane], gather.resampling.taps(row));
        for &(row, _) in taps.iter() {
            let Some(slots) = held.claim(row) else { continue };
            let mut source = Row::of(frame[plane], row);
            if packing.coding != Coding::Words {
                coding::expand_vectors(simd, packing.coding, source, frame[1].data, &mut self.expanded);
                source = Row::cached(&self.expanded);
            }
            read(simd, packing, source, slots);
        }
        gather.run(simd, held, &taps, &mut self.blended, result)
    }
}
