//! The engine for any pair of formats, through rows of 16-bit words.
//!
//! Reading, resampling, the matrix and writing are a loop each, over rows that stay in the cache. So
//! a layout costs one reader and one writer, where `fixed` has a loop for each pair of them.

mod filter;
mod gather;
mod input;
mod light;
mod matrix;
mod packing;
mod planning;
mod read;
mod row;
mod write;

use std::array::from_fn;

use super::blocks::Target;
use super::engine::{self, BandJob, Kind};
use super::format::Coding;
use super::frame::{Band, Planes};
use super::kernels::{Caching, IntegerJob, IntegerSimd};
use super::quantizer::Quantizer;
use super::{Tier, coding};
use gather::Gather;
use input::{Input, InputRows};
use matrix::{Sum, multiply};
use packing::Packing;
use row::WordRow;
use write::{Feed, write};

/// Where the words of an output component come from.
#[derive(Clone, Copy)]
enum Origin {
    Constant(u16),
    /// A component of the input, on the output's grid.
    Gathered(usize),
    /// The same, with a gain that the quantizer is too coarse for.
    Scaled(usize, Sum<1>),
    Mixed(Sum<3>),
}

#[derive(Clone, Copy)]
struct Making {
    origin: Origin,
    quantizer: Quantizer,
}

/// Components of the output that lie on one grid.
struct Group {
    members: Vec<usize>,
    lines_per_row: usize,
    samples: usize,
    /// For each component of the input that they draw on.
    gathers: [Option<Gather>; 4],
    /// The planes that are complete with them.
    planes: Vec<usize>,
}

pub struct Plan {
    input: Input,
    /// The word of the zero of each component that is gathered.
    input_zeros: [f32; 4],
    groups: Vec<Group>,
    makings: [Option<Making>; 4],
    output: Vec<Packing>,
    caching: Caching,
}

#[derive(Clone)]
pub struct Scratch {
    input: InputRows,
    /// Components of the input on a group's grid. Luma is in place while chroma is made.
    gathered: Vec<[WordRow; 4]>,
    /// Components of the output that are computed, or constant.
    made: [WordRow; 4],
    /// A row that has yet to be coded, or to lose its excess.
    plain: Vec<u8>,
}

impl engine::Plan for Plan {
    type Scratch = Scratch;

    fn kind(&self) -> Kind {
        if self.input.light.is_some() { Kind::StagedLight } else { Kind::StagedAffine }
    }

    fn scratch(&self) -> (Scratch, usize) {
        let gathers = self.groups.iter().flat_map(|group| group.gathers.iter().flatten());
        // v210 has whole groups of six pixels.
        let row = |word: u16| WordRow::new(self.input.width.next_multiple_of(6), word);
        let scratch = Scratch {
            input: InputRows::new(&self.input, gathers),
            gathered: vec![from_fn(|_| row(0)); self.groups.len()],
            made: self.makings.map(|making| match making {
                Some(Making { origin: Origin::Constant(word), .. }) => row(word),
                _ => row(0),
            }),
            plain: vec![0; self.output[0].row_bytes],
        };
        let rows = scratch.gathered.iter().flatten().chain(&scratch.made);
        let bytes = scratch.input.bytes() + rows.map(WordRow::bytes).sum::<usize>() + scratch.plain.len();
        (scratch, bytes)
    }

    fn run(&self, tier: Tier, input: &Planes<'_>, band: &mut Band<'_>, scratch: &mut Scratch) {
        tier.run_integer(BandJob { plan: self, input, band, scratch });
    }
}

/// For each group and each component of the input, the row of the input that serves as it is.
type HeldRows = [[Option<usize>; 4]; 2];

impl IntegerJob for BandJob<'_, '_, Plan> {
    fn run<S: IntegerSimd>(mut self, simd: S) {
        let (plan, lines) = (self.plan, self.band.lines.clone());
        let mut held = HeldRows::default();
        self.scratch.input.forget();
        for line in lines.clone() {
            for (index, group) in plan.groups.iter().enumerate() {
                // A subsampled row is written with the last line that it covers.
                if (line + 1) & (group.lines_per_row - 1) != 0 && line + 1 != lines.end {
                    continue;
                }
                let row = line >> group.lines_per_row.ilog2();
                let Scratch { input, gathered, .. } = &mut *self.scratch;
                for (source, gather) in group.gathers.iter().enumerate() {
                    let Some(gather) = gather else { continue };
                    held[index][source] = input.gather(
                        simd,
                        (&plan.input, self.input),
                        gather,
                        row,
                        &mut gathered[index][source],
                    );
                }
                self.compute(simd, index, &held);
                group.planes.iter().for_each(|&plane| self.write(simd, plane, row, &held));
            }
        }
    }
}

impl Plan {
    /// A component of the input on a group's grid. One that the group does not use is arbitrary.
    fn source<'a>(
        &self,
        (input, gathered): (&'a InputRows, &'a [[WordRow; 4]]),
        held: &HeldRows,
        group: usize,
        source: usize,
    ) -> &'a WordRow {
        match (&self.groups[group].gathers[source], held[group][source]) {
            (Some(gather), Some(row)) => input.held(gather, row),
            _ => &gathered[group][source],
        }
    }
}

impl BandJob<'_, '_, Plan> {
    fn compute<S: IntegerSimd>(&mut self, simd: S, index: usize, held: &HeldRows) {
        let (plan, Scratch { input, gathered, made, .. }) = (self.plan, &mut *self.scratch);
        let Group { ref members, samples, .. } = plan.groups[index];
        let source =
            |source: usize| (plan.source((input, gathered), held, index, source), plan.input_zeros[source]);
        let mut mixed: [Option<(Sum<3>, &mut WordRow)>; 3] = Default::default();
        let mut places = mixed.iter_mut();
        for (component, row) in
            made.iter_mut().enumerate().filter(|(component, _)| members.contains(component))
        {
            match plan.makings[component].map(|making| making.origin) {
                Some(Origin::Scaled(own, sum)) => multiply(simd, [source(own)], [sum], samples, [row]),
                Some(Origin::Mixed(sum)) => *places.next().expect("alpha is never mixed") = Some((sum, row)),
                _ => {}
            }
        }
        match mixed {
            [Some(a), Some(b), Some(c)] => {
                multiply(simd, from_fn(source), [a.0, b.0, c.0], samples, [a.1, b.1, c.1])
            }
            [Some(a), Some(b), _] => multiply(simd, from_fn(source), [a.0, b.0], samples, [a.1, b.1]),
            [Some(a), ..] => multiply(simd, from_fn(source), [a.0], samples, [a.1]),
            _ => {}
        }
    }

    fn write<S: IntegerSimd>(&mut self, simd: S, plane: usize, row: usize, held: &HeldRows) {
        let (plan, Scratch { input, gathered, made, plain }) = (self.plan, &mut *self.scratch);
        let packing = &plan.output[plane];
        let feed = |slot: usize| {
            let component = packing.slots[slot].component;
            let making = plan.makings[component].as_ref().expect("a plane is made whole or copied whole");
            let group = usize::from(!plan.groups[0].members.contains(&component));
            let words = match making.origin {
                Origin::Gathered(source) => plan.source((input, gathered), held, group, source),
                _ => &made[component],
            };
            Feed { words, quantizer: &making.quantizer }
        };
        let mut feeds = [feed(0); 4];
        (1..packing.slot_count).for_each(|slot| feeds[slot] = feed(slot));
        let stored = self.band.row(plane, row);
        if packing.coding == Coding::Words && !packing.has_excess(plan.input.width) {
            write(
                simd,
                packing,
                &feeds,
                row,
                Target { bytes: &mut stored[..packing.row_bytes], caching: plan.caching },
            );
        } else {
            write(simd, packing, &feeds, row, Target { bytes: plain, caching: Caching::KEEP });
            packing.clear_excess(plan.input.width, plain);
            coding::compress_vectors(
                simd,
                packing.coding,
                plain,
                Target { bytes: stored, caching: plan.caching },
            );
        }
    }
}
