//! Takes rows of words through linear light.

use super::row::{BLOCK, Row, Vector};
use crate::convert::linear::{InputLut, Line, LinearLightPlan};
use crate::convert::simd::{IntegerSimd, Words};

struct Rows<'a> {
    /// Until the input LUT has used them. Then the results are worked on in place.
    samples: Option<[&'a [[Vector; 2]]; 3]>,
    results: [&'a mut [[Vector; 2]]; 3],
}

impl<S: IntegerSimd> Line<S> for Rows<'_> {
    #[inline(always)]
    fn load(&self, simd: S, component: usize, block: usize) -> [S::Words; 2] {
        let row =
            if let Some(samples) = self.samples { samples[component] } else { &*self.results[component] };
        each!([0 1], |half| simd.load_words(&row[block][half]))
    }

    #[inline(always)]
    fn store(&mut self, component: usize, block: usize, words: [S::Words; 2]) {
        each!([0 1], |half| words[half].store(&mut self.results[component][block][half]));
    }
}

pub fn run<S: IntegerSimd>(
    simd: S,
    plan: &LinearLightPlan,
    samples: [&Row; 3],
    results: [&mut Row; 3],
    width: usize,
) {
    let blocks = width.div_ceil(BLOCK);
    let samples = Some(samples.map(|row| row.groups(blocks)));
    let mut rows = Rows { samples, results: results.map(|row| row.groups_mut(blocks)) };
    match &plan.input_lut {
        Some(lut) if lut.matrix.is_rgb => rows.look_up::<S, true>(simd, lut),
        Some(lut) => rows.look_up::<S, false>(simd, lut),
        None => {}
    }
    if let Some(gamut) = &plan.gamut {
        gamut.run(simd, &mut rows, blocks);
    }
}

impl Rows<'_> {
    fn look_up<S: IntegerSimd, const IS_RGB: bool>(&mut self, simd: S, &lut: &InputLut) {
        let Some(samples) = self.samples.take() else { return };
        vectorize!(simd, {
            let [first_row, second_row, third_row] = samples;
            for (block, ((a, b), c)) in first_row.iter().zip(second_row).zip(third_row).enumerate() {
                let pixels =
                    each!([0 1], |half| each!([0 1 2], |row| simd.load_words(&[a, b, c][row][half])));
                lut.look_up::<S, IS_RGB>(
                    simd,
                    pixels,
                    inlined!(|c, words| Line::<S>::store(self, c, block, words)),
                );
            }
        });
    }
}
