//! Curves as vector arithmetic. Gathers are slow on most CPUs, so tables are the last resort.

use std::ops::RangeInclusive;

use crate::convert::fit::{self, MAX_TERMS, Spline};
use crate::convert::kernels::{Floats, MAX_LANES, Simd};

/// The numbers of terms that kernels are compiled for.
const TERM_COUNTS: [usize; 5] = [5, 7, 9, 11, 13];

/// How a polynomial P stands for a curve.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// P(x)
    Direct,
    /// P(x^(1/2))
    Root,
    /// x^2 P(x^(1/2))^8, which follows PQ over its eight decades.
    Steep,
}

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

/// A curve above its foot.
pub enum Body {
    Identity,
    Polynomial { shape: Shape, centre: f32, terms: usize, coefficients: [f32; MAX_TERMS] },
    Power(Power),
    Spline(Spline),
}

/// `factor * (x + shift)^exponent + addend`, as 2^(exponent * log2).
#[derive(Clone, Copy)]
pub struct Power {
    precision: Precision,
    shift: f32,
    exponent: f32,
    factor: f32,
    addend: f32,
    /// `exponent * log2(1 + m) / m`
    log: [f32; MAX_TERMS],
    /// `factor * (2^f - 1) / f`
    exp: [f32; MAX_TERMS],
}

/// `linear * x + quadratic * x^2` below `end`.
#[derive(Clone, Copy)]
pub struct Foot {
    pub end: f32,
    pub linear: f32,
    pub quadratic: f32,
}

pub struct CurveKernel {
    /// Input is clamped to this.
    pub domain: RangeInclusive<f32>,
    /// Whether negative input follows the curve turned about the origin.
    pub mirrored: bool,
    pub foot: Option<Foot>,
    pub body: Body,
}

impl Body {
    /// The shortest polynomial that is within `tolerance(value)` of `curve`, if any is.
    pub fn polynomial(
        shape: Shape,
        domain: RangeInclusive<f64>,
        curve: impl Fn(f64) -> f64,
        tolerance: impl Fn(f64) -> f64,
    ) -> Option<Self> {
        let variable = |x: &f64| if shape == Shape::Direct { *x } else { x.sqrt() };
        let (start, end) = (variable(domain.start()), variable(domain.end()));
        let centre = ((start + end) / 2.0) as f32;
        let target = |t: f64| {
            let x = if shape == Shape::Direct { t } else { t * t };
            let value = curve(x);
            let undo = |y: f64| if shape == Shape::Steep { (y / (x * x)).powf(0.125) } else { y };
            (undo(value), undo(value + tolerance(value)) - undo(value))
        };
        let (terms, (coefficients, _)) = (1..)
            .zip(fit::polynomials(start..=end, f64::from(centre), target))
            .find(|(terms, (_, error))| TERM_COUNTS.contains(terms) && *error <= 1.0)?;
        Some(Self::Polynomial { shape, centre, terms, coefficients: coefficients.map(|c| c as f32) })
    }

    pub fn power(precision: Precision, shift: f64, exponent: f64, factor: f64, addend: f64) -> Self {
        let (log_terms, exp_terms) = precision.terms();
        // Both fits are of a quotient by x, so that a power of 1 is exactly 1.
        let fit = |domain: RangeInclusive<f64>, terms: usize, scale: f64, function: fn(f64) -> f64| {
            let target = |x: f64| (function(x) / x, 1.0 / x.abs().max(0.05));
            let fits = fit::polynomials(domain, 0.0, target).take(terms);
            fits.last().map_or([0.0; MAX_TERMS], |(fit, _)| fit.map(|c| (c * scale) as f32))
        };
        Self::Power(Power {
            precision,
            shift: shift as f32,
            exponent: exponent as f32,
            factor: factor as f32,
            addend: addend as f32,
            log: fit(1e-6..=1.0, log_terms, exponent, |m| (1.0 + m).log2()),
            exp: fit(-0.5..=0.5, exp_terms, factor, |f| f.exp2() - 1.0),
        })
    }
}

#[inline(always)]
fn horner<S: Simd>(simd: S, coefficients: &[f32; MAX_TERMS], terms: usize, x: S::Floats) -> S::Floats {
    let mut sum = simd.splat(coefficients[terms - 1]);
    for &coefficient in coefficients[..terms - 1].iter().rev() {
        sum = sum.mul_add(x, simd.splat(coefficient));
    }
    sum
}

impl Power {
    /// The least input whose power is still a normal float, with room to scale it.
    pub fn floor(exponent: f64) -> f32 {
        (-100.0 / exponent.max(1.0)).exp2() as f32
    }

    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, precision: Precision, x: S::Floats) -> S::Floats {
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

impl CurveKernel {
    /// Replaces each value, of whole vectors, by the curve's.
    pub fn apply<S: Simd>(&self, simd: S, values: &mut [f32]) {
        match &self.body {
            Body::Identity => self.map(
                simd,
                values,
                #[inline(always)]
                |x| x,
            ),
            &Body::Power(power) => match power.precision {
                Precision::Coarse => self.map(
                    simd,
                    values,
                    #[inline(always)]
                    move |x| power.at(simd, Precision::Coarse, x),
                ),
                Precision::Fine => self.map(
                    simd,
                    values,
                    #[inline(always)]
                    move |x| power.at(simd, Precision::Fine, x),
                ),
            },
            Body::Spline(spline) => self.map(
                simd,
                values,
                #[inline(always)]
                move |x| {
                    let mut lanes = [0.0; MAX_LANES];
                    x.store(&mut lanes);
                    lanes[..S::LANES].iter_mut().for_each(|lane| *lane = spline.at(*lane));
                    simd.load(&lanes)
                },
            ),
            &Body::Polynomial { shape, centre, terms, coefficients } => match terms {
                5 => self.polynomial::<S, 5>(simd, values, shape, centre, coefficients),
                7 => self.polynomial::<S, 7>(simd, values, shape, centre, coefficients),
                9 => self.polynomial::<S, 9>(simd, values, shape, centre, coefficients),
                11 => self.polynomial::<S, 11>(simd, values, shape, centre, coefficients),
                _ => self.polynomial::<S, 13>(simd, values, shape, centre, coefficients),
            },
        }
    }

    fn polynomial<S: Simd, const TERMS: usize>(
        &self,
        simd: S,
        values: &mut [f32],
        shape: Shape,
        centre: f32,
        coefficients: [f32; MAX_TERMS],
    ) {
        match shape {
            Shape::Direct => self.map(
                simd,
                values,
                #[inline(always)]
                move |x| horner(simd, &coefficients, TERMS, x - simd.splat(centre)),
            ),
            Shape::Root => self.map(
                simd,
                values,
                #[inline(always)]
                move |x| horner(simd, &coefficients, TERMS, x.sqrt() - simd.splat(centre)),
            ),
            Shape::Steep => self.map(
                simd,
                values,
                #[inline(always)]
                move |x| {
                    let eighth_root = horner(simd, &coefficients, TERMS, x.sqrt() - simd.splat(centre));
                    let fourth_root = eighth_root * eighth_root;
                    let root = fourth_root * fourth_root * x;
                    root * root
                },
            ),
        }
    }

    fn map<S: Simd>(&self, simd: S, values: &mut [f32], body: impl Fn(S::Floats) -> S::Floats + Copy) {
        let (low, high) = (*self.domain.start(), *self.domain.end());
        let Foot { end, linear, quadratic } =
            self.foot.unwrap_or(Foot { end: 0.0, linear: 0.0, quadratic: 0.0 });
        // One loop for each common form, so that none has a branch or needless work in it.
        macro_rules! each_vector {
            ($input:ident, $x:ident = $magnitude:expr => $result:expr) => {
                simd.vectorize(
                    #[inline(always)]
                    move || {
                        for vector in values.chunks_exact_mut(S::LANES) {
                            let $input = simd.load(vector);
                            let $x = $magnitude.max(simd.splat(low)).min(simd.splat(high));
                            $result.store(vector);
                        }
                    },
                )
            };
        }
        match (self.mirrored, self.foot) {
            (false, None) => each_vector!(input, x = input => body(x)),
            (false, Some(_)) if quadratic == 0.0 => {
                each_vector!(input, x = input => x.select_below(simd.splat(end), x * simd.splat(linear), body(x)));
            }
            (mirrored, _) => each_vector!(input, x = if mirrored { input.abs() } else { input } => {
                let foot = x * x.mul_add(simd.splat(quadratic), simd.splat(linear));
                x.select_below(simd.splat(end), foot, body(x)).flip_sign(if mirrored { input } else { x })
            }),
        }
    }
}
