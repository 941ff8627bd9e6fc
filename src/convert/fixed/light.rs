//! Stages a line on its way through linear light.

use super::BLOCK;
use super::loops::{PixelSource, Pixels, RowJob, each_block};
use super::stage::StagedLine;
use crate::convert::blocks::each;
use crate::convert::kernels::IntegerSimd;
use crate::convert::light::{Line, Way};

/// The mix works in place, so its blocks never overlap. The rows have room for a whole last one.
impl<S: IntegerSimd> Line<S> for StagedLine {
    #[inline(always)]
    fn load(&self, simd: S, component: usize, block: usize) -> [S::Words; 2] {
        each!([0 1], |parity| self.components[component][parity].load(simd, block * BLOCK))
    }

    #[inline(always)]
    fn store(&mut self, component: usize, block: usize, words: [S::Words; 2]) {
        StagedLine::store(self, component, block * BLOCK, words);
    }
}

impl<S: IntegerSimd> RowJob<'_, S> {
    /// Stages a line, through the first table if there is one.
    pub fn decode<const IS_RGB: bool>(
        self,
        way: &Way,
        mut source: impl PixelSource<S>,
        line: &mut StagedLine,
    ) {
        let simd = self.simd;
        macro_rules! each_staged {
            (|$x:ident, $samples:pat_param| $body:expr) => {
                simd.vectorize(
                    #[inline(always)]
                    move || {
                        each_block!(self, |$x| {
                            let Pixels { samples: $samples, alpha } = source.pixels(simd, $x);
                            $body;
                            if let Some(alpha) = alpha {
                                line.alpha.store($x, alpha);
                            }
                        });
                    },
                )
            };
        }
        match &way.first {
            Some(first) => each_staged!(|x, samples| first.look_up::<S, IS_RGB>(
                simd,
                samples,
                #[inline(always)]
                |c, words| line.store(c, x, words)
            )),
            None => each_staged!(|x, [even, odd]| each!([0 1 2], |c| line.store(c, x, [even[c], odd[c]]))),
        }
    }
}
