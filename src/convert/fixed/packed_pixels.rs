//! Packed 4:2:2 of bytes as whole pixels, in one pass over the source.

use super::BLOCK;
use super::loops::{PixelSource, Pixels};
use super::stage::Siting;
use crate::convert::blocks::{Row, Shuffle, bytes, centred, centred_bytes, each, fetch, piece};
use crate::convert::kernels::{IntegerSimd, Words};

/// Bytes to a pair of pixels.
const PAIR: usize = 4;
type Block = [u8; 2 * BLOCK];
/// Of the way to a neighbour's chroma, in 1/256.
const HALF: u8 = 128;
const QUARTER: u8 = 64;

/// Without interpolation both pixels of a pair share their chroma terms.
pub struct PackedPixels<'a, const INTERPOLATES: bool> {
    row: Row<'a>,
    /// Makes four bytes each of even luma, odd luma, Cb and Cr.
    order: &'a Shuffle,
    is_left: bool,
    last_x: usize,
    /// The first block from a pair before it, and the last from a pair into it. The edge pairs repeat.
    edges: [Block; 2],
}

impl<'a, const INTERPOLATES: bool> PackedPixels<'a, INTERPOLATES> {
    pub fn new(row: Row<'a>, order: &'a Shuffle, width: usize, siting: Siting) -> Self {
        let last_x = width - BLOCK;
        let mut edges = [[0; 2 * BLOCK]; 2];
        if INTERPOLATES {
            edges = [*bytes(row.bytes, 0), *bytes(row.bytes, 2 * last_x)];
            edges[0].copy_within(..2 * BLOCK - PAIR, PAIR);
            edges[1].copy_within(PAIR.., 0);
        }
        Self { row, order, is_left: siting == Siting::Left, last_x, edges }
    }

    /// Signed bytes. Each half has eight of even luma and eight of odd, or else of Cb and of Cr.
    #[inline(always)]
    fn samples<S: IntegerSimd>(&self, simd: S, block: &Block) -> [S::Words; 2] {
        let order = simd.load_words(self.order);
        let parts = piece(simd, block, 0).shuffle(order).zip::<4>(piece(simd, block, 1).shuffle(order));
        each!([0 1], |part| centred_bytes(simd, parts[part]))
    }
}

impl<S: IntegerSimd, const INTERPOLATES: bool> PixelSource<S> for PackedPixels<'_, INTERPOLATES> {
    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        let [luma, own] = self.samples(simd, fetch(simd, self.row, 2 * x));
        let zero = simd.splat_word(0);
        let [even, odd] = if INTERPOLATES {
            let after = if x == self.last_x { &self.edges[1] } else { bytes(self.row.bytes, 2 * x + PAIR) };
            let [_, right] = self.samples(simd, after);
            if self.is_left {
                [zero.zip::<1>(own), own.blend_bytes(right, HALF)]
            } else {
                let before = if x == 0 { &self.edges[0] } else { bytes(self.row.bytes, 2 * x - PAIR) };
                let [_, left] = self.samples(simd, before);
                [own.blend_bytes(left, QUARTER), own.blend_bytes(right, QUARTER)]
            }
        } else {
            [zero.zip::<1>(own); 2]
        };
        let signed = [zero.zip::<1>(luma), [even[0], odd[0]], [even[1], odd[1]]];
        // The kernel's own centring undoes this, so the compiler drops both.
        Pixels::new(each!([0 1 2], |c| each!([0 1], |pixel| centred(simd, signed[c][pixel]))), None)
    }
}
