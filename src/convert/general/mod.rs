//! The engine that converts anything, in f32.
//!
//! Rows are pulled through: the output asks for the rows that it needs, resampled to its own grid,
//! from the unpacked input or from the light stage, which in turn asks the input. Each keeps its
//! last few rows, so nothing is computed twice.

mod curve;
mod gather;
mod input;
mod light;
mod light_plan;
mod output;
mod rows;
mod words;

use std::array::from_fn;

use super::engine::{self, BandJob, Kind};
use super::format::ALPHA;
use super::frame::{Band, Planes};
use super::kernels::{Job, Simd};
use super::resample::Grid;
use super::{Conversion, Scan, Tier};
use gather::{Gather, GatherRows};
use input::{InputRows, InputSource};
use light::{LightRows, LightSource, LightStage};
use output::{OutputRows, OutputStage};

pub struct Plan {
    conversion: Conversion,
    light: Option<LightStage>,
    output: OutputStage,
}

#[derive(Clone)]
pub struct Scratch {
    input: InputRows,
    light: Option<LightRows>,
    output: OutputRows,
}

impl Plan {
    pub fn new(conversion: &Conversion, scan: Scan) -> Self {
        let Conversion { input, width, .. } = *conversion;
        let gather = |from: Grid, to: Grid| Gather::new(conversion.resampling_between(from, to, scan), width);
        let from_input = |component: usize, to: Grid| gather(input.grid(component), to);
        let (light, output) = match conversion.affine() {
            Some(matrix) => (None, OutputStage::new(conversion, matrix, &from_input)),
            None => {
                let upsample = from_fn(|component| Some(from_input(component, Grid::full())));
                let (light, matrix) = light_plan::plan(conversion, upsample);
                (Some(light), OutputStage::new(conversion, matrix, &|_, to| gather(Grid::full(), to)))
            }
        };
        Self { conversion: *conversion, light, output }
    }
}

impl engine::Plan for Plan {
    type Scratch = Scratch;

    fn kind(&self) -> Kind {
        if self.light.is_some() { Kind::GeneralLight } else { Kind::GeneralAffine }
    }

    fn scratch(&self) -> (Scratch, usize) {
        let width = self.conversion.width;
        let for_output: [usize; 3] = from_fn(|component| self.output.rows_spanned(component));
        let for_input = self.light.as_ref().map_or(for_output, LightStage::rows_spanned);
        let light_rows = for_output.into_iter().max().unwrap_or(1);
        let scratch = Scratch {
            input: InputRows::new(&self.conversion, from_fn(|c| if c == ALPHA { 1 } else { for_input[c] })),
            light: self.light.as_ref().map(|_| LightRows::new(width, light_rows, GatherRows::new(width))),
            output: OutputRows::new(&self.conversion),
        };
        let bytes = scratch.input.bytes()
            + scratch.light.as_ref().map_or(0, LightRows::bytes)
            + scratch.output.bytes();
        (scratch, bytes)
    }

    fn run(&self, tier: Tier, input: &Planes<'_>, band: &mut Band<'_>, scratch: &mut Scratch) {
        tier.run(BandJob { plan: self, input, band, scratch });
    }
}

impl Job for BandJob<'_, '_, Plan> {
    fn run<S: Simd>(self, simd: S) {
        let Self { plan, input, band, scratch } = self;
        let mut input = InputSource::new(simd, &plan.conversion, input, &mut scratch.input);
        match plan.light.as_ref().zip(scratch.light.as_mut()) {
            Some((stage, rows)) => {
                let mut light = LightSource::new(simd, stage, input, rows);
                plan.output.write(simd, &mut light, band, &mut scratch.output);
            }
            None => plan.output.write(simd, &mut input, band, &mut scratch.output),
        }
    }
}
