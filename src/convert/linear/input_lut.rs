//! The input LUT, and the matrix that gives it 16-bit R'G'B'.

use super::lut::Lut;
use crate::color::{Levels, Matrix3};
use crate::convert::plan::Codes;
use crate::convert::simd::{IntegerSimd, Words, centred};

/// The terms of a matrix to R'G'B' that are not zero.
#[derive(Clone, Copy)]
pub struct DecodeTerms {
    /// The gain of luma, or of each of R'G'B'. Then Cr in red, Cb and Cr in green, and Cb in blue.
    pub weights: [f64; 5],
    pub is_rgb: bool,
}

impl DecodeTerms {
    pub fn of(matrix: Matrix3) -> Option<Self> {
        let (weights, gains, is_rgb) = match matrix.0 {
            [[r, 0.0, 0.0], [0.0, g, 0.0], [0.0, 0.0, b]] => ([r, 0.0, 0.0, 0.0, 0.0], [g, b], true),
            [[r, 0.0, red], [g, green_cb, green_cr], [b, blue, 0.0]] => {
                ([r, red, green_cb, green_cr, blue], [g, b], false)
            }
            _ => return None,
        };
        gains.iter().all(|gain| (gain / weights[0] - 1.0).abs() < 1e-9).then_some(Self { weights, is_rgb })
    }
}

/// From samples around their middle code to R'G'B' from -0.5 to 0.5, in Q15.
#[derive(Clone, Copy)]
pub struct RgbMatrix {
    /// Of luma, or of each of R'G'B'.
    gain: i16,
    offset: i16,
    /// Cr in red, Cb and Cr in green, and Cb in blue less 1, which would not fit.
    chroma: [i16; 4],
    pub is_rgb: bool,
}

impl RgbMatrix {
    /// The worst error: three factors and three products, each rounded.
    pub const ERROR: f64 = 2.5 / 32768.0;

    pub fn new(input: &Codes, DecodeTerms { weights, is_rgb }: DecodeTerms) -> Option<Self> {
        const ONE: f64 = 32768.0;
        let middle_code = f64::from(1 << (input.bits(0) - 1));
        let [gain, red, green_cb, green_cr, blue] =
            weights.map(|weight| (weight * ONE * middle_code).round());
        let chroma = if is_rgb { [0.0; 4] } else { [red, green_cb, green_cr, blue - ONE] };
        let Levels { zero, span } = input.levels(0);
        let product = |code: f64, gain: f64| ((code / middle_code - 1.0) * gain + 0.5).floor();
        // White must reach the clamp, and the constant undoes black's own product. So both are exact.
        let gain = gain + f64::from(product(zero + span, gain) - product(zero, gain) < ONE);
        let offset = -ONE / 2.0 - product(zero, gain);
        let fits = chroma.iter().chain([&gain]).all(|factor| factor.abs() < ONE);
        fits.then(|| Self {
            gain: gain as i16,
            offset: offset as i16,
            chroma: chroma.map(|term| term as i16),
            is_rgb,
        })
    }

    /// Clamped, as signed words that span 0..1.
    #[inline(always)]
    fn of<S: IntegerSimd, const IS_RGB: bool>(&self, simd: S, samples: [S::Words; 3]) -> [S::Words; 3] {
        let centred = each!([0 1 2], |c| centred(simd, samples[c]));
        let own = each!([0 1 2], |c| centred[c].mul_q15(simd.splat_word(self.gain)).saturating_add(simd.splat_word(self.offset)));
        let halves = if IS_RGB {
            own
        } else {
            let ([luma, ..], [_, cb, cr]) = (own, centred);
            let [red, green_cb, green_cr, blue] = each!([0 1 2 3], |term| simd.splat_word(self.chroma[term]));
            [
                luma.saturating_add(cr.mul_q15(red)),
                luma.saturating_add(cb.mul_q15(green_cb).saturating_add(cr.mul_q15(green_cr))),
                luma.saturating_add(cb.mul_q15(blue)).saturating_add(cb),
            ]
        };
        each!([0 1 2], |c| halves[c].saturating_add(halves[c]))
    }
}

#[derive(Clone, Copy)]
pub struct InputLut {
    pub matrix: RgbMatrix,
    pub lut: Lut,
}

impl InputLut {
    /// Takes two vectors of pixels, and stores the two vectors of each component.
    #[inline(always)]
    pub fn look_up<S: IntegerSimd, const IS_RGB: bool>(
        &self,
        simd: S,
        samples: [[S::Words; 3]; 2],
        mut store: impl FnMut(usize, [S::Words; 2]),
    ) {
        let [first, second] = each!([0 1], |half| self.matrix.of::<S, IS_RGB>(simd, samples[half]));
        each!([0 1 2], |c| store(c, self.lut.look_up(simd, [first[c], second[c]])));
    }
}
