//! The part of the way through light that needs floats: the primaries are mixed, and highlights rolled
//! off. A second table then encodes it. That one has a segment for each octave, which suits curves that
//! are steep at black.

use super::chunk::{Chunk, Line};
use super::decoder::Decoder;
use super::table::Table;
use crate::convert::blocks::each;
use crate::convert::kernels::{Floats, IntegerSimd, WORD_BIAS};

pub const TONE_TERMS: usize = 6;

/// What a word of light is scaled by, so that white can fill the second table. Its product with the
/// word's bias is exact.
pub const LIGHT_SCALE: f32 = 1.0 + 1.0 / 64.0;

/// The second table takes light plus 1, from 1 to 65536.
#[derive(Clone, Copy)]
pub struct Mix {
    pub stored: Stored,
    /// A matrix whose rows each add up to 1, with its diagonal left out. Working on the differences
    /// between components keeps grey exactly grey.
    pub others: [[f32; 2]; 3],
    pub tone: Option<Tone>,
    pub encode: Table,
}

/// What a line holds before the mix.
#[derive(Clone, Copy)]
#[expect(clippy::large_enum_variant, reason = "a plan holds one, and kernels read it in place")]
pub enum Stored {
    Light,
    /// The square root of light, which keeps deep shadows in 16 bits. Its square is scaled.
    Root {
        scale: f32,
    },
    /// The input's own samples.
    Samples(Decoder),
}

/// Tone-mapped light as a polynomial in one over the root of light, between the knee and the peak.
#[derive(Clone, Copy)]
pub struct Tone {
    /// Of the polynomial, relative to its value.
    pub error: f64,
    pub knee: f32,
    pub inverse_root_of_peak: f32,
    pub coefficients: [f32; TONE_TERMS],
}

impl Mix {
    pub fn run<S: IntegerSimd>(&self, simd: S, line: &mut impl Line<S>, blocks: usize) {
        Chunk::each(simd, line, blocks, |chunk| {
            self.read_mixed(simd, chunk);
            if let Some(tone) = &self.tone {
                chunk.measure(
                    #[inline(always)]
                    |[r, g, b]| tone.gain(simd, r.max(g).max(b)),
                );
                chunk.write(
                    &self.encode,
                    #[inline(always)]
                    |light, gain| light.mul_add(gain, simd.splat(1.0)),
                );
            } else {
                chunk.write(
                    &self.encode,
                    #[inline(always)]
                    |light, _| light + simd.splat(1.0),
                );
            }
        });
    }

    fn read_mixed<S: IntegerSimd>(&self, simd: S, chunk: &mut Chunk<'_, S, impl Line<S>>) {
        const BIAS: f32 = WORD_BIAS + Table::ZERO as f32;
        match self.stored {
            Stored::Light => chunk.read(
                #[inline(always)]
                |words| {
                    let (scale, offset) = (simd.splat(LIGHT_SCALE), simd.splat(-BIAS * LIGHT_SCALE));
                    self.mixed(simd, each!([0 1 2], |c| words[c].mul_add(scale, offset)))
                },
            ),
            Stored::Root { scale } => chunk.read(
                #[inline(always)]
                move |words| {
                    let roots = each!([0 1 2], |c| words[c] - simd.splat(BIAS));
                    self.mixed(simd, each!([0 1 2], |c| roots[c] * roots[c] * simd.splat(scale)))
                },
            ),
            Stored::Samples(ref decoder) => {
                decoder.read(simd, chunk);
                if let Some(ootf) = &decoder.ootf {
                    chunk.measure(
                        #[inline(always)]
                        |rgb| ootf.gain(simd, rgb),
                    );
                    chunk.change(
                        #[inline(always)]
                        |rgb, gain| self.mixed(simd, each!([0 1 2], |c| rgb[c] * gain)),
                    );
                } else {
                    chunk.change(
                        #[inline(always)]
                        |rgb, _| self.mixed(simd, rgb),
                    );
                }
            }
        }
    }

    #[inline(always)]
    fn mixed<S: IntegerSimd>(&self, simd: S, [r, g, b]: [S::Floats; 3]) -> [S::Floats; 3] {
        let [[rg, rb], [gb, gr], [br, bg]] = self.others;
        let (g_r, b_g, r_b) = (g - r, b - g, r - b);
        [
            g_r.mul_add(simd.splat(rg), r_b.mul_add(simd.splat(-rb), r)),
            b_g.mul_add(simd.splat(gb), g_r.mul_add(simd.splat(-gr), g)),
            r_b.mul_add(simd.splat(br), b_g.mul_add(simd.splat(-bg), b)),
        ]
    }
}

impl Tone {
    #[inline(always)]
    fn gain<S: IntegerSimd>(&self, simd: S, largest: S::Floats) -> S::Floats {
        let inverse = simd.inverse_root(largest.max(simd.splat(self.knee)));
        let x = inverse.max(simd.splat(self.inverse_root_of_peak));
        // In pairs of terms: the wait for each product, not their number, is what takes the time.
        let [a, b, c, d, e, f] = self.coefficients;
        let (low, middle) =
            (x.mul_add(simd.splat(b), simd.splat(a)), x.mul_add(simd.splat(d), simd.splat(c)));
        let (high, square) = (x.mul_add(simd.splat(f), simd.splat(e)), x * x);
        high.mul_add(square, middle).mul_add(square, low) * (inverse * inverse)
    }
}
