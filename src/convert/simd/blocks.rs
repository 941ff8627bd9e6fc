//! How the fixed-point kernels get vectors from a frame's rows, and put them there.

use std::array::from_fn;

use super::{IntegerSimd, StoreHint, Words};
use crate::convert::frame::{Band, MAX_PLANES, Plane};
use crate::convert::plan::Codes;

/// Byte indices, the same for both halves of a vector.
pub type Shuffle = [u8; 32];
/// The index that gives a zero byte.
pub const ZERO: u8 = 0x80;

/// `source` gives the index for each of 16 bytes.
pub fn shuffle(source: impl Fn(u8) -> u8) -> Shuffle {
    from_fn(|index| source(index as u8 % 16))
}

/// A row of the input.
#[derive(Clone, Copy)]
pub struct InputRow<'a> {
    pub bytes: &'a [u8],
    stride: usize,
}

impl<'a> InputRow<'a> {
    pub fn of(plane: Plane<'a>, row: usize) -> Self {
        Self { bytes: plane.row(row), stride: plane.stride }
    }

    /// Fetches this many rows ahead, not one.
    pub fn with_prefetch_rows(self, rows: usize) -> Self {
        Self { stride: self.stride.wrapping_mul(rows), ..self }
    }

    /// Bytes that are in the cache already.
    pub fn cached(bytes: &'a [u8]) -> Self {
        Self { bytes, stride: 0 }
    }

    /// Prefetches the same columns of the next row. Several kernels run on each line, and the hardware
    /// prefetcher idles during most of them.
    #[inline(always)]
    pub fn prefetch_below<S: IntegerSimd, const N: usize>(self, simd: S, block: &[u8; N]) {
        for line in 0..N.div_ceil(64) {
            simd.prefetch(block, self.stride.wrapping_add(64 * line));
        }
    }
}

/// `N` bytes at `at`, with a prefetch of the next row's.
#[inline(always)]
pub fn fetch<'a, S: IntegerSimd, const N: usize>(simd: S, row: InputRow<'a>, at: usize) -> &'a [u8; N] {
    let block: &[u8; N] = bytes(row.bytes, at);
    row.prefetch_below(simd, block);
    block
}

#[inline(always)]
pub fn bytes<const N: usize>(row: &[u8], at: usize) -> &[u8; N] {
    row[at..at + N].try_into().expect("the range has that length")
}

/// The `index`th 16 bytes of each half of a block.
#[inline(always)]
pub fn piece<S: IntegerSimd, const N: usize>(simd: S, block: &[u8; N], index: usize) -> S::Words {
    simd.load_halves(bytes(block, 16 * index), bytes(block, N / 2 + 16 * index))
}

/// Deinterleaves two components. `order` makes eight bytes of each from 16.
#[inline(always)]
pub fn deinterleave<S: IntegerSimd>(simd: S, block: &[u8; 64], order: &Shuffle) -> [S::Words; 2] {
    let order = simd.load_words(order);
    piece(simd, block, 0).shuffle(order).zip::<8>(piece(simd, block, 1).shuffle(order))
}

impl StoreHint {
    pub fn for_frame(output: &Codes) -> Self {
        /// A frame of this size will have left the cache by the time that anybody reads it.
        const UNCACHED_FRAME_BYTES: usize = 5 << 19;
        let mut shapes =
            (0..MAX_PLANES).map(|plane| output.format.plane_shape(plane, output.width, output.height));
        let frame_bytes: usize = shapes.clone().map(|shape| shape.rows * shape.row_bytes).sum();
        // Unaligned rows need ordinary stores, and a cache line that gets both kinds is very slow.
        let is_aligned = shapes.all(|shape| shape.row_bytes.is_multiple_of(16));
        if is_aligned && frame_bytes >= UNCACHED_FRAME_BYTES { Self::NON_TEMPORAL } else { Self::TEMPORAL }
    }

    /// Prefetches the output's next row. Stores that wait for their lines hold up all later ones.
    #[inline]
    pub fn prefetch_below<S: IntegerSimd>(
        self,
        simd: S,
        band: &mut Band<'_>,
        plane: usize,
        row: usize,
        row_bytes: usize,
    ) {
        if self == Self::TEMPORAL {
            let stride = band.stride(plane);
            band.row(plane, row)[..row_bytes].chunks(64).for_each(|line| simd.prefetch(line, stride));
        }
    }

    /// A row of a plane of the output.
    #[inline]
    pub fn row<'a>(self, band: &'a mut Band<'_>, plane: usize, row: usize) -> OutputRow<'a> {
        OutputRow { bytes: band.row(plane, row), store_hint: self }
    }

    /// One row each of several planes.
    #[inline]
    pub fn rows<'a, const N: usize>(
        self,
        band: &'a mut Band<'_>,
        rows: [(usize, usize); N],
    ) -> [OutputRow<'a>; N] {
        band.rows(rows).map(|bytes| OutputRow { bytes, store_hint: self })
    }
}

/// A row of the output.
pub struct OutputRow<'a> {
    pub bytes: &'a mut [u8],
    pub store_hint: StoreHint,
}

impl<'a> OutputRow<'a> {
    /// Bytes that are read again soon.
    pub fn cached(bytes: &'a mut [u8]) -> Self {
        Self { bytes, store_hint: StoreHint::TEMPORAL }
    }

    /// Stores the low halves of `pieces` at `at`, then their high halves.
    #[inline(always)]
    pub fn store_block<S: IntegerSimd, const PIECES: usize>(
        &mut self,
        simd: S,
        at: usize,
        pieces: [S::Words; PIECES],
    ) {
        simd.store_block(pieces, &mut self.bytes[at..at + 32 * PIECES], self.store_hint);
    }
}

#[inline(always)]
pub fn bytes_mut<const N: usize>(row: &mut [u8], at: usize) -> &mut [u8; N] {
    (&mut row[at..at + N]).try_into().expect("the range has that length")
}

/// From an unsigned sample to a signed one around the middle code.
#[inline(always)]
pub fn centred<S: IntegerSimd>(simd: S, sample: S::Words) -> S::Words {
    sample ^ simd.splat_word(i16::MIN)
}

/// The same for samples that are bytes.
#[inline(always)]
pub fn centred_bytes<S: IntegerSimd>(simd: S, samples: S::Words) -> S::Words {
    samples ^ simd.splat_word(i16::from_le_bytes([0x80; 2]))
}

/// Ties round to even.
#[inline(always)]
pub fn mean_of_bytes<S: IntegerSimd>(simd: S, first: S::Words, second: S::Words) -> S::Words {
    let rounded_up = first.average_bytes(second);
    rounded_up ^ ((first ^ second) & rounded_up & simd.splat_word(0x0101))
}

/// Within each half, transposes four vectors of 32-bit lanes.
#[inline(always)]
pub fn transposed<W: Words>([first, second, third, fourth]: [W; 4]) -> [W; 4] {
    let ([a, b], [c, d]) = (first.zip::<4>(second), third.zip::<4>(fourth));
    let ([first, second], [third, fourth]) = (a.zip::<8>(c), b.zip::<8>(d));
    [first, second, third, fourth]
}

/// Interleaves the words of two vectors.
#[inline(always)]
pub fn interleaved<W: Words>([even, odd]: [W; 2]) -> [W; 2] {
    even.swap_middle().zip::<2>(odd.swap_middle())
}

/// The reverse of [`interleaved`].
#[inline(always)]
pub fn separated<S: IntegerSimd>(simd: S, [first, second]: [S::Words; 2]) -> [S::Words; 2] {
    let order = simd.load_words(&EVEN_THEN_ODD);
    let [even, odd] = first.shuffle(order).zip::<8>(second.shuffle(order));
    [even.swap_middle(), odd.swap_middle()]
}

pub const EVEN_THEN_ODD: Shuffle = {
    let mut indices = [0; 32];
    let mut index = 0;
    while index < 32 {
        indices[index] = (index % 8 / 2 * 4 + index % 16 / 8 * 2 + index % 2) as u8;
        index += 1;
    }
    indices
};

/// Tap weights add up to `1 << WEIGHT_BITS`.
pub const WEIGHT_BITS: i32 = 6;

/// Weighted sums to bytes. Ties round to even.
#[inline(always)]
pub fn weighted_bytes<S: IntegerSimd>(simd: S, sums: [S::Words; 2]) -> S::Words {
    let (one, short_of_half) = (simd.splat_word(1), simd.splat_word((1 << (WEIGHT_BITS - 1)) - 1));
    let [first, second] = each!([0 1], |at| {
        sums[at].wrapping_add(short_of_half).wrapping_add(sums[at].shr_unsigned(WEIGHT_BITS) & one).shr_unsigned(WEIGHT_BITS)
    });
    first.pack_bytes(second)
}
