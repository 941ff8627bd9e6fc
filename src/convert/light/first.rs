//! The first table, and the 16-bit R'G'B' that it takes.

use std::array::from_fn;

use super::Table;
use crate::color::{Encoding, Levels};
use crate::convert::Side;
use crate::convert::blocks::{centred, each};
use crate::convert::kernels::{IntegerSimd, Words};

/// From samples around their middle code to R'G'B' from -0.5 to 0.5, in Q15.
#[derive(Clone, Copy)]
pub struct Signals {
    /// Of luma, or of each of R'G'B'.
    gain: i16,
    offset: i16,
    /// Cr in red, Cb and Cr in green, and Cb in blue less 1, which would not fit.
    chroma: [i16; 4],
    pub is_rgb: bool,
}

impl Signals {
    /// The worst error: three factors and three products, each rounded.
    pub const ERROR: f64 = 2.5 / 32768.0;

    pub fn new(input: &Side) -> Option<Self> {
        const ONE: f64 = 32768.0;
        let matrix = input.code_matrix().inverse().without_residue();
        let middle_code = f64::from(1 << (input.format.depth() - 1));
        let [[gain, _, red], [_, green_cb, green_cr], [_, blue, _]] =
            matrix.0.map(|row| row.map(|gain| (gain * ONE * middle_code).round()));
        let is_rgb = input.colorimetry.encoding == Encoding::Rgb;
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
            chroma: from_fn(|term| chroma[term] as i16),
            is_rgb,
        })
    }

    /// Clamped, as signed words that span 0..1.
    #[inline(always)]
    fn of<S: IntegerSimd, const IS_RGB: bool>(&self, simd: S, samples: [S::Words; 3]) -> [S::Words; 3] {
        let centred = each!([0 1 2], |c| centred(simd, samples[c]));
        let own = each!([0 1 2], |c| centred[c].scale(simd.splat_word(self.gain)).add(simd.splat_word(self.offset)));
        let halves = if IS_RGB {
            own
        } else {
            let ([luma, ..], [_, cb, cr]) = (own, centred);
            let [red, green_cb, green_cr, blue] = each!([0 1 2 3], |term| simd.splat_word(self.chroma[term]));
            [
                luma.add(cr.scale(red)),
                luma.add(cb.scale(green_cb).add(cr.scale(green_cr))),
                luma.add(cb.scale(blue)).add(cb),
            ]
        };
        each!([0 1 2], |c| halves[c].add(halves[c]))
    }
}

pub struct FirstTable {
    pub signals: Signals,
    pub table: Table,
}

impl FirstTable {
    /// Takes two vectors of pixels, and stores the two vectors of each component.
    #[inline(always)]
    pub fn look_up<S: IntegerSimd, const IS_RGB: bool>(
        &self,
        simd: S,
        samples: [[S::Words; 3]; 2],
        mut store: impl FnMut(usize, [S::Words; 2]),
    ) {
        let [first, second] = each!([0 1], |half| self.signals.of::<S, IS_RGB>(simd, samples[half]));
        each!([0 1 2], |c| store(c, self.table.look_up(simd, [first[c], second[c]])));
    }
}
