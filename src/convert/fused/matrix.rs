//! The fixed-point affine step.
//!
//! A sample comes in as an unsigned word with its code in the high bits, which leaves room to
//! average it exactly. A result is a signed word in 1/64 of an 8-bit code.

use std::array::from_fn;

use crate::color::Family;
use crate::convert::plan::{Affine, Taps, dither};
use crate::convert::simd::{IntegerSimd, Words};

/// Bits of a result from its lowest to the top of the code.
pub const RESULT_BITS: i32 = 14;
/// The factor for a gain of 1: from 16 bits to [`RESULT_BITS`], in Q15.
pub const UNIT_GAIN: i16 = 8192;

/// The most that rounding factors and products adds up to. Dither stays this far from a code's
/// edges, or it would put noise on black, white and neutral chroma.
pub const MAX_ERROR: f64 = 4.0;

/// One output component.
#[derive(Clone, Copy)]
pub struct Coefficients {
    pub factors: [i16; 3],
    /// The constant, with rounding or dither, for each row and column of the dither pattern.
    pub offsets: [[i16; dither::PERIOD]; dither::PERIOD],
}

impl Coefficients {
    /// `None` when a sum could overflow, or there are too few fraction bits to dither with.
    pub fn of(affine: &Affine) -> Option<[Self; 3]> {
        Some([Self::new(affine, 0)?, Self::new(affine, 1)?, Self::new(affine, 2)?])
    }

    fn new(affine: &Affine, component: usize) -> Option<Self> {
        let Affine { input, matrix, dithers, output, .. } = *affine;
        let result_per_code = f64::from(1 << (RESULT_BITS - output.format.depth() as i32));
        let middle_code = f64::from(1 << (input.bits(0) - 1));
        // Samples are centred on their middle code, where they are worth 32768 / middle_code a code.
        let exact = matrix.0[component].map(|gain| gain * result_per_code * middle_code);
        let mut factors = exact.map(f64::round);
        if (input.is_computed || input.format.family == Family::Rgb) && output.format.family != Family::Rgb {
            // Grey is multiplied by the sum of the factors, so green absorbs their rounding error.
            factors[1] = exact.iter().sum::<f64>().round() - factors[0] - factors[2];
        }
        let constant = output.levels(component).zero * result_per_code
            + (0..3).map(|c| factors[c] * (1.0 - input.levels(c).zero / middle_code)).sum::<f64>();
        // The first component's term is added last, and may saturate: that is far past any code.
        let reach = constant.abs() + factors[1].abs() + factors[2].abs() + result_per_code;

        if reach.max(factors[0].abs()) > f64::from(i16::MAX) || dithers && output.format.depth() > 8 {
            return None;
        }

        let factors = factors.map(|factor| factor as i16);
        // With a gain of exactly 1, averages often end in a half. Always rounding those up would
        // be a bias, so every second one goes down.
        let alternates = !dithers && !input.is_from_sensor && is_unit(factors, component);
        let offset = |column: usize, row: usize| {
            let rounding = (0.5 + f64::from(dithers) * dither::offset(column, row)) * result_per_code;
            let rounding = rounding.clamp(MAX_ERROR, result_per_code - 1.0 - MAX_ERROR);
            (constant.round() + rounding.floor()) as i16 - i16::from(alternates && (row + column) % 2 == 1)
        };
        Some(Self { factors, offsets: from_fn(|row| from_fn(|column| offset(column, row))) })
    }

    pub fn uses_chroma(&self) -> bool {
        self.factors[1..] != [0, 0]
    }
}

pub fn is_unit(factors: [i16; 3], component: usize) -> bool {
    factors == from_fn(|other| if other == component { UNIT_GAIN } else { 0 })
}

/// Which factors of a matrix are not zero. Kernels leave the others out.
pub mod sparsity {
    pub const DENSE: u8 = 0;
    /// To R'G'B': luma counts alike in all three, red has no Cb, and blue no Cr.
    pub const FROM_YCBCR: u8 = 1;
    /// Each component depends on itself alone.
    pub const DIAGONAL: u8 = 2;
}

pub fn sparsity_of(coefficients: &[Coefficients; 3]) -> u8 {
    let shares_offsets = coefficients.iter().all(|row| row.offsets == coefficients[0].offsets);
    let Coefficients { factors, offsets } = coefficients[1];
    let largest_offset = offsets.as_flattened().iter().map(|offset| offset.unsigned_abs()).max();
    let reach: u32 = factors.map(i16::unsigned_abs).into_iter().chain(largest_offset).map(u32::from).sum();
    let green_fits = reach < i16::MAX as u32;
    match coefficients.map(|row| row.factors) {
        [[_, 0, 0], [0, _, 0], [0, 0, _]] => sparsity::DIAGONAL,
        [[red, 0, _], [green, _, _], [blue, _, 0]]
            if red == green && red == blue && shares_offsets && green_fits =>
        {
            sparsity::FROM_YCBCR
        }
        _ => sparsity::DENSE,
    }
}

/// Which columns the lanes of a vector are.
#[derive(Clone, Copy)]
pub enum Columns {
    Even,
    Odd,
    All,
}

pub const PARITIES: [Columns; 2] = [Columns::Even, Columns::Odd];

/// [`Coefficients`] in registers, for one row.
#[derive(Clone, Copy)]
pub struct MatrixRow<W> {
    factors: [W; 3],
    offset: W,
}

impl<W: Words> MatrixRow<W> {
    #[inline(always)]
    pub fn new<S: IntegerSimd<Words = W>>(
        simd: S,
        coefficients: &Coefficients,
        row: usize,
        columns: Columns,
    ) -> Self {
        let [a, b, c, d] = coefficients.offsets[row % dither::PERIOD];
        let pattern = match columns {
            Columns::Even => [a, c, a, c],
            Columns::Odd => [b, d, b, d],
            Columns::All => [a, b, c, d],
        };

        Self {
            factors: each!([0 1 2], |c| simd.splat_word(coefficients.factors[c])),
            offset: simd.load_words(&bytemuck::cast([pattern; 4])),
        }
    }

    /// For products that were made elsewhere.
    #[inline(always)]
    pub fn offset_by(&self, products: W) -> W {
        products.wrapping_add(self.offset)
    }

    /// The result of centred samples. An absent component has a factor of 0.
    #[inline(always)]
    pub fn apply(&self, first: Option<W>, others: Option<[W; 2]>) -> W {
        let mut sum = self.offset;
        if let Some([second, third]) = others {
            sum = second
                .mul_q15(self.factors[1])
                .saturating_add(third.mul_q15(self.factors[2]))
                .saturating_add(sum);
        }
        if let Some(first) = first {
            sum = sum.saturating_add(first.mul_q15(self.factors[0]));
        }
        sum
    }
}

/// A whole matrix on centred samples.
#[inline(always)]
pub fn apply<W: Words, const SPARSITY: u8>(rows: &[MatrixRow<W>; 3], samples: [W; 3]) -> [W; 3] {
    let ([a, b, c], [first, second, third]) = (rows, samples);
    match SPARSITY {
        sparsity::DIAGONAL => {
            each!([0 1 2], |c| samples[c].mul_q15(rows[c].factors[c]).saturating_add(rows[c].offset))
        }
        sparsity::FROM_YCBCR => {
            // `sparsity_of` has checked that these sums fit, and wrapping adds have more execution ports.
            let luma = first.mul_q15(a.factors[0]).wrapping_add(a.offset);
            let green = second.mul_q15(b.factors[1]).wrapping_add(third.mul_q15(b.factors[2]));
            [
                luma.saturating_add(third.mul_q15(a.factors[2])),
                luma.wrapping_add(green),
                luma.saturating_add(second.mul_q15(c.factors[1])),
            ]
        }
        _ => each!([0 1 2], |c| rows[c].apply(Some(first), Some([second, third]))),
    }
}

/// Rows to average one after another, which weights them 1/8, 1/8, 1/4, 1/2, or a shorter run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct AverageChain {
    rows: [u16; Self::MAX],
    len: u8,
}

impl AverageChain {
    pub const MAX: usize = 4;

    /// The rows, with the first repeated in the places after the last.
    pub fn rows(self) -> [usize; Self::MAX] {
        from_fn(|link| self.rows[if link < self.len() { link } else { 0 }].into())
    }

    /// Whether it is 3/4 of the first row and 1/4 of the second, as between 4:2:0 and its lines.
    pub fn returns_to_first(self) -> bool {
        self.len == 3 && self.rows[2] == self.rows[0]
    }

    /// Whether it is one or two rows, in equal parts.
    pub fn is_mean_of(self, rows: std::ops::Range<usize>) -> bool {
        rows.len() == self.len() && rows.into_iter().all(|row| self.rows().contains(&row))
    }

    pub fn len(self) -> usize {
        self.len.into()
    }

    /// `None` when no chain has those weights.
    pub fn new(taps: &Taps) -> Option<Self> {
        let mut left: [f32; Self::MAX] = from_fn(|tap| taps.get(tap).map_or(0.0, |&(_, weight)| weight));
        let mut chain = Self { rows: [0; Self::MAX], len: 0 };
        let mut unspent = 1.0;
        while usize::from(chain.len) < Self::MAX {
            let tap = left.iter().position(|&weight| weight >= unspent / 2.0)?;
            chain.rows[usize::from(chain.len)] = taps[tap].0 as u16;
            chain.len += 1;
            if left[tap] == unspent {
                chain.rows[..chain.len.into()].reverse();
                if chain.len > 2 && chain.rows[2] == chain.rows[1] {
                    chain.rows.swap(0, 1);
                }
                return Some(chain);
            }
            unspent /= 2.0;
            left[tap] -= unspent;
        }
        None
    }
}
