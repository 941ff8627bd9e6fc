//! Packed 4:2:2 of bytes as whole pixels that share their chroma, in one pass over the source.

use super::BLOCK;
use super::loops::{PixelSource, Pixels};
use crate::convert::simd::{InputRow, IntegerSimd, Shuffle, Words, centred, centred_bytes, fetch, piece};

pub struct PackedPixels<'a> {
    pub row: InputRow<'a>,
    /// Makes four bytes each of even luma, odd luma, Cb and Cr.
    pub order: &'a Shuffle,
}

impl<S: IntegerSimd> PixelSource<S> for PackedPixels<'_> {
    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        let (block, order): (&[u8; 2 * BLOCK], _) =
            (fetch(simd, self.row, 2 * x), simd.load_words(self.order));
        let parts = piece(simd, block, 0).shuffle(order).zip::<4>(piece(simd, block, 1).shuffle(order));
        let [luma, [cb, cr]] =
            each!([0 1], |part| simd.splat_word(0).zip::<1>(centred_bytes(simd, parts[part])));
        let signed = [luma, [cb; 2], [cr; 2]];
        // The kernel's own centring undoes this, so the compiler drops both.
        Pixels::new(each!([0 1 2], |c| each!([0 1], |pixel| centred(simd, signed[c][pixel]))), None)
    }
}
