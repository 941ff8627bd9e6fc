//! Takes rows of words through linear light.

use super::gather::Gather;
use super::row::{BLOCK, Vector, WordRow};
use crate::convert::blocks::each;
use crate::convert::kernels::{IntegerSimd, Words};
use crate::convert::light::{FirstTable, Line, Way};

pub struct Light {
    /// To every pixel. Grey has no chroma to bring there.
    pub gathers: [Option<Gather>; 3],
    pub way: Way,
}

struct Rows<'a> {
    /// Until a first table has used them. Then the results are worked on in place.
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

impl Light {
    pub fn run<S: IntegerSimd>(
        &self,
        simd: S,
        samples: [&WordRow; 3],
        results: [&mut WordRow; 3],
        width: usize,
    ) {
        let blocks = width.div_ceil(BLOCK);
        let mut rows = Rows {
            samples: Some(samples.map(|row| row.groups(blocks))),
            results: results.map(|row| row.groups_mut(blocks)),
        };
        match &self.way.first {
            Some(first) if first.signals.is_rgb => rows.look_up::<S, true>(simd, first),
            Some(first) => rows.look_up::<S, false>(simd, first),
            None => {}
        }
        if let Some(mix) = &self.way.mix {
            mix.run(simd, &mut rows, blocks);
        }
    }
}

impl Rows<'_> {
    fn look_up<S: IntegerSimd, const IS_RGB: bool>(&mut self, simd: S, first: &FirstTable) {
        let Some(samples) = self.samples.take() else { return };
        simd.vectorize(
            #[inline(always)]
            move || {
                let [first_row, second_row, third_row] = samples;
                for (block, ((a, b), c)) in first_row.iter().zip(second_row).zip(third_row).enumerate() {
                    let pixels =
                        each!([0 1], |half| each!([0 1 2], |row| simd.load_words(&[a, b, c][row][half])));
                    first.look_up::<S, IS_RGB>(
                        simd,
                        pixels,
                        #[inline(always)]
                        |c, words| Line::<S>::store(self, c, block, words),
                    );
                }
            },
        );
    }
}
