//! The engine for conversions without a matrix, in which one loop can make a plane straight from the
//! input: by moving bytes, by rescaling samples, or by filtering chroma. Layouts are data to these
//! loops, so they serve every pair of formats that fits.

mod filter;
mod moves;
mod range;
mod rescale;
mod rows;
mod tracing;
mod widen;

use super::blocks::{Row, Target};
use super::engine::{self, BandJob, Kind};
use super::format::Coding;
use super::frame::{Band, Planes};
use super::kernels::{Caching, IntegerJob, IntegerSimd};
use super::{Conversion, MAX_DIMENSION, MAX_PLANES, Plane, Scan, Tier, coding};
use filter::Filter;
use moves::Moves;
use range::RangeChange;
use rescale::Rescale;
use tracing::Tracer;
use widen::Widen;

enum Kernel {
    Moves(Moves),
    Rescale(Box<Rescale>),
    Filter(Filter),
    Widen(Widen),
}

struct PlanePlan {
    plane: usize,
    lines_per_row: usize,
    row_bytes: usize,
    kernel: Kernel,
}

pub struct Plan {
    /// The planes that are made a band at a time, and those that are made a row at a time.
    ranges: Vec<RangeChange>,
    planes: Vec<PlanePlan>,
    /// The input's coding and the bytes of its rows as words, if kernels cannot read it as it is.
    expansion: Option<(Coding, usize)>,
    /// Whether the output is made as words, and then coded.
    is_to_v210: bool,
    caching: Caching,
}

impl Plan {
    /// `None` for a conversion that this engine does not do.
    pub fn new(conversion: &Conversion, scan: Scan) -> Option<Self> {
        let Conversion { input, output, width, height, .. } = *conversion;
        let tracer = Tracer { conversion, scan, matrix: conversion.affine()? };
        // Kernels repeat every 16 bytes, and triples do not.
        if output.format.coding == Coding::Triples || height > MAX_DIMENSION {
            return None;
        }
        let plan = |plane: usize| {
            let row_bytes = output.format.word_row_bytes(plane, width);
            // Packed 4:2:2 can end in samples that the input lacks.
            let is_full = output.format.fields_in(plane).all(|(component, field)| {
                width.div_ceil(output.format.subsampling_of(component)[0]) * field.word_bytes == row_bytes
            });
            let kernel = (Filter::new(&tracer, plane).map(Kernel::Filter))
                .or_else(|| Moves::new(&tracer, plane).map(Kernel::Moves))
                .or_else(|| Widen::new(&tracer).map(Kernel::Widen))
                .or_else(|| Rescale::new(&tracer, plane).map(|rescale| Kernel::Rescale(Box::new(rescale))))?;
            is_full.then(|| PlanePlan {
                plane,
                lines_per_row: output.format.lines_per_row(plane),
                row_bytes,
                kernel,
            })
        };
        let is_made = |&plane: &usize| {
            output.format.fields_in(plane).count() > 0 && conversion.copied_plane(plane).is_none()
        };
        let (mut ranges, mut planes) = (Vec::new(), Vec::new());
        for plane in (0..MAX_PLANES).filter(is_made) {
            match RangeChange::new(&tracer, plane) {
                Some(range) => ranges.push(range),
                None => planes.push(plan(plane)?),
            }
        }
        Some(Self {
            ranges,
            planes,
            expansion: matches!(input.format.coding, Coding::V210 | Coding::Palette)
                .then(|| (input.format.coding, input.format.word_row_bytes(0, width))),
            is_to_v210: output.format.coding == Coding::V210,
            caching: conversion.caching(),
        })
    }

    /// Whether a plane takes its bytes from more places than a reader would cost.
    pub fn is_scattered(&self) -> bool {
        self.planes
            .iter()
            .any(|plane| matches!(&plane.kernel, Kernel::Moves(moves) if moves.windows.len() > 2))
    }

    /// Whether no plane of the input is read for more than one of the output.
    pub fn reads_once(&self) -> bool {
        let readers = |source: usize| {
            self.planes.iter().filter(move |plane| match &plane.kernel {
                Kernel::Moves(moves) => moves.windows.iter().any(|window| window.source.plane == source),
                Kernel::Rescale(rescale) => rescale.source.plane == source,
                Kernel::Filter(filter) => filter.plane == source,
                Kernel::Widen(_) => source == 0,
            })
        };
        (0..MAX_PLANES).all(|source| readers(source).count() <= 1)
    }
}

/// A row of each side as plain words, where it is coded.
#[derive(Clone)]
pub struct Scratch {
    input: Vec<u8>,
    output: Vec<u8>,
}

impl engine::Plan for Plan {
    type Scratch = Scratch;

    fn kind(&self) -> Kind {
        Kind::Planewise
    }

    fn scratch(&self) -> (Scratch, usize) {
        let input = self.expansion.map_or(0, |(_, bytes)| bytes);
        let output = if self.is_to_v210 { self.planes[0].row_bytes } else { 0 };
        (Scratch { input: vec![0; input], output: vec![0; output] }, input + output)
    }

    fn run(&self, tier: Tier, input: &Planes<'_>, band: &mut Band<'_>, scratch: &mut Scratch) {
        tier.run_integer(BandJob { plan: self, input, band, scratch });
    }
}

impl IntegerJob for BandJob<'_, '_, Plan> {
    fn run<S: IntegerSimd>(self, simd: S) {
        let Self { plan, band, scratch, .. } = self;
        plan.ranges.iter().for_each(|range| range.run(simd, self.input, band));
        for line in band.lines.clone() {
            let expanded;
            let mut input = self.input;
            if let Some((coding, _)) = plan.expansion {
                coding::expand_vectors(
                    simd,
                    coding,
                    Row::of(input[0], line),
                    input[1].data,
                    &mut scratch.input,
                );
                // No coded format is subsampled downward, so this line is the only one asked for.
                expanded = [Plane { data: &scratch.input, stride: 0 }; MAX_PLANES];
                input = &expanded;
            }
            for plane in plan.planes.iter().filter(|plane| line & (plane.lines_per_row - 1) == 0) {
                let row = line >> plane.lines_per_row.ilog2();
                let (stored, caching) = (band.row(plane.plane, row), plan.caching);
                if plan.is_to_v210 {
                    plane.kernel.run(
                        simd,
                        input,
                        row,
                        Target { bytes: &mut scratch.output, caching: Caching::KEEP },
                    );
                    coding::compress_vectors(
                        simd,
                        Coding::V210,
                        &scratch.output,
                        Target { bytes: stored, caching },
                    );
                } else {
                    plane.kernel.run(
                        simd,
                        input,
                        row,
                        Target { bytes: &mut stored[..plane.row_bytes], caching },
                    );
                }
            }
        }
    }
}

impl Kernel {
    fn run<S: IntegerSimd>(&self, simd: S, input: &Planes<'_>, row: usize, target: Target<'_>) {
        match self {
            Self::Moves(moves) => moves.run(simd, input, row, target),
            Self::Rescale(rescale) => rescale.run(simd, input, row, target),
            Self::Filter(filter) => filter.run(simd, input, row, target),
            Self::Widen(widen) => widen.run(simd, Row::of(input[0], row), target),
        }
    }
}
