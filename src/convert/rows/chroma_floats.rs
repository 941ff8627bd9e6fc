//! Brings rows of floats to another grid.

use std::array::from_fn;

use super::row::Row;
use crate::convert::plan::{MAX_TAPS, Resampling};
use crate::convert::simd::{Floats, Simd};

/// The horizontal filter.
#[derive(Clone, Copy)]
pub enum HorizontalFilter {
    /// For each of `ratio` outputs, the weights of an input sample's left neighbour, itself and
    /// its right neighbour.
    Up { ratio: usize, phases: [[f32; 3]; 4] },
    /// The weights of the inputs from half a group before an output's group to just after it.
    Down { ratio: usize, weights: [f32; 7] },
}

impl HorizontalFilter {
    pub fn new(resampling: &Resampling) -> Option<Self> {
        let (from, to) = (resampling.from.horizontal.step, resampling.to.horizontal.step);
        resampling.resamples_horizontally().then(|| {
            if from >= to {
                let phases =
                    from_fn(|phase| from_fn(|tap| resampling.horizontal_weight(tap as isize - 1, phase)));
                return Self::Up { ratio: from / to, phases };
            }
            let ratio = to / from;
            let weights = from_fn(|tap| resampling.horizontal_weight(tap as isize - ratio as isize / 2, 0));
            Self::Down { ratio, weights }
        })
    }

    /// The edges of `input` are repeated.
    pub fn run<S: Simd>(self, simd: S, input: &Row, output: &mut [f32]) {
        match self {
            Self::Up { ratio: 1, phases } => up::<S, 1>(simd, phases, input, output),
            Self::Up { ratio: 2, phases } => up::<S, 2>(simd, phases, input, output),
            Self::Up { phases, .. } => up::<S, 4>(simd, phases, input, output),
            Self::Down { ratio: 2, weights } => down::<S, 2>(simd, weights, input, output),
            Self::Down { weights, .. } => down::<S, 4>(simd, weights, input, output),
        }
    }
}

/// The weighted sum of one to five rows.
pub fn sum_rows<'a, S: Simd>(simd: S, terms: impl Iterator<Item = (&'a [f32], f32)>, output: &mut [f32]) {
    let mut terms = terms.filter(|&(_, weight)| weight != 0.0);
    match from_fn::<_, MAX_TAPS, _>(|_| terms.next()) {
        [Some(a), Some(b), Some(c), Some(d), Some(e)] => blend(simd, [a, b, c, d, e], output),
        [Some(a), Some(b), Some(c), Some(d), _] => blend(simd, [a, b, c, d], output),
        [Some(a), Some(b), Some(c), ..] => blend(simd, [a, b, c], output),
        [Some(a), Some(b), ..] => blend(simd, [a, b], output),
        [Some(a), ..] => blend(simd, [a], output),
        _ => output.fill(0.0),
    }
}

fn blend<S: Simd, const TAPS: usize>(simd: S, taps: [(&[f32], f32); TAPS], output: &mut [f32]) {
    vectorize!(simd, {
        let taps = taps.map(|(row, weight)| (&row[..output.len()], weight));
        for at in (0..output.len() / S::LANES).map(|vector| vector * S::LANES) {
            weighted_sum(simd, &taps, at).store(&mut output[at..]);
        }
    });
}

#[inline(always)]
pub fn weighted_sum<S: Simd, const TERMS: usize>(
    simd: S,
    terms: &[(&[f32], f32); TERMS],
    at: usize,
) -> S::Floats {
    let mut sum = simd.load(&terms[0].0[at..]) * simd.splat(terms[0].1);
    for &(row, weight) in &terms[1..] {
        sum = simd.load(&row[at..]).mul_add(simd.splat(weight), sum);
    }
    sum
}

fn up<S: Simd, const RATIO: usize>(simd: S, phases: [[f32; 3]; 4], input: &Row, output: &mut [f32]) {
    vectorize!(simd, {
        let input = input.lanes_from::<f32>(-1);
        let neighbourhoods = input.iter().zip(&input[1..]).zip(&input[2..]);
        for (group, ((left, own), right)) in output.as_chunks_mut::<RATIO>().0.iter_mut().zip(neighbourhoods)
        {
            for (sample, [a, b, c]) in group.iter_mut().zip(phases) {
                *sample = a * left + b * own + c * right;
            }
        }
    });
}

fn down<S: Simd, const RATIO: usize>(simd: S, weights: [f32; 7], input: &Row, output: &mut [f32]) {
    vectorize!(simd, {
        // The window is two groups long, and starts half a group early.
        let groups = input.lanes_from::<f32>(-(RATIO as isize) / 2).as_chunks::<RATIO>().0;
        for (sample, (first, second)) in output.iter_mut().zip(groups.iter().zip(&groups[1..])) {
            let mut sum = first[0] * weights[0];
            for tap in 1..RATIO + RATIO / 2 + 1 {
                sum += weights[tap] * if tap < RATIO { first[tap] } else { second[tap - RATIO] };
            }
            *sample = sum;
        }
    });
}
