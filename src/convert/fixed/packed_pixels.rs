//! Packed 4:2:2 of bytes as whole pixels, in one pass over the source.

use super::BLOCK;
use super::arithmetic::centred;
use super::loops::{PixelSource, Pixels};
use super::read::split;
use super::stage::Siting;
use crate::convert::blocks::{Row, Shuffle, bytes, each, fetch, piece};
use crate::convert::kernels::{IntegerSimd, Words};

/// Bytes to a pair of pixels.
const PAIR: usize = 4;
type Block = [u8; 2 * BLOCK];

/// Without interpolation both pixels of a pair share their chroma terms.
pub struct PackedPixels<'a, const INTERPOLATES: bool> {
    row: Row<'a>,
    /// Makes eight bytes of luma, and four pairs of Cb and Cr.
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

    /// Luma, and then chroma: each as two vectors.
    #[inline(always)]
    fn samples<S: IntegerSimd>(&self, simd: S, block: &Block) -> [[S::Words; 2]; 2] {
        let order = simd.load_words(self.order);
        let parts = piece(simd, block, 0).shuffle(order).zip::<8>(piece(simd, block, 1).shuffle(order));
        each!([0 1], |part| {
            if INTERPOLATES && part == 1 {
                split(simd, parts[part])
            } else {
                // The kernel's own centring undoes the second, which leaves one operation for two vectors.
                let words = split(simd, parts[part] ^ simd.splat_word(i16::from_le_bytes([0x80; 2])));
                each!([0 1], |word| centred(simd, words[word]))
            }
        })
    }
}

impl<S: IntegerSimd, const INTERPOLATES: bool> PixelSource<S> for PackedPixels<'_, INTERPOLATES> {
    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        let [luma, own] = self.samples(simd, fetch(simd, self.row, 2 * x));
        if !INTERPOLATES {
            return Pixels::new([luma, [own[0]; 2], [own[1]; 2]], None);
        }
        let after = if x == self.last_x { &self.edges[1] } else { bytes(self.row.bytes, 2 * x + PAIR) };
        let [_, right] = self.samples(simd, after);
        let [cb, cr] = if self.is_left {
            each!([0 1], |c| [own[c], own[c].average(right[c])])
        } else {
            let [_, left] =
                self.samples(simd, if x == 0 { &self.edges[0] } else { bytes(self.row.bytes, 2 * x - PAIR) });
            each!([0 1], |c| [own[c].average(left[c]).average(own[c]), own[c].average(right[c]).average(own[c])])
        };
        Pixels::new([luma, cb, cr], None)
    }
}
