//! Picks the readers, writers and kernels for each line of a band.

use std::array::from_fn;

use super::arithmetic::RowChain;
use super::layout::{Chroma, Full, Layout, Pairs};
use super::loops::{
    ChromaAlone, ChromaSource, Downsampled, LumaAlone, PixelSource, RowJob, Upsampled, Whole,
};
use super::read::{Blended, Neutral, PairRow, PlanarRows, QuadRow, ReadPair, Siting, TripleRow};
use super::write::{BytePairs, Packed422, PlanarPairs, Quads, Triples, WordPairs};
use super::{BLOCK, Plan, Scratch};
use crate::convert::ChromaResampler;
use crate::convert::frame::{Band, Planes};
use crate::convert::kernels::IntegerSimd;
use crate::convert::resample::Resampling;

// Each macro binds the one reader or writer that a layout needs, so that `$body` is compiled for it.

/// `$reader` makes the reader of a row.
macro_rules! with_pair_reader {
    ($input:expr, $layout:expr, |$reader:ident| $body:expr) => {{
        let (layout, plane) = ($layout, $input[$layout.plane]);
        match (layout.stride, layout.depth.is_byte()) {
            (2, _) => {
                with!($reader = |row: usize| PairRow::<2, false> { row: plane.row(row), layout }, $body)
            }
            (_, true) => {
                with!($reader = |row: usize| PairRow::<4, false> { row: plane.row(row), layout }, $body)
            }
            (_, false) => {
                with!($reader = |row: usize| PairRow::<4, true> { row: plane.row(row), layout }, $body)
            }
        }
    }};
}

/// `$reader` makes the reader of a row.
macro_rules! with_chroma_reader {
    ($input:expr, $chroma:expr, |$reader:ident| $body:expr) => {
        match $chroma {
            Chroma::Paired(pairs) => with_pair_reader!($input, pairs, |$reader| $body),
            &Chroma::Planar { planes, depth } => {
                let rows = |row: usize| planes.map(|plane| $input[plane].row(row));
                if depth.is_byte() {
                    with!($reader = |row: usize| PlanarRows::<false> { rows: rows(row), depth }, $body)
                } else {
                    with!($reader = |row: usize| PlanarRows::<true> { rows: rows(row), depth }, $body)
                }
            }
        }
    };
}

macro_rules! with_byte_reader {
    ($input:expr, $full:expr, $line:expr, |$reader:ident| $body:expr) => {
        match $full {
            Full::Quads { reading, has_alpha, .. } => {
                with!(
                    $reader = QuadRow { row: $input[0].row($line), order: reading, has_alpha: *has_alpha },
                    $body
                )
            }
            Full::Triples { reading, .. } => {
                with!($reader = TripleRow { row: $input[0].row($line), orders: reading }, $body)
            }
            Full::Planar { planes } => with!($reader = planes.map(|plane| $input[plane].row($line)), $body),
        }
    };
}

macro_rules! with_byte_writer {
    ($band:expr, $full:expr, $line:expr, |$writer:ident| $body:expr) => {
        match $full {
            Full::Quads { writing, has_alpha, .. } => {
                with!(
                    $writer = Quads { row: $band.row(0, $line), order: writing, has_alpha: *has_alpha },
                    $body
                )
            }
            Full::Triples { writing, .. } => {
                with!($writer = Triples { row: $band.row(0, $line), orders: writing }, $body)
            }
            Full::Planar { planes } => with!($writer = $band.rows(*planes, $line), $body),
        }
    };
}

macro_rules! with {
    ($name:ident = $value:expr, $body:expr) => {{
        let $name = $value;
        $body
    }};
}

pub struct Passes<'a, S> {
    pub simd: S,
    pub plan: &'a Plan,
    pub input: &'a Planes<'a>,
}

fn chain(resampling: &Resampling, row: usize) -> RowChain {
    RowChain::new(&resampling.taps(row)).expect("the plan has checked every pattern of taps")
}

fn blended<S: IntegerSimd, R: ReadPair<S>>(_: S, chain: RowChain, reader: impl Fn(usize) -> R) -> Blended<R> {
    Blended { rows: chain.rows.map(reader), len: chain.len }
}

impl<'a, S: IntegerSimd> Passes<'a, S> {
    fn job(&self, row: usize) -> RowJob<'a, S> {
        RowJob { simd: self.simd, width: self.plan.width, row, equations: &self.plan.equations }
    }

    pub fn run(&self, band: &mut Band<'_>, scratch: &mut Scratch) {
        let lines_per_row = self.plan.to_chroma.to.down.step;
        let mut staged = None;
        for line in band.lines.clone() {
            match &self.plan.input {
                Layout::Full(full) => self.full_line(full, line, band, scratch),
                Layout::Subsampled { luma, chroma } => {
                    self.luma_line(luma, Some(chroma), line, &mut staged, band, scratch)
                }
                Layout::Grey(luma) => self.luma_line(luma, None, line, &mut staged, band, scratch),
            }
            // A chroma row is written with the last line that it covers.
            if let Layout::Subsampled { chroma, .. } = &self.plan.output
                && !self.plan.chroma_is_copied
                && ((line + 1) % lines_per_row == 0 || line + 1 == band.lines.end)
            {
                self.chroma_row(chroma, line / lines_per_row, band, scratch);
            }
        }
    }

    fn full_line(&self, full: &Full, line: usize, band: &mut Band<'_>, scratch: &mut Scratch) {
        if let (Layout::Full(output), true) = (&self.plan.output, self.plan.is_shuffle) {
            return with_byte_reader!(self.input, full, line, |reader| {
                with_byte_writer!(band, output, line, |writer| self.job(line).shuffle(reader, writer))
            });
        }
        let kept = &mut scratch.lines[line % 2];
        let makes_chroma = matches!(self.plan.output, Layout::Subsampled { .. });
        let keep = makes_chroma.then(|| kept.each_mut().map(Vec::as_mut_slice));
        with_byte_reader!(self.input, full, line, |reader| {
            self.write_line(Whole { reader, keep }, line, band, &mut scratch.luma)
        });
        kept.iter_mut().for_each(|row| row[BLOCK - 1] = row[BLOCK]);
    }

    fn luma_line(
        &self,
        luma: &Pairs,
        chroma: Option<&Chroma>,
        line: usize,
        staged: &mut Option<RowChain>,
        band: &mut Band<'_>,
        scratch: &mut Scratch,
    ) {
        let Plan { output, equations, to_pixels, luma_is_copied, .. } = self.plan;
        if !matches!(output, Layout::Full(_)) && !equations[0].uses_chroma() {
            if !luma_is_copied {
                with_pair_reader!(self.input, luma, |reader| {
                    self.write_luma(LumaAlone(reader(line)), line, band, &mut scratch.luma)
                });
            }
            return;
        }
        let rows = chain(to_pixels, line);
        if let Some(chroma) = chroma.filter(|_| staged.replace(rows) != Some(rows)) {
            with_chroma_reader!(self.input, chroma, |reader| {
                self.job(line).stage_chroma(blended(self.simd, rows, reader), &mut scratch.chroma)
            });
        }
        let chroma = scratch.chroma.each_ref().map(Vec::as_slice);
        let is_left = to_pixels.from.across.is_cosited();
        with_pair_reader!(self.input, luma, |reader| match (reader(line), to_pixels.resampler) {
            (luma, ChromaResampler::Linear) => {
                self.write_line(
                    Upsampled::<_, true> { luma, chroma, is_left },
                    line,
                    band,
                    &mut scratch.luma,
                );
            }
            (luma, ChromaResampler::Nearest) => {
                self.write_line(
                    Upsampled::<_, false> { luma, chroma, is_left },
                    line,
                    band,
                    &mut scratch.luma,
                );
            }
        });
    }

    /// Writes all that the output has for every pixel.
    fn write_line(
        &self,
        source: impl PixelSource<S>,
        line: usize,
        band: &mut Band<'_>,
        waiting_luma: &mut [u8],
    ) {
        match &self.plan.output {
            Layout::Full(full) => {
                with_byte_writer!(band, full, line, |writer| self.job(line).convert_pixels(source, writer))
            }
            _ => self.write_luma(source, line, band, waiting_luma),
        }
    }

    fn write_luma(
        &self,
        source: impl PixelSource<S>,
        line: usize,
        band: &mut Band<'_>,
        waiting_luma: &mut [u8],
    ) {
        let (Layout::Subsampled { luma, .. } | Layout::Grey(luma)) = &self.plan.output else {
            unreachable!("full layouts are written whole");
        };
        let row = band.row(luma.plane, line);
        if luma.depth.is_byte() {
            let row = if luma.stride == 2 { row } else { waiting_luma };
            self.job(line).convert_luma(source, BytePairs::in_order(row));
        } else {
            self.job(line).convert_luma(source, WordPairs { row, depth: luma.depth });
        }
    }

    fn chroma_row(&self, output: &Chroma, row: usize, band: &mut Band<'_>, scratch: &Scratch) {
        let resampling = &self.plan.to_chroma;
        let luma = &scratch.luma;
        match &self.plan.input {
            Layout::Grey(_) => self.write_chroma(ChromaAlone(Neutral), output, row, band, luma),
            Layout::Subsampled { chroma, .. } => with_chroma_reader!(self.input, chroma, |reader| {
                self.write_chroma(
                    ChromaAlone(blended(self.simd, chain(resampling, row), reader)),
                    output,
                    row,
                    band,
                    luma,
                )
            }),
            Layout::Full(_) => {
                let taps = resampling.taps(row);
                let pair = [taps[0].0, taps[taps.len() - 1].0];
                let lines = from_fn(|component| pair.map(|line| &scratch.lines[line % 2][component][..]));
                let siting = if resampling.to.across.is_cosited() { Siting::Left } else { Siting::Middle };
                self.write_chroma(Downsampled { lines, siting }, output, row, band, luma);
            }
        }
    }

    fn write_chroma(
        &self,
        source: impl ChromaSource<S>,
        output: &Chroma,
        row: usize,
        band: &mut Band<'_>,
        luma: &[u8],
    ) {
        let job = self.job(row);
        match *output {
            Chroma::Planar { planes, depth } if depth.is_byte() => {
                job.convert_chroma(source, PlanarPairs::<false> { rows: band.rows(planes, row), depth });
            }
            Chroma::Planar { planes, depth } => {
                job.convert_chroma(source, PlanarPairs::<true> { rows: band.rows(planes, row), depth });
            }
            Chroma::Paired(Pairs { plane, stride, depth, writing: ref order, .. }) => {
                let row = band.row(plane, row);
                match (stride, depth.is_byte()) {
                    (2, _) => job.convert_chroma(source, BytePairs { row, order }),
                    (_, true) => job.convert_chroma(source, Packed422 { row, luma, order }),
                    (_, false) => job.convert_chroma(source, WordPairs { row, depth }),
                }
            }
        }
    }
}
