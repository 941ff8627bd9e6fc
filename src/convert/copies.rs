//! The planes of the output that are plain copies, which no engine touches.

use super::blocks::{Row, bytes, each};
use super::frame::{Band, Planes};
use super::kernels::{Caching, IntegerJob, IntegerSimd};
use super::{Conversion, MAX_PLANES, Tier};

#[derive(Clone, Copy)]
struct PlaneCopy {
    from: usize,
    to: usize,
    row_bytes: usize,
    lines_per_row: usize,
}

pub struct Copies {
    planes: Vec<PlaneCopy>,
    caching: Caching,
}

impl Copies {
    pub fn new(conversion: &Conversion) -> Self {
        let format = conversion.output.format;
        let copy = |to: usize| {
            let row_bytes = format.word_row_bytes(to, conversion.width);
            Some(PlaneCopy {
                from: conversion.copied_plane(to)?,
                to,
                row_bytes,
                lines_per_row: format.lines_per_row(to),
            })
        };
        Self { planes: (0..MAX_PLANES).filter_map(copy).collect(), caching: conversion.caching() }
    }

    pub fn run(&self, tier: Tier, input: &Planes<'_>, band: &mut Band<'_>) {
        let job = CopyJob { copies: self, input, band };
        if self.caching == Caching::BYPASS && tier.has_fixed_point() && !self.planes.is_empty() {
            tier.run_integer(job);
        } else {
            job.each_row(|source, target| target.copy_from_slice(&source.bytes[..target.len()]));
        }
    }
}

struct CopyJob<'a, 'frame> {
    copies: &'a Copies,
    input: &'a Planes<'a>,
    band: &'a mut Band<'frame>,
}

impl CopyJob<'_, '_> {
    fn each_row(self, copy: impl Fn(Row<'_>, &mut [u8])) {
        for &PlaneCopy { from, to, row_bytes, lines_per_row } in &self.copies.planes {
            for row in self.band.lines.start / lines_per_row..self.band.lines.end.div_ceil(lines_per_row) {
                copy(Row::of(self.input[from], row), &mut self.band.row(to, row)[..row_bytes]);
            }
        }
    }
}

impl IntegerJob for CopyJob<'_, '_> {
    fn run<S: IntegerSimd>(self, simd: S) {
        self.each_row(|source, target| {
            simd.vectorize(
                #[inline(always)]
                move || {
                    let (blocks, rest) = target.as_chunks_mut::<64>();
                    for (from, to) in source.bytes.as_chunks::<64>().0.iter().zip(&mut *blocks) {
                        source.prefetch_below(simd, from);
                        simd.put_whole(
                            each!([0 32], |at| simd.load_words(bytes(from, at))),
                            to,
                            Caching::BYPASS,
                        );
                    }
                    simd.put_rest(&source.bytes[64 * blocks.len()..], rest, Caching::BYPASS);
                },
            );
        });
    }
}
