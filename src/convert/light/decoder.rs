//! From samples to light in floats, where the first table is too coarse.
//!
//! A wide gamut's bright components can cancel to a dark one, so their errors count a dozen times over
//! under sRGB's foot. And the HDR curves span more decades than 16 bits hold.

use std::array::from_fn;

use super::chunk::{Chunk, Line};
use crate::color::{Curve, Encoding, HLG_LUMINANCE_FLOOR, HLG_SYSTEM_GAMMA, LightPath};
use crate::convert::blocks::each;
use crate::convert::kernels::{Floats, IntegerSimd, Portable, Simd, WORD_BIAS};
use crate::convert::power::{Foot, Power, Precision, horner};
use crate::convert::{Side, fit};

const STEEP_TERMS: usize = 11;
const FOOTED_TERMS: usize = 7;
/// This is taken off the polynomial's variable, which keeps its terms small.
const CENTRE: f32 = 0.5;

/// HLG's gain: a power of the luminance.
#[derive(Clone, Copy)]
pub struct Ootf {
    weights: [f32; 3],
    power: Power,
}

#[derive(Clone, Copy)]
pub struct Decoder {
    /// The float that each component's zero becomes, and the weights of what is left.
    zeros: [f32; 3],
    matrix: [[f32; 3]; 3],
    is_rgb: bool,
    foot: Option<Foot>,
    coefficients: [f32; STEEP_TERMS],
    pub ootf: Option<Ootf>,
}

impl Decoder {
    /// `white` is what the output's white is to come out as. `None` for a curve that has no foot and is not PQ.
    pub fn new(input: &Side, path: &LightPath, white: f64) -> Option<Self> {
        let (curve, scale) = (path.decode, path.scale * white);
        let footed = |end: f64, linear: f64, quadratic: f64| {
            let target = |signal: f64| (curve.decode_body(signal) * scale, 1.0);
            let (fit, _) = fit::polynomials(end..=1.0, CENTRE.into(), target).nth(FOOTED_TERMS - 1)?;
            Some((
                Some(Foot {
                    end: end as f32,
                    linear: (linear * scale) as f32,
                    quadratic: (quadratic * scale) as f32,
                }),
                fit,
            ))
        };
        let (foot, fit) = match curve {
            Curve::Power { toe: Some(toe), .. } => footed(toe.signal_end, 1.0 / toe.slope, 0.0)?,
            Curve::Hlg => footed(Curve::HLG_KNEE, 0.0, 1.0 / 3.0)?,
            Curve::Pq => {
                let target = |root_signal: f64| {
                    let signal = root_signal * root_signal;
                    let light = curve.decode(signal) * path.scale;
                    // Relative, since components cancel at any level. What is left is below any code.
                    let tolerance = 2e-5 * light + 3e-8;
                    let root = ((light * white).sqrt() / signal).sqrt();
                    (root, root * tolerance / light / 4.0)
                };
                (None, fit::polynomials(0.02..=1.0, CENTRE.into(), target).nth(STEEP_TERMS - 1)?.0)
            }
            _ => return None,
        };
        let to_signals = input.code_matrix().inverse().without_residue();
        let exponent = HLG_SYSTEM_GAMMA - 1.0;
        Some(Self {
            zeros: from_fn(|component| WORD_BIAS + input.word_levels(component).zero as f32),
            matrix: to_signals.0.map(|row| row.map(|weight| (weight / input.code_size(0)) as f32)),
            is_rgb: input.colorimetry.encoding == Encoding::Rgb,
            foot,
            coefficients: from_fn(|power| fit[power] as f32),
            ootf: path.ootf.map(|weights| Ootf {
                weights: weights.map(|weight| (weight / scale) as f32),
                power: Power::new(Precision::Coarse, 0.0, exponent, 1.0, 0.0),
            }),
        })
    }

    /// Fills a chunk with its light, before any OOTF.
    pub fn read<S: IntegerSimd>(&self, simd: S, chunk: &mut Chunk<'_, S, impl Line<S>>) {
        chunk.read(
            #[inline(always)]
            |words| self.signals(simd, words),
        );
        match self.foot {
            Some(foot) => chunk.change(
                #[inline(always)]
                move |rgb, _| each!([0 1 2], |c| self.footed(simd, foot, rgb[c])),
            ),
            None => chunk.change(
                #[inline(always)]
                |rgb, _| each!([0 1 2], |c| self.steep(simd, rgb[c])),
            ),
        }
    }

    /// The light of one signal, for the planner to judge.
    pub fn at(&self, signal: f32) -> f32 {
        self.foot.map_or_else(|| self.steep(Portable, signal), |foot| self.footed(Portable, foot, signal))
    }

    /// R'G'B', not yet clamped, from biased words.
    #[inline(always)]
    fn signals<S: Simd>(&self, simd: S, words: [S::Floats; 3]) -> [S::Floats; 3] {
        let [first, second, third] =
            each!([0 1 2], |component| words[component] - simd.splat(self.zeros[component]));
        let [[scale, _, red], [_, green_cb, green_cr], [_, blue, _]] = self.matrix;
        let luma = first * simd.splat(scale);
        if self.is_rgb {
            return [luma, second * simd.splat(scale), third * simd.splat(scale)];
        }
        let green = second.mul_add(simd.splat(green_cb), third.mul_add(simd.splat(green_cr), luma));
        [third.mul_add(simd.splat(red), luma), green, second.mul_add(simd.splat(blue), luma)]
    }

    /// The light of a curve without a foot: (x P(x^(1/2))^2)^2, which follows PQ.
    #[inline(always)]
    fn steep<S: Simd>(&self, simd: S, signal: S::Floats) -> S::Floats {
        let x = signal.max(simd.splat(0.0)).min(simd.splat(1.0));
        let body = horner(simd, &self.coefficients, STEEP_TERMS, x.sqrt() - simd.splat(CENTRE));
        let root = body * body * x;
        root * root
    }

    #[inline(always)]
    fn footed<S: Simd>(&self, simd: S, foot: Foot, signal: S::Floats) -> S::Floats {
        let x = signal.max(simd.splat(0.0)).min(simd.splat(1.0));
        foot.or(simd, x, horner(simd, &self.coefficients, FOOTED_TERMS, x - simd.splat(CENTRE)))
    }
}

impl Ootf {
    /// Of [`Self::gain`], relative to its value.
    pub const ERROR: f64 = 2e-4;

    #[inline(always)]
    pub fn gain<S: Simd>(&self, simd: S, [r, g, b]: [S::Floats; 3]) -> S::Floats {
        let [kr, kg, kb] = self.weights;
        let luminance = b.mul_add(simd.splat(kb), g.mul_add(simd.splat(kg), r * simd.splat(kr)));
        self.power.at(simd, Precision::Coarse, luminance.max(simd.splat(HLG_LUMINANCE_FLOOR as f32)))
    }
}
