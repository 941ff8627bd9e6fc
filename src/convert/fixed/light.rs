//! The way through linear light, for the conversions that 16 bits are exact enough for.
//!
//! R'G'B' goes through one table. If only the transfer function differs, that is all. Otherwise the
//! table gives light, which is mixed and tone mapped in floats, and a second table encodes it.
//! That one has a segment for each octave, which suits curves that are steep at black.

use super::BLOCK;
use super::arithmetic::{Columns, Equation, Solvers, centred, mixing};
use super::loops::{PixelSource, RowJob, each_block};
use super::stage::StagedLine;
use super::table::Table;
use crate::convert::MAX_DIMENSION;
use crate::convert::kernels::{Floats, IntegerSimd, WORD_BIAS, Words};

pub const TONE_TERMS: usize = 6;

pub struct Light {
    /// To R'G'B' from -0.5 to 0.5, in Q15. From Y'CbCr, blue's factor for Cb is 1 less than it should be.
    pub equations: [Equation; 3],
    pub decode: Table,
    pub mix: Option<Mix>,
}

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
    pub encode: Table,
}

/// What the first table gives.
#[derive(Clone, Copy)]
pub enum Stored {
    Light,
    /// The square root of light, which keeps deep shadows in 16 bits. Its square is scaled.
    Root {
        scale: f32,
    },
    /// The same, with a scale that depends on the pixel's largest component.
    ToneMapped(Tone),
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

impl<S: IntegerSimd> RowJob<'_, S> {
    /// Stages a line through the first table.
    pub fn decode<P: PixelSource<S>, const MIXING: u8>(
        self,
        light: &Light,
        mut source: P,
        line: &mut StagedLine,
    ) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            move || {
                let solvers = Solvers::new(simd, &light.equations, 0, Columns::All);
                each_block!(self, |x| {
                    let pixels = source.pixels(simd, x);
                    let [even, odd] = [
                        signals::<S, MIXING>(simd, &solvers, pixels.samples[0]),
                        signals::<S, MIXING>(simd, &solvers, pixels.samples[1]),
                    ];
                    line.store(0, x, light.decode.look_up(simd, [even[0], odd[0]]));
                    line.store(1, x, light.decode.look_up(simd, [even[1], odd[1]]));
                    line.store(2, x, light.decode.look_up(simd, [even[2], odd[2]]));
                    if let Some(alpha) = pixels.alpha {
                        line.alpha.store(x, alpha);
                    }
                });
            },
        );
    }

    pub fn mix(self, mix: &Mix, line: &mut StagedLine) {
        let simd = self.simd;
        let (bias, one) = (WORD_BIAS + Table::ZERO as f32, 1.0);
        // The mix keeps what is added to all three components, so the 1 can come first.
        match mix.stored {
            Stored::Light => self.mix_with(
                mix,
                line,
                #[inline(always)]
                move |word| word.mul_add(simd.splat(LIGHT_SCALE), simd.splat(one - bias * LIGHT_SCALE)),
                #[inline(always)]
                |rgb| rgb,
            ),
            Stored::Root { scale } => self.mix_with(
                mix,
                line,
                #[inline(always)]
                move |word| {
                    let root = word - simd.splat(bias);
                    (root * simd.splat(scale)).mul_add(root, simd.splat(one))
                },
                #[inline(always)]
                |rgb| rgb,
            ),
            Stored::ToneMapped(tone) => self.mix_with(
                mix,
                line,
                #[inline(always)]
                move |word| {
                    let root = word - simd.splat(bias);
                    root * root
                },
                #[inline(always)]
                move |[r, g, b]| {
                    let (gain, one) = (tone.gain(simd, r.max(g).max(b)), simd.splat(one));
                    [r.mul_add(gain, one), g.mul_add(gain, one), b.mul_add(gain, one)]
                },
            ),
        }
    }

    fn mix_with(
        self,
        mix: &Mix,
        line: &mut StagedLine,
        to_light: impl Fn(S::Floats) -> S::Floats,
        finish: impl Fn([S::Floats; 3]) -> [S::Floats; 3],
    ) {
        let (simd, [[rg, rb], [gb, gr], [br, bg]]) = (self.simd, mix.others);
        simd.vectorize(
            #[inline(always)]
            move || {
                // This works in place, so blocks must not overlap. The rows have room for a whole last one.
                for x in (0..self.width.min(MAX_DIMENSION).div_ceil(BLOCK)).map(|block| block * BLOCK) {
                    macro_rules! mixed {
                        ($parity:literal) => {{
                            let [r, g, b] = &line.components;
                            let r = to_light(simd.biased_floats(r[$parity].load(simd, x)));
                            let g = to_light(simd.biased_floats(g[$parity].load(simd, x)));
                            let b = to_light(simd.biased_floats(b[$parity].load(simd, x)));
                            let (g_r, b_g, r_b) = (g - r, b - g, r - b);
                            let [r, g, b] = finish([
                                g_r.mul_add(simd.splat(rg), r_b.mul_add(simd.splat(-rb), r)),
                                b_g.mul_add(simd.splat(gb), g_r.mul_add(simd.splat(-gr), g)),
                                r_b.mul_add(simd.splat(br), b_g.mul_add(simd.splat(-bg), b)),
                            ]);
                            [simd.octave_words(r), simd.octave_words(g), simd.octave_words(b)]
                        }};
                    }
                    let (even, odd) = (mixed!(0), mixed!(1));
                    line.store(0, x, mix.encode.look_up(simd, [even[0], odd[0]]));
                    line.store(1, x, mix.encode.look_up(simd, [even[1], odd[1]]));
                    line.store(2, x, mix.encode.look_up(simd, [even[2], odd[2]]));
                }
            },
        );
    }
}

/// R'G'B', clamped, as signed words that span 0..1.
#[inline(always)]
fn signals<S: IntegerSimd, const MIXING: u8>(
    simd: S,
    solvers: &Solvers<S::Words>,
    [first, second, third]: [S::Words; 3],
) -> [S::Words; 3] {
    let second = centred(simd, second);
    let [red, green, mut blue] =
        solvers.solve::<MIXING>([centred(simd, first), second, centred(simd, third)]);
    if MIXING == mixing::FROM_YCBCR {
        blue = blue.add(second);
    }
    [red.add(red), green.add(green), blue.add(blue)]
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
