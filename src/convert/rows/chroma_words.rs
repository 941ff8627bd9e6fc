//! Brings rows of words to another grid. A flat row stays exactly as it is.

use std::array::from_fn;

use super::row::{Row, Vector};
use crate::convert::plan::Resampling;
use crate::convert::simd::{EVEN_THEN_ODD, IntegerSimd, Words, interleaved};

/// A weight below 1, in 1/65536.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Weight(u16);

impl Weight {
    const NONE: Self = Self(0);
    const HALF: Self = Self(0x8000);

    fn new(weight: f32) -> Self {
        Self((weight * 65536.0) as u16)
    }

    /// `own`, moved this far toward `other`.
    #[inline(always)]
    fn mix<S: IntegerSimd>(self, simd: S, own: &Vector, other: &Vector) -> S::Words {
        let (own, other, weight) =
            (simd.load_words(own), simd.load_words(other), simd.splat_word(self.0 as i16));
        match self {
            Self::NONE => own,
            Self::HALF => own.average(other),
            _ => own.wrapping_sub(own.mulhi(weight)).wrapping_add(other.mulhi(weight)),
        }
    }
}

/// The weighted mean of one to five rows.
pub fn blend<S: IntegerSimd>(simd: S, taps: &[(&Row, f32)], samples: usize, output: &mut Row) {
    match *taps {
        [(own, _), b, c, d, e] => blend_with(simd, own, [b, c, d, e], samples, output),
        [(own, _), b, c, d] => blend_with(simd, own, [b, c, d], samples, output),
        [(own, _), b, c] => blend_with(simd, own, [b, c], samples, output),
        [(own, _), b] => blend_with(simd, own, [b], samples, output),
        _ => blend_with(simd, taps[0].0, [], samples, output),
    }
}

fn blend_with<S: IntegerSimd, const OTHERS: usize>(
    simd: S,
    own: &Row,
    others: [(&Row, f32); OTHERS],
    samples: usize,
    output: &mut Row,
) {
    vectorize!(simd, {
        let count = samples.div_ceil(32);
        let (own, output) = (own.groups::<2>(count), output.groups_mut::<2>(count));
        let others = others.map(|(row, weight)| (row.groups::<2>(count), Weight::new(weight)));
        for index in 0..count {
            each!([0 1], |half| {
                let own = simd.load_words(&own[index][half]);
                let (mut kept, mut added) = (own, simd.splat_word(0));
                for (other, weight) in others {
                    let weight = simd.splat_word(weight.0 as i16);
                    kept = kept.wrapping_sub(own.mulhi(weight));
                    added = added.wrapping_add(simd.load_words(&other[index][half]).mulhi(weight));
                }
                kept.saturating_add_unsigned(added).store(&mut output[index][half]);
            });
        }
    });
}

/// A point between two samples: the first, counted from a group's own, and the weight of the next.
type Phase = (isize, Weight);

/// The horizontal filter. Going down, the mean over a window is that of evenly spaced points.
#[derive(Clone, Copy)]
pub struct HorizontalFilter {
    steps: [usize; 2],
    phases: [Phase; 4],
    output_samples: usize,
}

impl HorizontalFilter {
    pub fn new(resampling: &Resampling) -> Option<Self> {
        let steps = [resampling.from.horizontal.step, resampling.to.horizontal.step];
        let phases = from_fn(|output| resampling.horizontal_start(output))
            .map(|(first, rest)| (first, Weight::new(rest)));
        resampling.resamples_horizontally().then_some(Self {
            steps,
            phases,
            output_samples: resampling.output_columns,
        })
    }

    /// The edges of `input` are repeated.
    pub fn run<S: IntegerSimd>(&self, simd: S, input: &Row, output: &mut Row) {
        let (phases, samples) = (self.phases, self.output_samples);
        // Makes `$made` vectors from `$taken` at each of `$phases`.
        macro_rules! filter {
            ($phases:tt, $taken:literal $each_taken:tt, $made:literal, |$points:pat_param| $vectors:expr) => {
                vectorize!(simd, {
                    let count = samples.div_ceil(16 * $made);
                    let rows = each!($phases, |phase| {
                        each!([0 1], |next| input.groups_from::<$taken>(phases[phase].0 + next as isize, count))
                    });
                    for (index, group) in output.groups_mut::<$made>(count).iter_mut().enumerate() {
                        let $points = each!($phases, |phase| {
                            let [own, next] = rows[phase];
                            each!($each_taken, |at| phases[phase].1.mix(simd, &own[index][at], &next[index][at]))
                        });
                        let vectors: [S::Words; $made] = $vectors;
                        for at in 0..$made {
                            vectors[at].store(&mut group[at]);
                        }
                    }
                })
            };
        }
        match self.steps {
            [from, to] if from == to => filter!([0], 1[0], 1, |[points]| points),
            [from, to] if from == 2 * to => filter!([0 1], 1 [0], 2, |[[a], [b]]| interleaved([a, b])),
            [from, to] if from > to => filter!([0 1 2 3], 1 [0], 4, |[[a], [b], [c], [d]]| {
                let (even, odd) = (interleaved([a, c]), interleaved([b, d]));
                let ([first, second], [third, fourth]) = (interleaved([even[0], odd[0]]), interleaved([even[1], odd[1]]));
                [first, second, third, fourth]
            }),
            [from, to] if 2 * from == to => filter!([0], 2 [0 1], 1, |[points]| [pair_means(simd, points)]),
            _ => {
                filter!([0], 4 [0 1 2 3], 1, |[[a, b, c, d]]| [pair_means(simd, [pair_means(simd, [a, b]), pair_means(simd, [c, d])])])
            }
        }
    }
}

#[inline(always)]
fn pair_means<S: IntegerSimd>(simd: S, [first, second]: [S::Words; 2]) -> S::Words {
    let order = simd.load_words(&EVEN_THEN_ODD);
    let [even, odd] = first.shuffle(order).zip::<8>(second.shuffle(order));
    even.average(odd).swap_middle()
}
