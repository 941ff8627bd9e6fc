//! The part of the way through light that needs floats: the primaries are mixed, and highlights rolled
//! off. A second table then encodes it. That one has a segment for each octave, which suits curves that
//! are steep at black.

use super::BLOCK;
use super::decoder::Decoder;
use super::loops::RowJob;
use super::stage::StagedLine;
use super::table::Table;
use crate::convert::MAX_DIMENSION;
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

/// What a staged line holds.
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

/// Pixels that go through one step before the next. All at once, they would be one long chain of waits.
const CHUNK: usize = 8 * BLOCK;

/// Three components of 16 pixels.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lights {
    rgb: [[f32; 16]; 3],
    gain: [f32; 16],
}

impl<S: IntegerSimd> RowJob<'_, S> {
    pub fn mix(self, mix: &Mix, line: &mut StagedLine) {
        let simd = self.simd;
        let bias = WORD_BIAS + Table::ZERO as f32;
        let mut lights = [Lights { rgb: [[0.0; 16]; 3], gain: [0.0; 16] }; CHUNK / 16];
        // This works in place, so blocks must not overlap. The rows have room for a whole last one.
        for start in (0..self.width.min(MAX_DIMENSION)).step_by(CHUNK) {
            let lights =
                &mut lights.as_chunks_mut::<2>().0[..(self.width - start).min(CHUNK).div_ceil(BLOCK)];
            // Sets each vector of `lights` to `$light` of its biased words.
            macro_rules! read {
                (|$words:ident| $light:expr) => {
                    simd.vectorize(
                        #[inline(always)]
                        || {
                            for (x, lights) in (start..).step_by(BLOCK).zip(lights.iter_mut()) {
                                for (parity, lights) in lights.iter_mut().enumerate() {
                                    let $words = each!([0 1 2], |c| simd.biased_floats(line.components[c][parity].load(simd, x)));
                                    let light: [S::Floats; 3] = $light;
                                    each!([0 1 2], |c| light[c].store(&mut lights.rgb[c]));
                                }
                            }
                        },
                    )
                };
            }
            macro_rules! change {
                (|$rgb:ident, $gain:pat_param| $changed:expr) => {
                    simd.vectorize(
                        #[inline(always)]
                        || {
                            for lights in lights.as_flattened_mut() {
                                let $rgb = each!([0 1 2], |c| simd.load(&lights.rgb[c]));
                                let $gain = simd.load(&lights.gain);
                                let light: [S::Floats; 3] = $changed;
                                each!([0 1 2], |c| light[c].store(&mut lights.rgb[c]));
                            }
                        },
                    )
                };
            }
            macro_rules! gains {
                (|$rgb:ident| $gain:expr) => {
                    simd.vectorize(
                        #[inline(always)]
                        || {
                            for lights in lights.as_flattened_mut() {
                                let $rgb = each!([0 1 2], |c| simd.load(&lights.rgb[c]));
                                $gain.store(&mut lights.gain);
                            }
                        },
                    )
                };
            }
            match mix.stored {
                Stored::Light => read!(|words| {
                    mix.mixed(simd, each!([0 1 2], |c| words[c].mul_add(simd.splat(LIGHT_SCALE), simd.splat(-bias * LIGHT_SCALE))))
                }),
                Stored::Root { scale } => read!(|words| mix.mixed(
                    simd,
                    each!([0 1 2], |c| {
                        let root = words[c] - simd.splat(bias);
                        root * root * simd.splat(scale)
                    })
                )),
                Stored::Samples(ref decoder) => {
                    read!(|words| decoder.signals(simd, words));
                    match decoder.foot {
                        Some(foot) => {
                            change!(|rgb, _| each!([0 1 2], |c| decoder.footed(simd, foot, rgb[c])))
                        }
                        None => change!(|rgb, _| each!([0 1 2], |c| decoder.steep(simd, rgb[c]))),
                    }
                    if let Some(ootf) = &decoder.ootf {
                        gains!(|rgb| ootf.gain(simd, rgb));
                        change!(|rgb, gain| mix.mixed(simd, each!([0 1 2], |c| rgb[c] * gain)));
                    } else {
                        change!(|rgb, _| mix.mixed(simd, rgb));
                    }
                }
            }
            macro_rules! encode {
                (|$light:ident, $gain:pat_param| $raised:expr) => {
                    simd.vectorize(
                        #[inline(always)]
                        || {
                            for (x, lights) in (start..).step_by(BLOCK).zip(lights.iter()) {
                                each!([0 1 2], |c| {
                                    let words = each!([0 1], |parity| {
                                        let ($light, $gain) = (simd.load(&lights[parity].rgb[c]), simd.load(&lights[parity].gain));
                                        simd.octave_words($raised)
                                    });
                                    line.store(c, x, mix.encode.look_up(simd, words));
                                });
                            }
                        },
                    )
                };
            }
            if let Some(tone) = &mix.tone {
                gains!(|rgb| tone.gain(simd, rgb[0].max(rgb[1]).max(rgb[2])));
                encode!(|light, gain| light.mul_add(gain, simd.splat(1.0)));
            } else {
                encode!(|light, _| light + simd.splat(1.0));
            }
        }
    }
}

impl Mix {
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
