//! The fixed-point affine step.
//!
//! A sample comes in as an unsigned word with its code in the high bits, which leaves room to
//! average it exactly. A result is a signed word in 1/64 of an 8-bit code.

use std::array::from_fn;

use crate::color::{Family, Matrix3};
use crate::convert::kernels::{IntegerSimd, Words};
use crate::convert::resample::Taps;
use crate::convert::{Conversion, Side, dither};

/// Bits of a result from its lowest to the top of the code.
pub const RESULT_BITS: i32 = 14;
/// The factor for a gain of 1: from 16 bits to [`RESULT_BITS`], in Q15.
const UNIT_GAIN: i16 = 8192;

/// The most that rounding factors and products adds up to. Dither stays this far from a code's
/// edges, or it would put noise on black, white and neutral chroma.
pub const MAX_ERROR: f64 = 4.0;

/// The samples that an equation takes.
#[derive(Clone, Copy)]
pub struct Operands {
    pub family: Family,
    pub depth: u32,
    /// The code of each component's zero.
    pub zeros: [f64; 3],
}

impl Operands {
    pub fn of(side: &Side) -> Self {
        Self {
            family: side.format.family,
            depth: side.format.depth(),
            zeros: from_fn(|component| side.levels(component).zero),
        }
    }
}

/// One output component.
#[derive(Clone, Copy)]
pub struct Equation {
    pub factors: [i16; 3],
    /// The constant, with rounding or dither, for each row and column of the dither pattern.
    pub offsets: [[i16; dither::PERIOD]; dither::PERIOD],
}

impl Equation {
    /// `None` when a sum could overflow, or there are too few fraction bits to dither with.
    pub fn new(
        conversion: &Conversion,
        operands: Operands,
        matrix: Matrix3,
        component: usize,
    ) -> Option<Self> {
        let output = &conversion.output;
        let result_per_code = f64::from(1 << (RESULT_BITS - output.format.depth() as i32));
        let middle_code = f64::from(1 << (operands.depth - 1));
        // Samples are centred on their middle code, where they are worth 32768 / middle_code a code.
        let exact = matrix.0[component].map(|gain| gain * result_per_code * middle_code);
        let mut factors = exact.map(f64::round);
        if operands.family == Family::Rgb && output.format.family != Family::Rgb {
            // Grey meets the sum of the factors, so that is what must be rounded well.
            factors[1] = exact.iter().sum::<f64>().round() - factors[0] - factors[2];
        }
        let constant = output.levels(component).zero * result_per_code
            + (0..3).map(|c| factors[c] * (1.0 - operands.zeros[c] / middle_code)).sum::<f64>();
        // The first component's term is added last, and may saturate: that is far past any code.
        let reach = constant.abs() + factors[1].abs() + factors[2].abs() + result_per_code;
        let dithers = conversion.dithers();
        if reach.max(factors[0].abs()) > f64::from(i16::MAX) || dithers && output.format.depth() > 8 {
            return None;
        }

        let factors = factors.map(|factor| factor as i16);
        // With a gain of exactly 1, averages often end in a half. Always rounding those up would
        // be a bias, so every second one goes down.
        let alternates = !dithers && is_unit(factors, component);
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

/// Which factors of three equations count. Kernels leave the others out.
pub mod mixing {
    pub const ANY: u8 = 0;
    /// To R'G'B': luma counts alike in all three, red has no Cb, and blue no Cr.
    pub const FROM_YCBCR: u8 = 1;
    /// Each component depends on itself alone.
    pub const SEPARATE: u8 = 2;
}

pub fn mixing_of(equations: &[Equation; 3]) -> u8 {
    let shares_offsets = equations.iter().all(|equation| equation.offsets == equations[0].offsets);
    let Equation { factors, offsets } = equations[1];
    let largest_offset = offsets.as_flattened().iter().map(|offset| offset.unsigned_abs()).max();
    let reach: u32 = factors.map(i16::unsigned_abs).into_iter().chain(largest_offset).map(u32::from).sum();
    let green_fits = reach < i16::MAX as u32;
    match equations.map(|equation| equation.factors) {
        [[_, 0, 0], [0, _, 0], [0, 0, _]] => mixing::SEPARATE,
        [[red, 0, _], [green, _, _], [blue, _, 0]]
            if red == green && red == blue && shares_offsets && green_fits =>
        {
            mixing::FROM_YCBCR
        }
        _ => mixing::ANY,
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
        }
    }

    /// The result of centred samples. An absent component has a factor of 0.
    #[inline(always)]
    pub fn solve(&self, first: Option<W>, others: Option<[W; 2]>) -> W {
        let mut sum = self.offset;
        if let Some([second, third]) = others {
            sum = second.scale(self.factors[1]).add(third.scale(self.factors[2])).add(sum);
        }
        if let Some(first) = first {
            sum = sum.add(first.scale(self.factors[0]));
        }
        sum
    }

    /// The result of an equation that has only this component's term.
    #[inline(always)]
    fn solve_own(&self, component: usize, sample: W) -> W {
        sample.scale(self.factors[component]).add(self.offset)
    }
}

/// Three equations in registers, for the even or the odd pixels of one row.
#[derive(Clone, Copy)]
pub struct Solvers<W>([Solver<W>; 3]);

impl<W: Words> Solvers<W> {
    #[inline(always)]
    pub fn new<S: IntegerSimd<Words = W>>(
        simd: S,
        [a, b, c]: &[Equation; 3],
        row: usize,
        columns: Columns,
    ) -> Self {
        Self([
            Solver::new(simd, a, row, columns),
            Solver::new(simd, b, row, columns),
            Solver::new(simd, c, row, columns),
        ])
    }

    #[inline(always)]
    pub fn solve<const MIXING: u8>(&self, [first, second, third]: [W; 3]) -> [W; 3] {
        let [a, b, c] = &self.0;
        match MIXING {
            mixing::SEPARATE => [a.solve_own(0, first), b.solve_own(1, second), c.solve_own(2, third)],
            mixing::FROM_YCBCR => {
                // `mixing_of` has checked that these sums fit, and more ports add without saturating.
                let luma = first.scale(a.factors[0]).wrapping_add(a.offset);
                let green = second.scale(b.factors[1]).wrapping_add(third.scale(b.factors[2]));
                [
                    luma.add(third.scale(a.factors[2])),
                    luma.wrapping_add(green),
                    luma.add(second.scale(c.factors[1])),
                ]
            }
            _ => {
                let (first, others) = (Some(first), Some([second, third]));
                [a.solve(first, others), b.solve(first, others), c.solve(first, others)]
            }
        }
    }
}

/// Rows to average one after another, which weights them 1/8, 1/8, 1/4, 1/2, or a shorter run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RowChain {
    rows: [u16; Self::MAX],
    len: u8,
}

impl RowChain {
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
