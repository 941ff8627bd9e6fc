//! The fixed-point affine step.
//!
//! A sample comes in as an unsigned word with its code in the high bits, which leaves room to
//! average it exactly. A result is a signed word in 1/64 of an 8-bit code.

use std::array::from_fn;

use crate::color::{Family, Matrix3};
use crate::convert::kernels::{IntegerSimd, Words};
use crate::convert::resample::Taps;
use crate::convert::{Conversion, dither};

/// Bits of a result from its lowest to the top of the code.
pub const RESULT_BITS: i32 = 14;
/// The factor for a gain of 1: from 16 bits to [`RESULT_BITS`], in Q15.
const UNIT_GAIN: f64 = 8192.0;

/// The most that rounding factors and products adds up to. Dither stays this far from a code's
/// edges, or it would put noise on black, white and neutral chroma.
const MAX_ERROR: f64 = 4.0;

/// One output component.
#[derive(Clone, Copy)]
pub struct Equation {
    factors: [i16; 3],
    /// The constant, with rounding or dither, for each row and column of the dither pattern.
    offsets: [[i16; dither::PERIOD]; dither::PERIOD],
    /// With a gain of exactly 1, halves are common, and always rounding them up would be a bias.
    ties_to_even: bool,
    fraction_bits: i32,
}

impl Equation {
    /// `None` when a sum could overflow, or there are too few fraction bits to dither with.
    pub fn new(conversion: &Conversion, matrix: Matrix3, component: usize) -> Option<Self> {
        let Conversion { input, output, .. } = conversion;
        let fraction_bits = RESULT_BITS - output.format.depth() as i32;
        let result_per_code = f64::from(1 << fraction_bits);
        let middle_code = f64::from(1 << (input.format.depth() - 1));
        // Samples are centred on their middle code, where they are worth 32768 / middle_code a code.
        let exact = matrix.0[component].map(|gain| gain * result_per_code * middle_code);
        let mut factors = exact.map(f64::round);
        if input.format.family == Family::Rgb && output.format.family != Family::Rgb {
            // Grey meets the sum of the factors, so that is what must be rounded well.
            factors[1] = exact.iter().sum::<f64>().round() - factors[0] - factors[2];
        }
        let constant = output.levels(component).zero * result_per_code
            + (0..3).map(|c| factors[c] * (1.0 - input.levels(c).zero / middle_code)).sum::<f64>();
        // The first component's term is added last, and may saturate: that is far past any code.
        let reach = constant.abs() + factors[1].abs() + factors[2].abs() + result_per_code;
        let dithers = conversion.dithers();
        if reach.max(factors[0].abs()) > f64::from(i16::MAX) || dithers && output.format.depth() > 8 {
            return None;
        }

        let ties_to_even = !dithers
            && factors.map(f64::abs).iter().sum::<f64>() == UNIT_GAIN
            && factors[component] == UNIT_GAIN;
        let offset = |column: usize, row: usize| {
            let rounding = (0.5 + f64::from(dithers) * dither::offset(column, row)) * result_per_code;
            let rounding = rounding.clamp(MAX_ERROR, result_per_code - 1.0 - MAX_ERROR);
            (constant.round() + rounding.floor()) as i16 - i16::from(ties_to_even)
        };
        Some(Self {
            factors: factors.map(|factor| factor as i16),
            offsets: from_fn(|row| from_fn(|column| offset(column, row))),
            ties_to_even,
            fraction_bits,
        })
    }

    pub fn uses_chroma(&self) -> bool {
        self.factors[1..] != [0, 0]
    }
}

/// Which columns the lanes of a vector are.
#[derive(Clone, Copy)]
pub enum Columns {
    Even,
    Odd,
    All,
}

/// An [`Equation`] in registers, for one row.
#[derive(Clone, Copy)]
pub struct Solver<W> {
    factors: [W; 3],
    offset: W,
    one: W,
    ties_to_even: bool,
    fraction_bits: i32,
}

impl<W: Words> Solver<W> {
    #[inline(always)]
    pub fn new<S: IntegerSimd<Words = W>>(
        simd: S,
        equation: &Equation,
        row: usize,
        columns: Columns,
    ) -> Self {
        let [a, b, c, d] = equation.offsets[row % dither::PERIOD];
        let pattern = match columns {
            Columns::Even => [a, c, a, c],
            Columns::Odd => [b, d, b, d],
            Columns::All => [a, b, c, d],
        };
        let [first, second, third] = equation.factors;
        Self {
            factors: [simd.splat_word(first), simd.splat_word(second), simd.splat_word(third)],
            offset: simd.load_words(&bytemuck::cast([pattern; 4])),
            one: simd.splat_word(1),
            ties_to_even: equation.ties_to_even,
            fraction_bits: equation.fraction_bits,
        }
    }

    /// The codes, not yet clamped, from centred samples. An absent component has a factor of 0.
    #[inline(always)]
    pub fn solve(&self, first: Option<W>, others: Option<[W; 2]>) -> W {
        let mut sum = self.offset;
        if let Some([second, third]) = others {
            sum = second.scale(self.factors[1]).add(third.scale(self.factors[2])).add(sum);
        }
        if let Some(first) = first {
            sum = sum.add(first.scale(self.factors[0]));
        }
        if self.ties_to_even {
            // The offset is one short of a half; a tie goes up only from an odd code.
            sum = sum.add(sum.shift_right(self.fraction_bits) & self.one);
        }
        sum.shift_right(self.fraction_bits)
    }
}

/// From an unsigned sample to a signed one around the middle code.
#[inline(always)]
pub fn centred<S: IntegerSimd>(simd: S, sample: S::Words) -> S::Words {
    sample ^ simd.splat_word(i16::MIN)
}

/// Rows to average one after another, which weights them 1/8, 1/8, 1/4, 1/2, or a shorter run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RowChain {
    pub rows: [usize; Self::MAX],
    pub len: usize,
}

impl RowChain {
    pub const MAX: usize = 4;

    /// `None` when no chain has those weights.
    pub fn new(taps: &Taps) -> Option<Self> {
        let mut left: [f32; Self::MAX] = from_fn(|tap| taps.get(tap).map_or(0.0, |&(_, weight)| weight));
        let mut chain = Self { rows: [0; Self::MAX], len: 0 };
        let mut unspent = 1.0;
        while chain.len < Self::MAX {
            let tap = left.iter().position(|&weight| weight >= unspent / 2.0)?;
            chain.rows[chain.len] = taps[tap].0;
            chain.len += 1;
            if left[tap] == unspent {
                chain.rows[..chain.len].reverse();
                return Some(chain);
            }
            unspent /= 2.0;
            left[tap] -= unspent;
        }
        None
    }
}
