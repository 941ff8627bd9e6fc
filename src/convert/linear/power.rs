//! The pieces of curves, for vectors of floats: powers, polynomials and toes.

use std::ops::RangeInclusive;

use super::fit;
use super::fit::MAX_TERMS;
use crate::convert::simd::{Floats, Simd};

/// How closely a power is computed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    /// About 2e-4, for the last curve before 8 bits.
    Coarse,
    /// About 1e-6.
    Fine,
}

impl Precision {
    /// The terms of the logarithm's polynomial, and of the exponential's.
    const fn terms(self) -> (usize, usize) {
        match self {
            Self::Coarse => (4, 3),
            Self::Fine => (7, 5),
        }
    }
}

/// `factor * (x + shift)^exponent + addend`, as 2^(exponent * log2).
#[derive(Clone, Copy)]
pub struct Power {
    pub precision: Precision,
    shift: f32,
    exponent: f32,
    factor: f32,
    addend: f32,
    /// `exponent * log2(1 + m) / m`
    log: [f32; MAX_TERMS],
    /// `factor * (2^f - 1) / f`
    exp: [f32; MAX_TERMS],
}

#[inline(always)]
pub fn horner<S: Simd>(simd: S, coefficients: &[f32], terms: usize, x: S::Floats) -> S::Floats {
    let mut sum = simd.splat(coefficients[terms - 1]);
    for &coefficient in coefficients[..terms - 1].iter().rev() {
        sum = sum.mul_add(x, simd.splat(coefficient));
    }
    sum
}

impl Power {
    pub fn new(precision: Precision, shift: f64, exponent: f64, factor: f64, addend: f64) -> Self {
        let (log_terms, exp_terms) = precision.terms();
        // Both fits are of a quotient by x, so that a power of 1 is exactly 1.
        let fit = |domain: RangeInclusive<f64>, terms: usize, scale: f64, function: fn(f64) -> f64| {
            let target = |x: f64| (function(x) / x, 1.0 / x.abs().max(0.05));
            let fits = fit::polynomials(domain, 0.0, target).take(terms);
            fits.last().map_or([0.0; MAX_TERMS], |(fit, _)| fit.map(|c| (c * scale) as f32))
        };
        Self {
            precision,
            shift: shift as f32,
            exponent: exponent as f32,
            factor: factor as f32,
            addend: addend as f32,
            log: fit(1e-6..=1.0, log_terms, exponent, |m| (1.0 + m).log2()),
            exp: fit(-0.5..=0.5, exp_terms, factor, |f| f.exp2() - 1.0),
        }
    }

    /// The least input whose power is still a normal float, with room to scale it.
    pub fn floor(exponent: f64) -> f32 {
        (-100.0 / exponent.max(1.0)).exp2() as f32
    }

    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, precision: Precision, x: S::Floats) -> S::Floats {
        /// Adding this leaves the nearest integer, as a biased exponent, in a float's low bits.
        const TO_EXPONENT: f32 = (3 << 22) as f32 + 127.0;
        let (log_terms, exp_terms) = precision.terms();
        let (octave, mantissa) = (x + simd.splat(self.shift)).split();
        let m = mantissa - simd.splat(1.0);
        let log = horner(simd, &self.log, log_terms, m).mul_add(m, octave * simd.splat(self.exponent));
        let whole = log + simd.splat(TO_EXPONENT);
        let f = log - (whole - simd.splat(TO_EXPONENT));
        let exp = horner(simd, &self.exp, exp_terms, f).mul_add(f, simd.splat(self.factor));
        exp.mul_add(whole.low_bits_as_exponent(), simd.splat(self.addend))
    }
}

/// `linear * x + quadratic * x^2` below `end`.
#[derive(Clone, Copy)]
pub struct ToeKernel {
    pub end: f32,
    pub linear: f32,
    pub quadratic: f32,
}

impl ToeKernel {
    /// The toe's value where `x` is on it, and `body` elsewhere.
    #[inline(always)]
    pub fn select<S: Simd>(self, simd: S, x: S::Floats, body: S::Floats) -> S::Floats {
        let toe = x * x.mul_add(simd.splat(self.quadratic), simd.splat(self.linear));
        x.select_below(simd.splat(self.end), toe, body)
    }
}
