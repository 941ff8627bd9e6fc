//! Fits polynomials and splines to curves, at planning time.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

pub const MAX_TERMS: usize = 13;
const POINTS: usize = 160;

/// Coefficients from the constant term up.
pub type Coefficients = [f64; MAX_TERMS];

/// Weighted least-squares polynomials in `x - centre`, of 1, 2, ... terms, each with its worst
/// error as a multiple of the tolerance. `target` gives a value and the error allowed in it.
///
/// The domain's ends are held far more tightly, since white and the tone curve's knee lie there.
pub fn polynomials(
    domain: RangeInclusive<f64>,
    centre: f64,
    target: impl Fn(f64) -> (f64, f64),
) -> impl Iterator<Item = (Coefficients, f64)> {
    let (start, end) = domain.into_inner();
    let points: [f64; POINTS] = std::array::from_fn(|i| {
        start + (end - start) * (1.0 - (PI * i as f64 / (POINTS - 1) as f64).cos()) / 2.0
    });
    let targets = points.map(target);
    let points = points.map(|x| x - centre);
    let mut residuals = targets.map(|(value, _)| value);
    let mut weights = targets.map(|(_, tolerance)| tolerance.powi(-2));
    weights[0] *= 1e4;
    weights[POINTS - 1] *= 1e4;

    // Forsythe's method: polynomials orthogonal under the weights, from a three-term recurrence.
    // Each is kept both as its values at the points and as its coefficients.
    let mut previous = ([0.0; POINTS], [0.0; MAX_TERMS], 1.0);
    let (mut values, mut coefficients) = ([1.0; POINTS], [0.0; MAX_TERMS]);
    coefficients[0] = 1.0;
    let mut fit = [0.0; MAX_TERMS];
    (0..MAX_TERMS).map(move |_| {
        let product = |factor: &dyn Fn(usize) -> f64| {
            (0..POINTS).map(|i| weights[i] * values[i] * factor(i)).sum::<f64>()
        };
        let norm = product(&|i| values[i]);
        let share = product(&|i| residuals[i]) / norm;
        let (alpha, beta) = (product(&|i| values[i] * points[i]) / norm, norm / previous.2);
        (0..POINTS).for_each(|i| residuals[i] -= share * values[i]);
        (0..MAX_TERMS).for_each(|k| fit[k] += share * coefficients[k]);

        let next_values = std::array::from_fn(|i| (points[i] - alpha) * values[i] - beta * previous.0[i]);
        let next_coefficients = std::array::from_fn(|k| {
            k.checked_sub(1).map_or(0.0, |lower| coefficients[lower])
                - alpha * coefficients[k]
                - beta * previous.1[k]
        });
        previous = (values, coefficients, norm);
        (values, coefficients) = (next_values, next_coefficients);
        (fit, (0..POINTS).map(|i| residuals[i].abs() / targets[i].1).fold(0.0, f64::max))
    })
}

/// Cubic pieces, a fixed number to each octave, so that a float's high bits select the piece.
/// As exact as f32 allows, but it is looked up one sample at a time.
pub struct Spline {
    first_piece: u32,
    pieces: Vec<[f32; 4]>,
}

impl Spline {
    /// The bits of a float that give the position within a piece: 32 pieces an octave.
    const POSITION_BITS: u32 = 18;

    /// `domain` is positive.
    pub fn new(domain: RangeInclusive<f32>, curve: impl Fn(f64) -> f64) -> Self {
        let [first_piece, last_piece] =
            [domain.start(), domain.end()].map(|x| x.to_bits() >> Self::POSITION_BITS);
        let start_of = |piece: u32| f64::from(f32::from_bits(piece << Self::POSITION_BITS));
        let pieces = (first_piece..=last_piece).map(|piece| {
            let (start, end) = (start_of(piece), start_of(piece + 1));
            let [a, b, c, d] = [0.0, 1.0, 2.0, 3.0].map(|third| curve(start + (end - start) * third / 3.0));
            // Newton's forward differences, rescaled from thirds to the whole piece.
            let (first, second, third) = (b - a, c - 2.0 * b + a, d - 3.0 * c + 3.0 * b - a);
            [a, 3.0 * first - 1.5 * second + third, 4.5 * (second - third), 4.5 * third].map(|x| x as f32)
        });
        Self { first_piece, pieces: pieces.collect() }
    }

    /// `x` is not negative, nor above the domain. Below it, the result means nothing.
    #[inline(always)]
    pub fn at(&self, x: f32) -> f32 {
        let bits = x.abs().to_bits();
        let [a, b, c, d] =
            self.pieces[(bits >> Self::POSITION_BITS).saturating_sub(self.first_piece) as usize];
        let position = (bits & ((1 << Self::POSITION_BITS) - 1)) as f32 / (1 << Self::POSITION_BITS) as f32;
        a + position * (b + position * (c + position * d))
    }
}
