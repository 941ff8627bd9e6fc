//! Buffers a line on its way through linear light.

use super::BLOCK;
use super::buffers::LineBuffer;
use super::loops::{PixelSource, Pixels, RowJob, each_block};
use crate::convert::linear::{Line, LinearLightPlan};
use crate::convert::simd::IntegerSimd;

/// The gamut stage works in place, so its blocks never overlap. The rows have room for a whole last one.
impl<S: IntegerSimd> Line<S> for LineBuffer {
    #[inline(always)]
    fn load(&self, simd: S, component: usize, block: usize) -> [S::Words; 2] {
        each!([0 1], |parity| self.components[component][parity].load(simd, block * BLOCK))
    }

    #[inline(always)]
    fn store(&mut self, component: usize, block: usize, words: [S::Words; 2]) {
        LineBuffer::store(self, component, block * BLOCK, words);
    }
}

impl<S: IntegerSimd> RowJob<'_, S> {
    /// Buffers a line, through the input LUT if there is one.
    pub fn decode<const IS_RGB: bool>(
        self,
        light: &LinearLightPlan,
        mut source: impl PixelSource<S>,
        line: &mut LineBuffer,
    ) {
        let simd = self.simd;
        macro_rules! each_buffered {
            (|$x:ident, $samples:pat_param| $body:expr) => {
                vectorize!(simd, {
                    each_block!(self, |$x| {
                        let Pixels { samples: $samples, alpha } = source.pixels(simd, $x);
                        $body;
                        if let Some(alpha) = alpha {
                            line.alpha.store($x, alpha);
                        }
                    });
                })
            };
        }
        match &light.input_lut {
            Some(lut) => each_buffered!(|x, samples| lut.look_up::<S, IS_RGB>(
                simd,
                samples,
                inlined!(|c, words| line.store(c, x, words))
            )),
            None => each_buffered!(|x, [even, odd]| each!([0 1 2], |c| line.store(c, x, [even[c], odd[c]]))),
        }
    }
}
