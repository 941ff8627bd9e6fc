//! Picks the readers, writers and kernels for each line of a band.

use super::arithmetic::mixing;
use super::dispatch::*;
use super::layout::{Chroma, Full, Layout, Pairs};
use super::loops::{
    ChromaAlone, Downsampled, Kept, LumaAlone, PixelSource, RowJob, Upsampled, Whole, WithAlpha,
};
use super::packed_pixels::PackedPixels;
use super::read::{Blended, Neutral, PairRow, PlanarRows, QuadRow, SemiPlanarRows, TripleRow};
use super::stage::{Scratch, Siting};
use super::write::{BytePairs, Packed422, PlanarPairs, Quads, SemiPlanar, Triples, WordPairs};
use super::{BLOCK, Plan, Work};
use crate::convert::blocks::{Row, Target};
use crate::convert::format::ALPHA;
use crate::convert::frame::{Band, Planes};
use crate::convert::kernels::{Caching, IntegerSimd};
use crate::convert::light::Way;

pub struct Passes<'a, S> {
    pub simd: S,
    pub plan: &'a Plan,
    pub input: &'a Planes<'a>,
}

impl<'a, S: IntegerSimd> Passes<'a, S> {
    pub fn job(&self, row: usize) -> RowJob<'a, S> {
        RowJob {
            simd: self.simd,
            width: self.plan.width,
            row,
            equations: &self.plan.equations,
            depth: self.plan.depth,
        }
    }

    pub fn target<'b>(&self, band: &'b mut Band<'_>, plane: usize, row: usize) -> Target<'b> {
        Target { bytes: band.row(plane, row), caching: self.plan.caching }
    }

    fn targets<'b, const N: usize>(
        &self,
        band: &'b mut Band<'_>,
        planes: [usize; N],
        row: usize,
    ) -> [Target<'b>; N] {
        self.rows(band, planes.map(|plane| (plane, row)))
    }

    pub fn rows<'b, const N: usize>(
        &self,
        band: &'b mut Band<'_>,
        rows: [(usize, usize); N],
    ) -> [Target<'b>; N] {
        band.rows(rows).map(|bytes| Target { bytes, caching: self.plan.caching })
    }

    pub fn run(&self, band: &mut Band<'_>, scratch: &mut Scratch) {
        let (mut row, step) =
            (band.lines.start / self.plan.lines_per_chroma_row, self.plan.lines_per_chroma_row);
        scratch.forget();
        for line in band.lines.clone() {
            // A chroma row is written with the last line that it covers.
            let chroma_row = (line + 1 == (row + 1) * step || line + 1 == band.lines.end).then_some(row);
            row += usize::from(chroma_row.is_some());
            if let Some(shortcut) = &self.plan.shortcut {
                self.take_shortcut(shortcut, line, chroma_row, band, scratch);
                continue;
            }
            match (&self.plan.light, &self.plan.input) {
                (Some(light), _) => {
                    let slot = self.stage_light(light, line, scratch);
                    self.write_line::<{ mixing::SEPARATE }>(
                        &scratch.lines[slot],
                        line,
                        band,
                        &mut scratch.luma,
                    );
                }
                (None, Layout::Full(full)) => self.full_line(full, line, band, scratch),
                (None, Layout::Subsampled { luma, .. } | Layout::Grey(luma)) => {
                    self.luma_line(luma, line, band, scratch)
                }
            }
            if let (Layout::Subsampled { chroma, .. }, Some(row)) = (&self.plan.output, chroma_row) {
                self.chroma_row(chroma, row, band, scratch);
            }
        }
    }

    fn stage_chroma(&self, line: usize, scratch: &mut Scratch) {
        let chain = self.plan.to_pixels.0[line];
        if let Layout::Subsampled { chroma, .. } = &self.plan.input
            && scratch.chroma_rows.replace(chain) != Some(chain)
        {
            let (job, staged) = (self.job(line), &mut scratch.chroma);
            with_chroma_reader!(self.input, chroma, |reader| match chain.len() {
                1 => job.stage_chroma(reader(chain.rows()[0]), staged),
                _ => job.stage_chroma(Blended::new(chain, reader), staged),
            });
        }
    }

    /// Returns the slot that holds the line as the output's R'G'B'.
    fn stage_light(&self, light: &Way, line: usize, scratch: &mut Scratch) -> usize {
        let (slot, job) = (scratch.slot(line), self.job(line));
        if scratch.held[slot].replace(line) == Some(line) {
            return slot;
        }
        self.stage_chroma(line, scratch);
        let staged = &mut scratch.lines[slot];
        match &self.plan.input {
            Layout::Full(full) if light.first.as_ref().is_some_and(|first| first.signals.is_rgb) => {
                with_byte_reader!(self.input, full, line, |reader| job.decode::<true>(
                    light,
                    Whole(reader),
                    staged
                ));
            }
            Layout::Full(full) => {
                with_byte_reader!(self.input, full, line, |reader| job.decode::<false>(
                    light,
                    Whole(reader),
                    staged
                ));
            }
            Layout::Subsampled { luma, .. } | Layout::Grey(luma) => {
                with_upsampled!(self.input, luma, line, &*scratch.chroma, self.plan.to_pixels.1, |source| {
                    job.decode::<false>(light, source, staged)
                });
            }
        }
        if let Some(mix) = &light.mix {
            mix.run(self.simd, staged, self.plan.width.div_ceil(BLOCK));
        }
        staged.repeat_edge();
        slot
    }

    /// Stages a line of a full layout, on the way to its luma.
    fn stage_full(&self, full: &Full, line: usize, band: Option<&mut Band<'_>>, scratch: &mut Scratch) {
        let (slot, job) = (scratch.slot(line), self.job(line));
        scratch.held[slot] = Some(line);
        let staged = &mut scratch.lines[slot];
        with_byte_reader!(self.input, full, line, |reader| match band {
            Some(band) => self.write_luma(Kept(Whole(reader), staged), line, band, &mut scratch.luma),
            // Only 4:2:0 draws on lines besides its own, and there no luma is waiting.
            None => job.convert_luma(
                Kept(Whole(reader), staged),
                BytePairs::in_order(Target { bytes: &mut scratch.luma, caching: Caching::KEEP })
            ),
        });
        scratch.lines[slot].repeat_edge();
    }

    fn full_line(&self, full: &Full, line: usize, band: &mut Band<'_>, scratch: &mut Scratch) {
        match &self.plan.output {
            Layout::Full(output) if self.plan.is_shuffle => {
                with_byte_reader!(self.input, full, line, |reader| {
                    with_byte_writer!(self, band, output, line, |writer| self
                        .job(line)
                        .shuffle(reader, writer))
                })
            }
            Layout::Subsampled { .. } => self.stage_full(full, line, Some(band), scratch),
            _ => with_byte_reader!(self.input, full, line, |reader| self.write_line::<{ mixing::ANY }>(
                Whole(reader),
                line,
                band,
                &mut scratch.luma
            )),
        }
    }

    fn luma_line(&self, luma: &Pairs, line: usize, band: &mut Band<'_>, scratch: &mut Scratch) {
        let Plan { output, equations, to_pixels, .. } = self.plan;
        let (Layout::Subsampled { luma: target, .. } | Layout::Grey(target), false) =
            (output, equations[0].uses_chroma())
        else {
            if let Layout::Subsampled { chroma: Chroma::Paired(chroma), .. } = &self.plan.input
                && chroma.plane == luma.plane
            {
                let (row, order, width, siting) =
                    (Row::of(self.input[0], line), &chroma.unpacking, self.plan.width, to_pixels.1);
                return match siting {
                    Siting::Ignored => self.write_line::<{ mixing::FROM_YCBCR }>(
                        PackedPixels::<false>::new(row, order, width, siting),
                        line,
                        band,
                        &mut scratch.luma,
                    ),
                    _ => self.write_line::<{ mixing::FROM_YCBCR }>(
                        PackedPixels::<true>::new(row, order, width, siting),
                        line,
                        band,
                        &mut scratch.luma,
                    ),
                };
            }
            self.stage_chroma(line, scratch);
            if let (true, &Layout::Full(Full::Quads { order, has_alpha, .. })) =
                (self.plan.carries_alpha, output)
            {
                let (luma, chroma) = (
                    PairRow::<2, false> { row: Row::of(self.input[0], line), layout: luma },
                    &*scratch.chroma,
                );
                let (alpha, is_left) = (Row::of(self.input[ALPHA], line), to_pixels.1 == Siting::Left);
                let (job, writer) =
                    (self.job(line), Quads { row: self.target(band, 0, line), order, has_alpha });
                return match to_pixels.1 {
                    Siting::Ignored => job.convert_pixels::<{ mixing::ANY }>(
                        WithAlpha(Upsampled::<_, false> { luma, chroma, is_left }, alpha),
                        writer,
                    ),
                    _ => job.convert_pixels::<{ mixing::ANY }>(
                        WithAlpha(Upsampled::<_, true> { luma, chroma, is_left }, alpha),
                        writer,
                    ),
                };
            }
            return with_upsampled!(self.input, luma, line, &*scratch.chroma, to_pixels.1, |source| {
                self.write_line::<{ mixing::FROM_YCBCR }>(source, line, band, &mut scratch.luma)
            });
        };
        let job = self.job(line);
        match self.plan.luma {
            Work::Copied => {}
            work => with_pair_reader!(self.input, luma, |reader| {
                with_luma_writer!(self, band, target, line, &mut scratch.luma, |writer| match work {
                    Work::Moved => job.move_pairs::<false>(reader(line), writer),
                    Work::Rounded => job.move_pairs::<true>(reader(line), writer),
                    _ => job.convert_luma(LumaAlone(reader(line)), writer),
                })
            }),
        }
    }

    /// Writes all that the output has for every pixel. `LIKELY` is the mixing that has its own kernel.
    fn write_line<const LIKELY: u8>(
        &self,
        source: impl PixelSource<S>,
        line: usize,
        band: &mut Band<'_>,
        waiting_luma: &mut [u8],
    ) {
        let Layout::Full(full) = &self.plan.output else {
            return self.write_luma(source, line, band, waiting_luma);
        };
        with_byte_writer!(self, band, full, line, |writer| match self.plan.mixing == LIKELY {
            true => self.job(line).convert_pixels::<LIKELY>(source, writer),
            false => self.job(line).convert_pixels::<{ mixing::ANY }>(source, writer),
        });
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
        with_luma_writer!(self, band, luma, line, waiting_luma, |writer| self
            .job(line)
            .convert_luma(source, writer));
    }

    fn chroma_row(&self, output: &Chroma, row: usize, band: &mut Band<'_>, scratch: &mut Scratch) {
        let (chain, job) = (self.plan.to_chroma.0[row], self.job(row));
        match (&self.plan.light, &self.plan.input, self.plan.chroma) {
            (.., Work::Copied) => {}
            (Some(_), ..) | (_, Layout::Full(_), _) => self.chroma_from_lines(output, row, band, scratch),
            (_, Layout::Grey(_), _) => {
                with_chroma_writer!(self, band, output, row, &scratch.luma, |writer| job
                    .convert_chroma(ChromaAlone(Neutral), writer));
            }
            (_, Layout::Subsampled { chroma, .. }, work) => {
                with_chroma_reader!(self.input, chroma, |reader| {
                    with_chroma_writer!(self, band, output, row, &scratch.luma, |writer| match work {
                        Work::Moved => job.move_pairs::<false>(reader(chain.rows()[0]), writer),
                        Work::Rounded => job.move_pairs::<true>(Blended::new(chain, reader), writer),
                        _ => job.convert_chroma(ChromaAlone(Blended::new(chain, reader)), writer),
                    })
                })
            }
        }
    }

    fn chroma_from_lines(&self, output: &Chroma, row: usize, band: &mut Band<'_>, scratch: &mut Scratch) {
        let (chain, siting) = (self.plan.to_chroma.0[row], self.plan.to_chroma.1);
        for line in chain.rows() {
            match (&self.plan.light, &self.plan.input) {
                _ if scratch.held[scratch.slot(line)] == Some(line) => {}
                (Some(light), _) => drop(self.stage_light(light, line, scratch)),
                (None, Layout::Full(full)) => self.stage_full(full, line, None, scratch),
                (None, _) => unreachable!("subsampled chroma goes straight to its new grid"),
            }
        }
        let source = Downsampled {
            lines: chain.rows().map(|line| &scratch.lines[scratch.slot(line)]),
            len: chain.len(),
            siting,
        };
        with_chroma_writer!(self, band, output, row, &scratch.luma, |writer| self
            .job(row)
            .convert_chroma(source, writer));
    }
}
