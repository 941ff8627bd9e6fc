//! The affine kernels: each is one loop over a row's blocks, from a source through the arithmetic
//! to a writer.

use super::buffers::{LineBuffer, RowBuffer, Siting};
use super::matrix::{AverageChain, Coefficients, Columns, MatrixRow, PARITIES, RESULT_BITS};
use super::read::{ReadBytes, ReadPair, split};
use super::write::{WriteBytes, WritePair, interleave};
use super::{BLOCK, matrix};
use crate::convert::conversion::MAX_DIMENSION;
use crate::convert::simd::{InputRow, IntegerSimd, Words, centred, fetch};

/// One row's worth of what every kernel needs.
#[derive(Clone, Copy)]
pub struct RowJob<'a, S> {
    pub simd: S,
    pub width: usize,
    pub row: usize,
    pub coefficients: &'a [Coefficients; 3],
    /// Of the output.
    pub depth: i32,
}

/// Runs `$body` with `$x` at the first pixel of each block.
macro_rules! each_block {
    ($job:ident, |$x:ident| $body:expr) => {{
        let last = $job.last_block();
        let mut $x = 0;
        loop {
            $body;
            if $x == last {
                break;
            }
            $x = ($x + super::BLOCK).min(last);
        }
    }};
}
pub(super) use each_block;

/// A block's first pixel as it is. This shows the compiler that no offset from it overflows.
#[inline(always)]
pub fn bounded(x: usize) -> usize {
    x % MAX_DIMENSION
}

pub struct Pixels<W> {
    /// The components of a block's even pixels, and of its odd ones.
    pub samples: [[W; 3]; 2],
    pub alpha: Option<W>,
}

impl<W: Words> Pixels<W> {
    #[inline(always)]
    pub fn new([first, second, third]: [[W; 2]; 3], alpha: Option<W>) -> Self {
        Self { samples: [[first[0], second[0], third[0]], [first[1], second[1], third[1]]], alpha }
    }
}

pub trait PixelSource<S: IntegerSimd> {
    /// Whether only the first component counts.
    const IS_LUMA_ALONE: bool = false;
    /// Whether it gives the first 16 pixels and the last, in place of the even and the odd ones.
    const IS_IN_ORDER: bool = false;

    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words>;
}

/// Luma that needs no chroma.
pub struct LumaAlone<R>(pub R);

impl<S: IntegerSimd, R: ReadPair<S>> PixelSource<S> for LumaAlone<R> {
    const IS_LUMA_ALONE: bool = true;

    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        Pixels::new([self.0.read(simd, x); 3], None)
    }
}

/// Luma with buffered chroma. Without interpolation both pixels of a pair share their chroma terms.
pub struct Upsampled<'a, R, const INTERPOLATES: bool> {
    pub luma: R,
    pub chroma: &'a [RowBuffer; 2],
    pub is_left: bool,
}

impl<S: IntegerSimd, R: ReadPair<S>, const INTERPOLATES: bool> PixelSource<S>
    for Upsampled<'_, R, INTERPOLATES>
{
    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        let siting = match (INTERPOLATES, self.is_left) {
            (false, _) => Siting::Ignored,
            (true, true) => Siting::Left,
            (true, false) => Siting::Middle,
        };
        let [cb, cr] = each!([0 1], |c| self.chroma[c].upsample(simd, x, siting));
        Pixels::new([self.luma.read(simd, x), cb, cr], None)
    }
}

/// Pixels with a row of alpha beside them.
pub struct WithAlpha<'a, P>(pub P, pub InputRow<'a>);

impl<S: IntegerSimd, P: PixelSource<S>> PixelSource<S> for WithAlpha<'_, P> {
    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        Pixels { alpha: Some(simd.load_words(fetch(simd, self.1, x))), ..self.0.pixels(simd, x) }
    }
}

/// Components that are all on every pixel.
pub struct Source444<R>(pub R);

impl<S: IntegerSimd, R: ReadBytes<S>> PixelSource<S> for Source444<R> {
    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        let [first, second, third, alpha] = self.0.read(simd, x);
        Pixels::new([split(simd, first), split(simd, second), split(simd, third)], Some(alpha))
    }
}

/// Pixels that are buffered on their way, for chroma to be made from.
pub struct Buffering<'a, P>(pub P, pub &'a mut LineBuffer);

impl<S: IntegerSimd, P: PixelSource<S>> PixelSource<S> for Buffering<'_, P> {
    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        let pixels = self.0.pixels(simd, x);
        for component in 0..3 {
            self.1.store(component, x, [pixels.samples[0][component], pixels.samples[1][component]]);
        }
        pixels
    }
}

impl<S: IntegerSimd> PixelSource<S> for &LineBuffer {
    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        let samples = each!([0 1], |parity| each!([0 1 2], |c| self.components[c][parity].load(simd, x)));
        Pixels { samples, alpha: Some(self.alpha.load(simd, x)) }
    }
}

/// The components at a block's chroma samples. The first is absent when it is luma.
pub trait ChromaSource<S: IntegerSimd> {
    fn samples(&self, simd: S, x: usize) -> (Option<S::Words>, [S::Words; 2]);
}

pub struct ChromaAlone<R>(pub R);

impl<S: IntegerSimd, R: ReadPair<S>> ChromaSource<S> for ChromaAlone<R> {
    #[inline(always)]
    fn samples(&self, simd: S, x: usize) -> (Option<S::Words>, [S::Words; 2]) {
        (None, self.0.read(simd, x))
    }
}

/// The buffered lines of an [`AverageChain`], averaged.
pub struct Downsampled<'a> {
    pub lines: [&'a LineBuffer; AverageChain::MAX],
    pub len: usize,
    pub siting: Siting,
}

impl<S: IntegerSimd> ChromaSource<S> for Downsampled<'_> {
    #[inline(always)]
    fn samples(&self, simd: S, x: usize) -> (Option<S::Words>, [S::Words; 2]) {
        let mut mean = each!([0 1 2], |c| self.lines[0].downsample(simd, c, x, self.siting));
        for link in 1..AverageChain::MAX {
            if link >= self.len {
                break;
            }
            mean = each!([0 1 2], |c| mean[c].average(self.lines[link].downsample(simd, c, x, self.siting)));
        }
        (Some(mean[0]), [mean[1], mean[2]])
    }
}

impl<S: IntegerSimd> RowJob<'_, S> {
    /// The last block's first pixel. The clamp lets the compiler elide bounds checks.
    #[inline(always)]
    pub fn last_block(&self) -> usize {
        self.width.clamp(BLOCK, MAX_DIMENSION) - BLOCK
    }

    #[inline(always)]
    pub fn luma<P: PixelSource<S>>(
        &self,
        matrix_row: &MatrixRow<S::Words>,
        samples: [S::Words; 3],
    ) -> S::Words {
        let [first, second, third] = each!([0 1 2], |c| centred(self.simd, samples[c]));
        let others = if P::IS_LUMA_ALONE { None } else { Some([second, third]) };
        matrix_row.apply(Some(first), others).shr_signed(RESULT_BITS - self.depth)
    }

    pub fn convert_luma<P: PixelSource<S>>(self, mut source: P, mut writer: impl WritePair<S>) {
        let simd = self.simd;
        vectorize!(simd, {
            let rows = each!([0 1], |parity| MatrixRow::new(simd, &self.coefficients[0], self.row, PARITIES[parity]));
            each_block!(self, |x| {
                let Pixels { samples, .. } = source.pixels(simd, x);
                writer.write(simd, x, each!([0 1], |parity| self.luma::<P>(&rows[parity], samples[parity])));
            });
        });
    }

    pub fn convert_pixels<const SPARSITY: u8, P: PixelSource<S>>(
        self,
        mut source: P,
        mut writer: impl WriteBytes<S>,
    ) {
        let simd = self.simd;
        vectorize!(simd, {
            let order = simd.load_words(interleave());
            let matrices = each!([0 1], |parity| {
                let columns = if P::IS_IN_ORDER { Columns::All } else { PARITIES[parity] };
                each!([0 1 2], |c| MatrixRow::new(simd, &self.coefficients[c], self.row, columns))
            });
            macro_rules! converted {
                ($x:expr) => {{
                    let Pixels { samples, alpha } = source.pixels(simd, $x);
                    let [even, odd] = each!([0 1], |parity| {
                        let samples = each!([0 1 2], |c| centred(simd, samples[parity][c]));
                        matrix::apply::<_, SPARSITY>(&matrices[parity], samples)
                    });
                    let [a, b, c] = each!([0 1 2], |c| {
                        let bytes = even[c].shr_signed(RESULT_BITS - 8).pack_bytes(odd[c].shr_signed(RESULT_BITS - 8));
                        if P::IS_IN_ORDER { bytes.swap_middle() } else { bytes.shuffle(order) }
                    });
                    [a, b, c, alpha.unwrap_or(simd.splat_word(-1))]
                }};
            }
            // A block is written while the next is converted: each alone is one long dependency chain.
            let last = self.last_block();
            let (mut x, mut bytes) = (0, converted!(0));
            while x < last {
                let next = (x + BLOCK).min(last);
                let next_bytes = converted!(next);
                writer.write(simd, bounded(x), bytes);
                (x, bytes) = (next, next_bytes);
            }
            writer.write(simd, x, bytes);
        });
    }

    pub fn convert_chroma(self, source: impl ChromaSource<S>, mut writer: impl WritePair<S>) {
        let simd = self.simd;
        vectorize!(simd, {
            let rows = each!([1 2], |c| MatrixRow::new(simd, &self.coefficients[c], self.row, Columns::All));
            let fraction_bits = RESULT_BITS - self.depth;
            each_block!(self, |x| {
                // `Option::map` would put the vector operation in a closure, which need not be inlined.
                let (mut first, [second, third]) = source.samples(simd, x);
                if let Some(first) = &mut first {
                    *first = centred(simd, *first);
                }
                let others = Some([centred(simd, second), centred(simd, third)]);
                writer.write(
                    simd,
                    x,
                    each!([0 1], |c| rows[c].apply(first, others).shr_signed(fraction_bits)),
                );
            });
        });
    }

    /// For a gain of exactly 1. `ROUNDS` is for samples with a fraction; ties round to even.
    pub fn move_pairs<const ROUNDS: bool>(self, reader: impl ReadPair<S>, mut writer: impl WritePair<S>) {
        let (simd, fraction_bits) = (self.simd, 16 - self.depth);
        vectorize!(simd, {
            let (one, short_of_half) = (simd.splat_word(1), simd.splat_word((1 << (fraction_bits - 1)) - 2));
            each_block!(self, |x| {
                let mut codes = reader.read(simd, x);
                for code in &mut codes {
                    // `average` is (a + b + 1) >> 1 in 17 bits, so it cannot overflow.
                    let whole = code.shr_unsigned(fraction_bits);
                    *code = if ROUNDS {
                        code.average(short_of_half | whole & one).shr_unsigned(fraction_bits - 1)
                    } else {
                        whole
                    };
                }
                writer.write(simd, x, codes);
            });
        });
    }

    pub fn shuffle(self, reader: impl ReadBytes<S>, mut writer: impl WriteBytes<S>) {
        let simd = self.simd;
        vectorize!(simd, {
            each_block!(self, |x| writer.write(simd, x, reader.read(simd, x)));
        });
    }

    /// Stores a line's Cb and Cr, with the edge samples repeated once.
    pub fn buffer_chroma(self, reader: impl ReadPair<S>, rows: &mut [RowBuffer; 2]) {
        let (simd, [cb_row, cr_row]) = (self.simd, &mut *rows);
        vectorize!(simd, {
            each_block!(self, |x| {
                let [cb, cr] = reader.read(simd, x);
                cb_row.store(x, cb);
                cr_row.store(x, cr);
            });
        });
        rows.iter_mut().for_each(|row| row.repeat_edges(self.width));
    }
}
