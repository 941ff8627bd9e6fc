//! Runs the kernels that do all of a line at once.

use super::SinglePass;
use super::buffers::Scratch;
use super::decimate::{Finish, Hold};
use super::dispatch::{with, with_byte_reader};
use super::layout::{Bytes444, Chroma, Layout};
use super::packed::ChromaSink;
use super::passes::Passes;
use super::read::{QuadRow, SemiPlanarRows, TripleRow};
use super::write::{BytePairs, PlanarPairs};
use crate::convert::frame::Band;
use crate::convert::simd::{InputRow, IntegerSimd, OutputRow, StoreHint};

/// The rows of chroma that a line completes.
enum ChromaTargets<'a> {
    None,
    Paired(BytePairs<'a>),
    Planar(PlanarPairs<'a, false>),
}

impl<S: IntegerSimd> Passes<'_, S> {
    /// `chroma_row` is the row that ends with this line, if one does.
    pub fn run_single_pass(
        &self,
        single_pass: &SinglePass,
        line: usize,
        chroma_row: Option<usize>,
        band: &mut Band<'_>,
        scratch: &mut Scratch,
    ) {
        let (job, row) = (self.job(line), |plane: usize, row: usize| InputRow::of(self.input[plane], row));
        let has_partner = chroma_row.is_some_and(|row| line > row * self.plan.lines_per_chroma_row);
        match (single_pass, &self.plan.input) {
            (SinglePass::Pack(pack), Layout::Subsampled { chroma, .. }) => {
                let chain = self.plan.to_chroma.0[line];
                let ([nearer, farther, ..], luma, target) =
                    (chain.rows(), row(0, line), self.plan.store_hint.row(band, 0, line));
                let planar = |planes: [usize; 2], source: usize| planes.map(|plane| row(plane, source));
                match (chroma, chain.returns_to_first()) {
                    (Chroma::Paired(pairs), false) => job.pack(pack, luma, row(pairs.plane, nearer), target),
                    (Chroma::Paired(pairs), true) => {
                        job.pack(pack, luma, (row(pairs.plane, nearer), row(pairs.plane, farther)), target)
                    }
                    (&Chroma::Planar { planes, .. }, false) => {
                        job.pack(pack, luma, planar(planes, nearer), target)
                    }
                    (&Chroma::Planar { planes, .. }, true) => {
                        job.pack(pack, luma, (planar(planes, nearer), planar(planes, farther)), target)
                    }
                }
            }
            (SinglePass::Unpack(unpack), _) => {
                let ((luma, chroma), held) = (self.planes(line, chroma_row, band), &mut scratch.chroma[0]);
                let sink = match chroma {
                    ChromaTargets::None => ChromaSink::Held(held),
                    ChromaTargets::Paired(writer) => {
                        ChromaSink::Paired(writer.row, has_partner.then_some(held))
                    }
                    ChromaTargets::Planar(mut writer) => {
                        // On every line, non-temporal quarters of cache lines in two planes cost more than they save.
                        if self.plan.lines_per_chroma_row == 1 {
                            writer.rows.iter_mut().for_each(|row| row.store_hint = StoreHint::TEMPORAL);
                        }
                        ChromaSink::Planar(writer.rows, has_partner.then_some(held))
                    }
                };
                job.unpack(unpack, row(0, line), luma, sink);
            }
            (SinglePass::Decimate, Layout::Bytes444(full)) => {
                let ((luma, chroma), held) = (self.planes(line, chroma_row, band), &mut scratch.lines[0]);
                let (luma, row) = (BytePairs::in_order(luma), chroma_row.unwrap_or(0));
                with_byte_reader!(self.input, full, line, |reader| match chroma {
                    ChromaTargets::None => job.decimate(reader, luma, row, Hold(held)),
                    ChromaTargets::Paired(writer) =>
                        job.decimate(reader, luma, row, Finish(writer, has_partner.then_some(held))),
                    ChromaTargets::Planar(writer) =>
                        job.decimate(reader, luma, row, Finish(writer, has_partner.then_some(held))),
                });
            }
            _ => unreachable!("a single pass is planned for its input's layout"),
        }
    }

    /// The rows of an output in planes of bytes.
    fn planes<'b>(
        &'b self,
        line: usize,
        chroma_row: Option<usize>,
        band: &'b mut Band<'_>,
    ) -> (OutputRow<'b>, ChromaTargets<'b>) {
        match (&self.plan.output, chroma_row) {
            (Layout::Subsampled { chroma: Chroma::Paired(pairs), .. }, Some(row)) => {
                let [luma, row] = self.plan.store_hint.rows(band, [(0, line), (pairs.plane, row)]);
                (luma, ChromaTargets::Paired(BytePairs { row, order: &pairs.writing }))
            }
            (&Layout::Subsampled { chroma: Chroma::Planar { planes: [cb, cr], depth }, .. }, Some(row)) => {
                let [luma, cb, cr] = self.plan.store_hint.rows(band, [(0, line), (cb, row), (cr, row)]);
                (luma, ChromaTargets::Planar(PlanarPairs { rows: [cb, cr], depth }))
            }
            _ => (self.plan.store_hint.row(band, 0, line), ChromaTargets::None),
        }
    }
}
