//! Runs the kernels that do all of a line at once.

use super::Shortcut;
use super::decimate::{Finish, Hold};
use super::dispatch::{with, with_byte_reader};
use super::layout::{Chroma, Full, Layout};
use super::packed::ChromaSink;
use super::passes::Passes;
use super::read::{QuadRow, SemiPlanarRows, TripleRow};
use super::stage::Scratch;
use super::write::{BytePairs, PlanarPairs};
use crate::convert::blocks::{Row, Target};
use crate::convert::frame::Band;
use crate::convert::kernels::{Caching, IntegerSimd};

/// The rows of chroma that a line completes.
enum ChromaTargets<'a> {
    None,
    Paired(BytePairs<'a>),
    Planar(PlanarPairs<'a, false>),
}

impl<S: IntegerSimd> Passes<'_, S> {
    /// `chroma_row` is the row that ends with this line, if one does.
    pub fn take_shortcut(
        &self,
        shortcut: &Shortcut,
        line: usize,
        chroma_row: Option<usize>,
        band: &mut Band<'_>,
        scratch: &mut Scratch,
    ) {
        let (job, row) = (self.job(line), |plane: usize, row: usize| Row::of(self.input[plane], row));
        let has_partner = chroma_row.is_some_and(|row| line > row * self.plan.lines_per_chroma_row);
        match (shortcut, &self.plan.input) {
            (Shortcut::Pack(pack), Layout::Subsampled { chroma, .. }) => {
                let chain = self.plan.to_chroma.0[line];
                let ([nearer, farther, ..], luma, target) =
                    (chain.rows(), row(0, line), self.target(band, 0, line));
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
            (Shortcut::Pack(pack), Layout::Full(full)) => {
                with_byte_reader!(self.input, full, line, |reader| job.pack_means(
                    pack,
                    reader,
                    self.target(band, 0, line)
                ));
            }
            (Shortcut::Unpack(unpack), _) if matches!(self.plan.output, Layout::Full(_)) => {
                let [luma, cb, cr] = self.rows(band, [0, 1, 2].map(|plane| (plane, line)));
                job.unpack(unpack, row(0, line), luma, ChromaSink::Repeated([cb, cr]));
            }
            (Shortcut::Unpack(unpack), _) => {
                let ((luma, chroma), held) = (self.planes(line, chroma_row, band), &mut scratch.chroma[0]);
                let sink = match chroma {
                    ChromaTargets::None => ChromaSink::Held(held),
                    ChromaTargets::Paired(writer) => {
                        ChromaSink::Paired(writer.row, has_partner.then_some(held))
                    }
                    ChromaTargets::Planar(mut writer) => {
                        // On every line, streaming quarters of cache lines to two planes costs more than it saves.
                        if self.plan.lines_per_chroma_row == 1 {
                            writer.rows.iter_mut().for_each(|row| row.caching = Caching::KEEP);
                        }
                        ChromaSink::Planar(writer.rows, has_partner.then_some(held))
                    }
                };
                job.unpack(unpack, row(0, line), luma, sink);
            }
            (&Shortcut::Halve([cb, cr]), Layout::Full(full)) => {
                let planes = self.rows(band, [0, cb, cr].map(|plane| (plane, line)));
                with_byte_reader!(self.input, full, line, |reader| job.halve(reader, planes));
            }
            (Shortcut::Decimate, Layout::Full(full)) => {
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
            _ => unreachable!("a shortcut is planned for its input's layout"),
        }
    }

    /// The rows of an output in planes of bytes.
    fn planes<'b>(
        &'b self,
        line: usize,
        chroma_row: Option<usize>,
        band: &'b mut Band<'_>,
    ) -> (Target<'b>, ChromaTargets<'b>) {
        match (&self.plan.output, chroma_row) {
            (Layout::Subsampled { chroma: Chroma::Paired(pairs), .. }, Some(row)) => {
                let [luma, row] = self.rows(band, [(0, line), (pairs.plane, row)]);
                (luma, ChromaTargets::Paired(BytePairs { row, order: &pairs.writing }))
            }
            (&Layout::Subsampled { chroma: Chroma::Planar { planes: [cb, cr], depth }, .. }, Some(row)) => {
                let [luma, cb, cr] = self.rows(band, [(0, line), (cb, row), (cr, row)]);
                (luma, ChromaTargets::Planar(PlanarPairs { rows: [cb, cr], depth }))
            }
            _ => (self.target(band, 0, line), ChromaTargets::None),
        }
    }
}
