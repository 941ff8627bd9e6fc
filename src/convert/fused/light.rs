//! Buffers a line on its way through linear light.

use super::BLOCK;
use super::buffers::LineBuffer;
use super::loops::{PixelSource, Pixels, RowJob, each_block};
use crate::convert::linear::{InputLut, Line};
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
        lut: Option<&InputLut>,
        source: impl PixelSource<S>,
        line: &mut LineBuffer,
    ) {
        let Some(lut) = lut else { return self.buffer(source, line) };
        self.each_buffered(
            source,
            line,
            inlined!(|line, x, samples| {
                lut.look_up::<S, IS_RGB>(self.simd, samples, inlined!(|c, words| line.store(c, x, words)))
            }),
        );
    }

    pub fn buffer(self, source: impl PixelSource<S>, line: &mut LineBuffer) {
        self.each_buffered(
            source,
            line,
            inlined!(|line, x, [even, odd]| {
                each!([0 1 2], |c| line.store(c, x, [even[c], odd[c]]));
            }),
        );
    }

    fn each_buffered(
        self,
        mut source: impl PixelSource<S>,
        line: &mut LineBuffer,
        store: impl Fn(&mut LineBuffer, usize, [[S::Words; 3]; 2]),
    ) {
        vectorize!(self.simd, {
            each_block!(self, |x| {
                let Pixels { samples, alpha } = source.pixels(self.simd, x);
                store(line, x, samples);
                if let Some(alpha) = alpha {
                    line.alpha.store(x, alpha);
                }
            });
        });
    }
}
