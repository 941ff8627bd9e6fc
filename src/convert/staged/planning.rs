//! Sorts the output's components into groups, and finds the cheapest way to make each.

use std::array::from_fn;

use super::gather::Gather;
use super::input::Input;
use super::light::Light;
use super::matrix::Sum;
use super::packing::Packing;
use super::{Group, Making, Origin, Plan};
use crate::color::Matrix3;
use crate::convert::format::ALPHA;
use crate::convert::light::{Table, Way};
use crate::convert::quantizer::Quantizer;
use crate::convert::resample::Grid;
use crate::convert::spec::Recipe;
use crate::convert::{Conversion, MAX_PLANES, Scan, Side};

fn packings(side: &Side, width: usize) -> Vec<Packing> {
    (0..MAX_PLANES).map_while(|plane| Packing::new(side.format, plane, width)).collect()
}

impl Plan {
    /// `None` for a way through light that 16 bits are too few for.
    pub fn new(conversion: &Conversion, scan: Scan) -> Option<Self> {
        let Conversion { input, output, width, .. } = *conversion;
        let (matrix, way) = match conversion.affine() {
            Some(matrix) => (matrix, None),
            None => Way::new(conversion).map(|way| (way.to_codes, Some(way)))?,
        };
        let planner =
            Planner { conversion, scan, matrix, has_light: way.is_some(), input: packings(&input, width) };
        let makings: [Option<Making>; 4] = from_fn(|component| planner.making(component));
        let members: &[&[usize]] =
            if output.format.is_subsampled() { &[&[0, ALPHA], &[1, 2]] } else { &[&[0, 1, 2, ALPHA]] };
        let light =
            way.map(|way| Light { gathers: from_fn(|source| planner.reading(source, Grid::full())), way });
        Some(Self {
            groups: members.iter().map(|members| planner.group(members, &makings)).collect(),
            makings,
            input_zeros: from_fn(|source| if planner.is_lit(source) { Table::ZERO } else { input.word_levels(source).zero } as f32),
            input: Input { width, packings: planner.input, light },
            output: packings(&output, width),
            caching: conversion.caching(),
        })
    }
}

struct Planner<'a> {
    conversion: &'a Conversion,
    scan: Scan,
    /// From the input's codes, or from the words that come out of light.
    matrix: Matrix3,
    has_light: bool,
    input: Vec<Packing>,
}

impl Planner<'_> {
    fn is_lit(&self, source: usize) -> bool {
        self.has_light && source != ALPHA
    }

    /// `None` for a component that the input lacks.
    fn reading(&self, source: usize, to: Grid) -> Option<Gather> {
        let Conversion { input, width, .. } = self.conversion;
        let plane = input.format.fields[source]?.plane;
        let slot = self.input[plane].slots.iter().position(|slot| slot.component == source)?;
        Some(Gather::new(
            Some(plane),
            slot,
            self.conversion.resampling_between(input.grid(source), to, self.scan),
            *width,
        ))
    }

    /// `None` for chroma that the output lacks, and for a component whose plane is copied.
    fn making(&self, component: usize) -> Option<Making> {
        let Conversion { input, output, .. } = self.conversion;
        let constant = |word: u16| Making { origin: Origin::Constant(word), quantizer: Quantizer::exact() };
        let Some(field) = output.format.fields[component] else {
            // Padding, where the format has any.
            return (component == ALPHA).then(|| constant(u16::MAX));
        };
        if self.conversion.copied_plane(field.plane).is_some() {
            return None;
        }
        let weight = |source: usize, gain: f64| {
            (gain * output.code_size(component)
                / if self.is_lit(source) { 1.0 } else { input.code_size(source) }) as f32
        };
        let zero = output.word_levels(component).zero as f32;
        let computed =
            |origin: Origin| Making { origin, quantizer: Quantizer::rounding(self.conversion, component) };
        Some(match self.conversion.recipe(self.matrix, component) {
            Recipe::Constant(code) => constant(code << (16 - field.bits)),
            Recipe::Mixed(gains) => computed(Origin::Mixed(Sum {
                weights: from_fn(|source| weight(source, gains[source])),
                zero,
            })),
            Recipe::Scaled { source, gain } => {
                let direct = || Quantizer::direct(self.conversion, component, source, gain, self.scan);
                match (!self.is_lit(source)).then(direct).flatten() {
                    Some(quantizer) => Making { origin: Origin::Gathered(source), quantizer },
                    None => computed(Origin::Scaled(source, Sum { weights: [weight(source, gain)], zero })),
                }
            }
        })
    }

    fn group(&self, members: &[usize], makings: &[Option<Making>; 4]) -> Group {
        let Conversion { output, width, .. } = self.conversion;
        let made = || members.iter().filter_map(|&component| Some((component, makings[component]?.origin)));
        let gather = |source: usize| {
            let is_used = made().any(|(_, origin)| match origin {
                Origin::Constant(_) => false,
                Origin::Gathered(own) | Origin::Scaled(own, _) => own == source,
                Origin::Mixed(sum) => sum.weights.get(source).is_some_and(|&weight| weight != 0.0),
            });
            let to = output.grid(members[0]);
            match (is_used, self.is_lit(source)) {
                (false, _) => None,
                (true, false) => self.reading(source, to),
                (true, true) => Some(Gather::new(
                    None,
                    source,
                    self.conversion.resampling_between(Grid::full(), to, self.scan),
                    *width,
                )),
            }
        };
        // Packed 4:2:2 has members in both groups, and waits for the second.
        let is_complete = |&plane: &usize| {
            output
                .format
                .fields_in(plane)
                .last()
                .is_some_and(|(last, _)| made().any(|(member, _)| member == last))
        };
        let [across, lines_per_row] = output.format.subsampling_of(members[0]);
        Group {
            lines_per_row,
            samples: width.div_ceil(across),
            gathers: from_fn(gather),
            members: made().map(|(component, _)| component).collect(),
            planes: (0..MAX_PLANES).filter(is_complete).collect(),
        }
    }
}
