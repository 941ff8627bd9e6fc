//! Fetches rows of components, resampled to another grid.

use std::array::from_fn;

use super::rows::{Row, RowSource, padded};
use crate::convert::kernels::{Floats, Simd};
use crate::convert::resample::{MAX_TAPS, Resampling};

/// The horizontal filter.
#[derive(Clone, Copy)]
enum Across {
    Same,
    /// For each of `ratio` outputs, the weights of an input sample's left neighbour, itself and
    /// its right neighbour.
    Up {
        ratio: usize,
        phases: [[f32; 3]; 4],
    },
    /// The weights of the inputs from half a group before an output's group to just after it.
    Down {
        ratio: usize,
        weights: [f32; 7],
    },
}

/// How one component gets from its own grid to the wanted one.
#[derive(Clone, Copy)]
pub struct Gather {
    resampling: Resampling,
    across: Across,
    input_samples: usize,
    output_samples: usize,
}

#[derive(Clone)]
pub struct GatherRows {
    blended: Row,
    results: [Row; 3],
}

impl GatherRows {
    pub fn new(width: usize) -> Self {
        Self { blended: Row::new(width), results: from_fn(|_| Row::new(width)) }
    }

    pub fn bytes(&self) -> usize {
        4 * self.blended.bytes()
    }

    /// One row of each component that has a [`Gather`]; the others come back empty. The source
    /// comes back too, for reading while the rows are in use.
    pub fn gather<'a, S: Simd, R: RowSource>(
        &'a mut self,
        simd: S,
        gathers: &[Option<Gather>; 3],
        source: &'a mut R,
        row: usize,
    ) -> ([&'a [f32]; 3], &'a R) {
        let untouched: [Option<usize>; 3] = from_fn(|component| {
            let gather = gathers[component].as_ref()?;
            gather.run(simd, source, component, row, &mut self.blended, &mut self.results[component])
        });
        let (source, results) = (&*source, &self.results);
        let rows = from_fn(|component| match untouched[component] {
            Some(row) => source.row(component, row).samples(),
            None if gathers[component].is_some() => results[component].samples(),
            None => &[],
        });
        (rows, source)
    }
}

impl Gather {
    pub fn new(resampling: Resampling, width: usize) -> Self {
        let (from, to) = (resampling.from.across.step, resampling.to.across.step);
        let across = if !resampling.moves_across() {
            Across::Same
        } else if from >= to {
            let phases = from_fn(|phase| from_fn(|tap| resampling.weight_across(tap as isize - 1, phase)));
            Across::Up { ratio: from / to, phases }
        } else {
            let ratio = to / from;
            let weights = from_fn(|tap| resampling.weight_across(tap as isize - ratio as isize / 2, 0));
            Across::Down { ratio, weights }
        };
        Self { resampling, across, input_samples: width.div_ceil(from), output_samples: width.div_ceil(to) }
    }

    pub fn rows_spanned(&self) -> usize {
        self.resampling.rows_spanned()
    }

    /// Fills `result`, or returns the source's row when that will do as it is.
    fn run<S: Simd>(
        &self,
        simd: S,
        source: &mut impl RowSource,
        component: usize,
        row: usize,
        blended: &mut Row,
        result: &mut Row,
    ) -> Option<usize> {
        let taps = self.resampling.taps(row);
        taps.iter().for_each(|&(row, _)| source.prepare(component, row));
        let blend_into = |target: &mut Row| {
            let terms = taps.iter().map(|&(row, weight)| (source.row(component, row).samples(), weight));
            sum_rows(simd, terms, &mut target.samples_mut()[..padded(self.input_samples)]);
        };
        match (&*taps, self.across) {
            (&[(row, _)], Across::Same) => return Some(row),
            (&[(row, _)], _) => self.filter_across(simd, source.row(component, row), result),
            (_, Across::Same) => blend_into(result),
            _ => {
                blend_into(blended);
                blended.repeat_edges(self.input_samples);
                self.filter_across(simd, blended, result);
            }
        }
        None
    }

    fn filter_across<S: Simd>(&self, simd: S, input: &Row, output: &mut Row) {
        let output = &mut output.samples_mut()[..padded(self.output_samples)];
        match self.across {
            Across::Same => unreachable!("a row that needs no filter is not copied"),
            Across::Up { ratio: 1, phases } => up::<S, 1>(simd, phases, input, output),
            Across::Up { ratio: 2, phases } => up::<S, 2>(simd, phases, input, output),
            Across::Up { phases, .. } => up::<S, 4>(simd, phases, input, output),
            Across::Down { ratio: 2, weights } => down::<S, 2>(simd, weights, input, output),
            Across::Down { weights, .. } => down::<S, 4>(simd, weights, input, output),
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
    simd.vectorize(
        #[inline(always)]
        move || {
            let taps = taps.map(|(row, weight)| (&row[..output.len()], weight));
            for at in (0..output.len() / S::LANES).map(|vector| vector * S::LANES) {
                weighted_sum(simd, &taps, at).store(&mut output[at..]);
            }
        },
    );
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
    simd.vectorize(
        #[inline(always)]
        move || {
            let input = input.with_margin(1);
            let neighbourhoods = input.iter().zip(&input[1..]).zip(&input[2..]);
            for (group, ((left, own), right)) in
                output.as_chunks_mut::<RATIO>().0.iter_mut().zip(neighbourhoods)
            {
                for (sample, [a, b, c]) in group.iter_mut().zip(phases) {
                    *sample = a * left + b * own + c * right;
                }
            }
        },
    );
}

fn down<S: Simd, const RATIO: usize>(simd: S, weights: [f32; 7], input: &Row, output: &mut [f32]) {
    simd.vectorize(
        #[inline(always)]
        move || {
            // The window is two groups long, and starts half a group early.
            let groups = input.with_margin(RATIO / 2).as_chunks::<RATIO>().0;
            for (sample, (first, second)) in output.iter_mut().zip(groups.iter().zip(&groups[1..])) {
                let mut sum = first[0] * weights[0];
                for tap in 1..RATIO + RATIO / 2 + 1 {
                    sum += weights[tap] * if tap < RATIO { first[tap] } else { second[tap - RATIO] };
                }
                *sample = sum;
            }
        },
    );
}
