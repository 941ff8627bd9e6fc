//! The matrix, the quantiser and the packer in one loop, for rows of words that another back end has made.

use super::BLOCK;
use super::dispatch::{with, with_byte_writer};
use super::layout::{Bytes444, Layout};
use super::loops::{PixelSource, Pixels, RowJob};
use super::matrix::{self, Coefficients, sparsity};
use super::write::{Quads, SemiPlanar, Triples};
use crate::convert::conversion::MAX_DIMENSION;
use crate::convert::frame::Band;
use crate::convert::plan::{Affine, Expression};
use crate::convert::simd::{IntegerSimd, StoreHint, bytes};

pub struct PixelWriter {
    layout: Bytes444,
    coefficients: [Coefficients; 3],
    sparsity: u8,
    width: usize,
    store_hint: StoreHint,
}

impl PixelWriter {
    /// For opaque 8-bit 4:4:4 whose components are each a mix of the input's.
    pub fn new(affine: &Affine) -> Option<Self> {
        let Affine { input, output, .. } = affine;
        let Layout::Bytes444(layout) = Layout::of(output.format)? else { return None };
        let suits = (0..3)
            .all(|c| matches!(affine.expression(c), Expression::Mixed(_)) && input.bits(c) == input.bits(0))
            && !(output.format.has_alpha()
                && (input.format.has_alpha() || !matches!(layout, Bytes444::Quads { .. })))
            && (BLOCK..=MAX_DIMENSION).contains(&output.width);
        let coefficients = Coefficients::of(affine).filter(|_| suits)?;
        Some(Self {
            layout,
            coefficients,
            sparsity: matrix::sparsity_of(&coefficients),
            width: output.width,
            store_hint: StoreHint::for_frame(output),
        })
    }

    /// `rows` have a word for each pixel.
    pub fn write<S: IntegerSimd>(&self, simd: S, rows: [&[u8]; 3], line: usize, band: &mut Band<'_>) {
        let job = RowJob { simd, width: self.width, row: line, coefficients: &self.coefficients, depth: 8 };
        with_byte_writer!(self.store_hint, band, &self.layout, line, |writer| match self.sparsity {
            sparsity::FROM_YCBCR => job.convert_pixels::<{ sparsity::FROM_YCBCR }, _>(WordRows(rows), writer),
            _ => job.convert_pixels::<{ sparsity::DENSE }, _>(WordRows(rows), writer),
        });
    }
}

struct WordRows<'a>([&'a [u8]; 3]);

impl<S: IntegerSimd> PixelSource<S> for WordRows<'_> {
    const IS_IN_ORDER: bool = true;

    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        let blocks = each!([0 1 2], |c| bytes::<{ 2 * BLOCK }>(self.0[c], 2 * x));
        Pixels::new(
            each!([0 1 2], |c| each!([0 1], |half| simd.load_words(bytes(blocks[c], 32 * half)))),
            None,
        )
    }
}
