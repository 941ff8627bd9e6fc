//! 4:4:4 to planes whose chroma is the plain mean of its pixels, in one pass and without staging
//! whole lines.

use super::BLOCK;
use super::arithmetic::{Columns, RESULT_BITS, Solver};
use super::loops::{RowJob, each_block};
use super::read::{ReadBytes, split};
use super::stage::StagedLine;
use super::write::{BytePairs, WritePair};
use crate::convert::blocks::centred_bytes;
use crate::convert::kernels::{IntegerSimd, Words};

/// Takes the sums of a line's pairs of pixels: centred, and worth half a sample each.
pub trait SumSink<S: IntegerSimd> {
    fn take(&mut self, simd: S, x: usize, sums: [S::Words; 3], solvers: &[Solver<S::Words>; 2]);
}

/// The first line of two.
pub struct Hold<'a>(pub &'a mut StagedLine);

impl<S: IntegerSimd> SumSink<S> for Hold<'_> {
    #[inline(always)]
    fn take(&mut self, _: S, x: usize, sums: [S::Words; 3], _: &[Solver<S::Words>; 2]) {
        self.0.components.iter_mut().zip(sums).for_each(
            #[inline(always)]
            |([row, _], sum)| row.store(x, sum),
        );
    }
}

/// The last line of a chroma row, with the held one if there were two.
pub struct Finish<'a, W>(pub W, pub Option<&'a StagedLine>);

impl<S: IntegerSimd, W: WritePair<S>> SumSink<S> for Finish<'_, W> {
    #[inline(always)]
    fn take(&mut self, simd: S, x: usize, [a, b, c]: [S::Words; 3], [cb, cr]: &[Solver<S::Words>; 2]) {
        let partners = match self.1 {
            Some(StagedLine { components: [[a, _], [b, _], [c, _]], .. }) => {
                [a.load(simd, x), b.load(simd, x), c.load(simd, x)]
            }
            None => [a, b, c],
        };
        let (first, others) = (Some(a.add(partners[0])), Some([b.add(partners[1]), c.add(partners[2])]));
        self.0.write(
            simd,
            x,
            [
                cb.solve(first, others).shift_right(RESULT_BITS - 8),
                cr.solve(first, others).shift_right(RESULT_BITS - 8),
            ],
        );
    }
}

impl<S: IntegerSimd> RowJob<'_, S> {
    pub fn decimate(
        self,
        reader: impl ReadBytes<S>,
        mut luma: BytePairs<'_>,
        chroma_row: usize,
        mut sink: impl SumSink<S>,
    ) {
        let (simd, [y, cb, cr]) = (self.simd, self.equations);
        simd.vectorize(
            #[inline(always)]
            move || {
                let (even, odd) = (
                    Solver::new(simd, y, self.row, Columns::Even),
                    Solver::new(simd, y, self.row, Columns::Odd),
                );
                let chroma = [
                    Solver::new(simd, cb, chroma_row, Columns::All),
                    Solver::new(simd, cr, chroma_row, Columns::All),
                ];
                each_block!(self, |x| {
                    let [a, b, c, _] = reader.read(simd, x);
                    let (a, b, c) = (centred_bytes(simd, a), centred_bytes(simd, b), centred_bytes(simd, c));
                    let (first, second, third) = (split(simd, a), split(simd, b), split(simd, c));
                    let even =
                        even.solve(Some(first[0]), Some([second[0], third[0]])).shift_right(RESULT_BITS - 8);
                    let odd =
                        odd.solve(Some(first[1]), Some([second[1], third[1]])).shift_right(RESULT_BITS - 8);
                    luma.write(simd, x, [even, odd]);
                    sink.take(simd, x, [a.pair_sums(), b.pair_sums(), c.pair_sums()], &chroma);
                });
            },
        );
    }
}
