//! Buffers a line on its way through linear light.

use super::BLOCK;
use super::buffers::LineBuffer;
use super::loops::{PixelSource, Pixels, RowJob, each_block};
use crate::convert::linear::{InputLut, Line};
use crate::convert::simd::IntegerSimd;

pub struct GamutLine<'a> {
    pub buffer: &'a mut LineBuffer,
    /// Where a later line of the first plane starts, and the bytes of a block there.
    pub upcoming: &'a [u8],
    pub block_bytes: usize,
}

/// The gamut stage works in place, so its blocks never overlap. The rows have room for a whole last one.
impl<S: IntegerSimd> Line<S> for GamutLine<'_> {
    #[inline(always)]
    fn load(&self, simd: S, component: usize, block: usize) -> [S::Words; 2] {
        each!([0 1], |parity| self.buffer.components[component][parity].load(simd, block * BLOCK))
    }

    #[inline(always)]
    fn store(&mut self, component: usize, block: usize, words: [S::Words; 2]) {
        self.buffer.store(component, block * BLOCK, words);
    }

    #[inline(always)]
    fn prefetch(&self, simd: S, block: usize) {
        each!([0 1], |half| simd.prefetch(self.upcoming, (2 * block + half) * (self.block_bytes / 2)));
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
        let Some(&lut) = lut else { return self.buffer(source, line) };
        self.each_buffered(
            source,
            line,
            inlined!(move |line, x, samples| {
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
