//! Curves as vector arithmetic. Gathers are slow on most CPUs, so tables are the last resort.

use std::ops::RangeInclusive;

use crate::convert::fit::{self, MAX_TERMS, Spline};
use crate::convert::kernels::{Floats, MAX_LANES, Simd};
use crate::convert::power::{Foot, Power, Precision, horner};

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

/// A curve above its foot.
pub enum Body {
    Identity,
    Polynomial { shape: Shape, centre: f32, terms: usize, coefficients: [f32; MAX_TERMS] },
    Power(Power),
    Spline(Spline),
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
        Self::Power(Power::new(precision, shift, exponent, factor, addend))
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
        let foot @ Foot { end, linear, quadratic } =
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
                foot.or(simd, x, body(x)).flip_sign(if mirrored { input } else { x })
            }),
        }
    }
}
