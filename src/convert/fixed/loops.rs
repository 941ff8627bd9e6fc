//! The kernels: each is one loop over a row's blocks, from a source through the arithmetic to a
//! writer.

use super::BLOCK;
use super::arithmetic::{Columns, Equation, Solver, centred};
use super::read::{ReadBytes, ReadPair, Siting, downsample, split, upsample};
use super::write::{WriteBytes, WritePair, join};
use crate::convert::kernels::{IntegerSimd, Words};

/// One row's worth of what every kernel needs.
#[derive(Clone, Copy)]
pub struct RowJob<'a, S> {
    pub simd: S,
    pub width: usize,
    pub row: usize,
    pub equations: &'a [Equation; 3],
}

/// Runs `$body` with `$x` at the first pixel of each block.
macro_rules! each_block {
    ($job:ident, |$x:ident| $body:expr) => {
        for block in 0..$job.width.div_ceil(BLOCK) {
            let $x = (block * BLOCK).min($job.width - BLOCK);
            $body
        }
    };
}

/// The even and odd pixels of a block.
pub struct Pixels<W> {
    first: [W; 2],
    /// The second and third components, when they count: of the even pixels, and of the odd.
    others: Option<[[W; 2]; 2]>,
    alpha: W,
}

pub trait PixelSource<S: IntegerSimd> {
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words>;
}

/// Luma that needs no chroma.
pub struct LumaAlone<R>(pub R);

impl<S: IntegerSimd, R: ReadPair<S>> PixelSource<S> for LumaAlone<R> {
    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        Pixels { first: self.0.read(simd, x), others: None, alpha: simd.splat_word(-1) }
    }
}

/// Luma with staged chroma. Without interpolation both pixels of a pair share their chroma terms.
pub struct Upsampled<'a, R, const INTERPOLATES: bool> {
    pub luma: R,
    pub chroma: [&'a [u8]; 2],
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
        let (cb, cr) = (upsample(simd, self.chroma[0], x, siting), upsample(simd, self.chroma[1], x, siting));
        let others = Some([[cb[0], cr[0]], [cb[1], cr[1]]]);
        Pixels { first: self.luma.read(simd, x), others, alpha: simd.splat_word(-1) }
    }
}

/// Components that are all on every pixel. Their bytes can be kept for chroma to be made from.
pub struct Whole<'a, R> {
    pub reader: R,
    pub keep: Option<[&'a mut [u8]; 3]>,
}

impl<S: IntegerSimd, R: ReadBytes<S>> PixelSource<S> for Whole<'_, R> {
    #[inline(always)]
    fn pixels(&mut self, simd: S, x: usize) -> Pixels<S::Words> {
        let bytes = self.reader.read(simd, x);
        if let Some(rows) = &mut self.keep {
            rows.write(simd, BLOCK + x, bytes);
        }
        let (second, third) = (split(simd, bytes[1]), split(simd, bytes[2]));
        let others = Some([[second[0], third[0]], [second[1], third[1]]]);
        Pixels { first: split(simd, bytes[0]), others, alpha: bytes[3] }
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

/// The kept bytes of two lines, for each component.
pub struct Downsampled<'a> {
    pub lines: [[&'a [u8]; 2]; 3],
    pub siting: Siting,
}

impl<S: IntegerSimd> ChromaSource<S> for Downsampled<'_> {
    #[inline(always)]
    fn samples(&self, simd: S, x: usize) -> (Option<S::Words>, [S::Words; 2]) {
        let [first, second, third] = self.lines;
        let others = [downsample(simd, second, x, self.siting), downsample(simd, third, x, self.siting)];
        (Some(downsample(simd, first, x, self.siting)), others)
    }
}

#[inline(always)]
fn solve<S: IntegerSimd>(
    simd: S,
    solver: &Solver<S::Words>,
    first: Option<S::Words>,
    others: Option<[S::Words; 2]>,
) -> S::Words {
    // `Option::map` would put the vector operations in closures, which need not be inlined.
    let (mut first, mut others) = (first, others);
    if let Some(first) = &mut first {
        *first = centred(simd, *first);
    }
    if let Some([second, third]) = &mut others {
        (*second, *third) = (centred(simd, *second), centred(simd, *third));
    }
    solver.solve(first, others)
}

#[inline(always)]
fn solve_pixels<S: IntegerSimd>(
    simd: S,
    solvers: &[Solver<S::Words>; 2],
    pixels: &Pixels<S::Words>,
) -> [S::Words; 2] {
    [
        solve(simd, &solvers[0], Some(pixels.first[0]), pixels.others.map(|others| others[0])),
        solve(simd, &solvers[1], Some(pixels.first[1]), pixels.others.map(|others| others[1])),
    ]
}

impl<S: IntegerSimd> RowJob<'_, S> {
    #[inline(always)]
    fn pixel_solvers(&self, component: usize) -> [Solver<S::Words>; 2] {
        let equation = &self.equations[component];
        [
            Solver::new(self.simd, equation, self.row, Columns::Even),
            Solver::new(self.simd, equation, self.row, Columns::Odd),
        ]
    }

    pub fn convert_luma(self, mut source: impl PixelSource<S>, mut writer: impl WritePair<S>) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            move || {
                let solvers = self.pixel_solvers(0);
                each_block!(self, |x| writer.write(
                    simd,
                    x,
                    solve_pixels(simd, &solvers, &source.pixels(simd, x))
                ));
            },
        );
    }

    pub fn convert_pixels(self, mut source: impl PixelSource<S>, mut writer: impl WriteBytes<S>) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            move || {
                let solvers = [self.pixel_solvers(0), self.pixel_solvers(1), self.pixel_solvers(2)];
                each_block!(self, |x| {
                    let pixels = source.pixels(simd, x);
                    let first = join(simd, solve_pixels(simd, &solvers[0], &pixels));
                    let second = join(simd, solve_pixels(simd, &solvers[1], &pixels));
                    let third = join(simd, solve_pixels(simd, &solvers[2], &pixels));
                    writer.write(simd, x, [first, second, third, pixels.alpha]);
                });
            },
        );
    }

    pub fn convert_chroma(self, source: impl ChromaSource<S>, mut writer: impl WritePair<S>) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            move || {
                let cb = Solver::new(simd, &self.equations[1], self.row, Columns::All);
                let cr = Solver::new(simd, &self.equations[2], self.row, Columns::All);
                each_block!(self, |x| {
                    let (first, others) = source.samples(simd, x);
                    writer.write(
                        simd,
                        x,
                        [solve(simd, &cb, first, Some(others)), solve(simd, &cr, first, Some(others))],
                    );
                });
            },
        );
    }

    pub fn shuffle(self, reader: impl ReadBytes<S>, mut writer: impl WriteBytes<S>) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            move || {
                each_block!(self, |x| writer.write(simd, x, reader.read(simd, x)));
            },
        );
    }

    /// Stores a line's Cb and Cr as words, with the edge samples repeated once.
    pub fn stage_chroma(self, reader: impl ReadPair<S>, rows: &mut [Vec<u8>; 2]) {
        let (simd, [cb_row, cr_row]) = (self.simd, rows.each_mut().map(Vec::as_mut_slice));
        simd.vectorize(
            #[inline(always)]
            move || {
                each_block!(self, |x| {
                    let [cb, cr] = reader.read(simd, x);
                    cb.store(super::write::bytes(cb_row, BLOCK + x));
                    cr.store(super::write::bytes(cr_row, BLOCK + x));
                });
            },
        );
        let end = BLOCK + self.width;
        for row in rows {
            row.copy_within(BLOCK..BLOCK + 2, BLOCK - 2);
            row.copy_within(end - 2..end, end);
        }
    }
}
