//! Writers: a block of codes, not yet clamped, to memory.

use super::BLOCK;
use super::layout::{Depth, Shuffle};
use super::read::{PREFETCH_DISTANCE, weave};
use crate::convert::kernels::{IntegerSimd, Words};

/// Interleaves the eight even and eight odd bytes that `narrow` makes.
const INTERLEAVE: Shuffle = {
    let mut indices = [0; 32];
    let mut index = 0;
    while index < 32 {
        indices[index] = (index % 16 / 2 + index % 2 * 8) as u8;
        index += 1;
    }
    indices
};

/// `N` bytes at `at`. A store has to wait for its cache line, so those are fetched ahead too.
#[inline(always)]
fn place<S: IntegerSimd, const N: usize>(simd: S, row: &mut [u8], at: usize) -> &mut [u8; N] {
    for line in 0..N.div_ceil(64) {
        simd.prefetch(row, at + PREFETCH_DISTANCE + 64 * line);
    }
    bytes(row, at)
}

#[inline(always)]
pub fn bytes<const N: usize>(row: &mut [u8], at: usize) -> &mut [u8; N] {
    (&mut row[at..at + N]).try_into().expect("the range has that length")
}

/// Stores each vector's halves in the two halves of a block.
#[inline(always)]
fn store_pieces<W: Words, const PIECES: usize, const N: usize>(pieces: [W; PIECES], block: &mut [u8; N]) {
    let (low, high) = block.split_at_mut(N / 2);
    for (index, piece) in pieces.into_iter().enumerate() {
        piece.store_halves(bytes(low, 16 * index), bytes(high, 16 * index));
    }
}

/// Even and odd codes to bytes in order.
#[inline(always)]
pub fn join<S: IntegerSimd>(simd: S, [even, odd]: [S::Words; 2]) -> S::Words {
    even.narrow(odd).shuffle(simd.load_words(&INTERLEAVE))
}

#[inline(always)]
fn deep<S: IntegerSimd>(simd: S, codes: S::Words, depth: Depth) -> S::Words {
    codes.clamp(simd.splat_word(0), simd.splat_word(1023)).shift_left(depth.shift)
}

/// Writes two vectors for the block at pixel `x`: even and odd luma, or Cb and Cr.
pub trait WritePair<S: IntegerSimd> {
    fn write(&mut self, simd: S, x: usize, codes: [S::Words; 2]);
}

pub struct BytePairs<'a> {
    pub row: &'a mut [u8],
    pub order: &'a Shuffle,
}

impl<'a> BytePairs<'a> {
    pub fn in_order(row: &'a mut [u8]) -> Self {
        Self { row, order: &INTERLEAVE }
    }
}

impl<S: IntegerSimd> WritePair<S> for BytePairs<'_> {
    #[inline(always)]
    fn write(&mut self, simd: S, x: usize, [first, second]: [S::Words; 2]) {
        first.narrow(second).shuffle(simd.load_words(self.order)).store(place(simd, self.row, x));
    }
}

pub struct WordPairs<'a> {
    pub row: &'a mut [u8],
    pub depth: Depth,
}

impl<S: IntegerSimd> WritePair<S> for WordPairs<'_> {
    #[inline(always)]
    fn write(&mut self, simd: S, x: usize, [first, second]: [S::Words; 2]) {
        let pieces = deep(simd, first, self.depth).zip::<2>(deep(simd, second, self.depth));
        store_pieces(pieces, place::<S, 64>(simd, self.row, 2 * x));
    }
}

/// Rows of Cb and of Cr.
pub struct PlanarPairs<'a, const DEEP: bool> {
    pub rows: [&'a mut [u8]; 2],
    pub depth: Depth,
}

impl<S: IntegerSimd, const DEEP: bool> WritePair<S> for PlanarPairs<'_, DEEP> {
    #[inline(always)]
    fn write(&mut self, simd: S, x: usize, [cb, cr]: [S::Words; 2]) {
        let [cb_row, cr_row] = &mut self.rows;
        if DEEP {
            deep(simd, cb, self.depth).store(place(simd, cb_row, x));
            deep(simd, cr, self.depth).store(place(simd, cr_row, x));
        } else {
            cb.narrow(cr).swap_middle().store_halves(place(simd, cb_row, x / 2), place(simd, cr_row, x / 2));
        }
    }
}

/// Packed 4:2:2: takes chroma, and weaves in luma that is ready.
pub struct Packed422<'a> {
    pub row: &'a mut [u8],
    pub luma: &'a [u8],
    pub order: &'a Shuffle,
}

impl<S: IntegerSimd> WritePair<S> for Packed422<'_> {
    #[inline(always)]
    fn write(&mut self, simd: S, x: usize, [cb, cr]: [S::Words; 2]) {
        let luma = simd.load_words(super::read::bytes::<BLOCK>(self.luma, x));
        let [early, late] = cb.zip::<8>(cr);
        let [first, second] = luma.zip::<8>(early.narrow(late));
        let order = simd.load_words(self.order);
        store_pieces([first.shuffle(order), second.shuffle(order)], place::<S, 64>(simd, self.row, 2 * x));
    }
}

/// Writes a block of bytes: one vector for each component, and one for alpha.
pub trait WriteBytes<S: IntegerSimd> {
    fn write(&mut self, simd: S, x: usize, components: [S::Words; 4]);
}

pub struct Quads<'a> {
    pub row: &'a mut [u8],
    pub order: &'a Shuffle,
    pub has_alpha: bool,
}

impl<S: IntegerSimd> WriteBytes<S> for Quads<'_> {
    #[inline(always)]
    fn write(&mut self, simd: S, x: usize, [first, second, third, alpha]: [S::Words; 4]) {
        let fourth = alpha | simd.splat_word(if self.has_alpha { 0 } else { -1 });
        let (front, back) = (first.zip::<1>(second), third.zip::<1>(fourth));
        let ([a, b], [c, d]) = (front[0].zip::<2>(back[0]), front[1].zip::<2>(back[1]));
        let order = simd.load_words(self.order);
        let pieces = [a.shuffle(order), b.shuffle(order), c.shuffle(order), d.shuffle(order)];
        store_pieces(pieces, place::<S, 128>(simd, self.row, 4 * x));
    }
}

pub struct Triples<'a> {
    pub row: &'a mut [u8],
    pub orders: &'a [[Shuffle; 3]; 3],
}

impl<S: IntegerSimd> WriteBytes<S> for Triples<'_> {
    #[inline(always)]
    fn write(&mut self, simd: S, x: usize, [first, second, third, _]: [S::Words; 4]) {
        let (components, [a, b, c]) = ([first, second, third], self.orders);
        let pieces = [weave(simd, components, a), weave(simd, components, b), weave(simd, components, c)];
        store_pieces(pieces, place::<S, 96>(simd, self.row, 3 * x));
    }
}

impl<S: IntegerSimd> WriteBytes<S> for [&mut [u8]; 3] {
    #[inline(always)]
    fn write(&mut self, simd: S, x: usize, [first, second, third, _]: [S::Words; 4]) {
        first.store(place(simd, self[0], x));
        second.store(place(simd, self[1], x));
        third.store(place(simd, self[2], x));
    }
}
