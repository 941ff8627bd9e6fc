//! 4:4:4 to planes whose chroma is the plain mean of its pixels, in one pass and without buffering
//! whole lines.

use super::buffers::LineBuffer;
use super::loops::{RowJob, each_block};
use super::matrix::{Columns, MatrixRow, PARITIES, RESULT_BITS};
use super::read::{ReadBytes, split};
use super::write::{BytePairs, WritePair};
use crate::convert::simd::{IntegerSimd, Words, centred_bytes};

/// Takes the sums of a line's pairs of pixels: centred, and worth half a sample each.
pub trait SumSink<S: IntegerSimd> {
    fn take(&mut self, simd: S, x: usize, sums: [S::Words; 3], matrices: &[MatrixRow<S::Words>; 2]);
}

/// The first line of two.
pub struct Hold<'a>(pub &'a mut LineBuffer);

impl<S: IntegerSimd> SumSink<S> for Hold<'_> {
    #[inline(always)]
    fn take(&mut self, _: S, x: usize, sums: [S::Words; 3], _: &[MatrixRow<S::Words>; 2]) {
        each!([0 1 2], |c| self.0.components[c][0].store(x, sums[c]));
    }
}

/// The last line of a chroma row, with the held one if there were two.
pub struct Finish<'a, W>(pub W, pub Option<&'a LineBuffer>);

impl<S: IntegerSimd, W: WritePair<S>> SumSink<S> for Finish<'_, W> {
    #[inline(always)]
    fn take(&mut self, simd: S, x: usize, sums: [S::Words; 3], rows: &[MatrixRow<S::Words>; 2]) {
        let partners = match self.1 {
            Some(held) => each!([0 1 2], |c| held.components[c][0].load(simd, x)),
            None => sums,
        };
        let [a, b, c] = each!([0 1 2], |c| sums[c].saturating_add(partners[c]));
        self.0.write(
            simd,
            x,
            each!([0 1], |row| rows[row].apply(Some(a), Some([b, c])).shr_signed(RESULT_BITS - 8)),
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
        let (simd, coefficients) = (self.simd, self.coefficients);
        vectorize!(simd, {
            let rows =
                each!([0 1], |parity| MatrixRow::new(simd, &coefficients[0], self.row, PARITIES[parity]));
            let chroma = each!([1 2], |c| MatrixRow::new(simd, &coefficients[c], chroma_row, Columns::All));
            each_block!(self, |x| {
                let bytes = reader.read(simd, x);
                let bytes = each!([0 1 2], |c| centred_bytes(simd, bytes[c]));
                let [a, b, c] = each!([0 1 2], |c| split(simd, bytes[c]));
                let results =
                    each!([0 1], |parity| rows[parity].apply(Some(a[parity]), Some([b[parity], c[parity]])));
                luma.write(simd, x, each!([0 1], |parity| results[parity].shr_signed(RESULT_BITS - 8)));
                sink.take(simd, x, each!([0 1 2], |c| bytes[c].pair_sums()), &chroma);
            });
        });
    }
}
