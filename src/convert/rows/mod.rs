//! The back end for every list: a graph of stages, each a loop over one row.
//!
//! The output pulls the rows that it needs, and each stage keeps its last few, so rows stay in the cache
//! and are computed once. A layout costs one unpacker and one packer, where `fused` has a loop for each
//! pair of them. The stages of a graph are all in words, or all in floats.

mod chroma_floats;
mod chroma_words;
mod demosaic;
mod floats;
mod frame_rows;
mod graph;
mod levels;
mod lut;
mod matrix;
mod pack;
mod packing;
mod portable;
mod row;
mod scale_byte_weights;
mod scale_bytes;
mod scale_floats;
mod scale_horizontal;
mod scale_vertical;
mod scale_words;
mod stages;
mod unpack;
mod words;

use super::format::ALPHA;
use super::frame::Band;
use super::kernel::{Input, Kernel};
use super::plan::{Affine, Nonlinear, Op};
use super::repack::Copies;
use super::simd::{Portable, Tier};
use floats::FloatStages;
use graph::{Graph, Rings};
use stages::{Source, Stages};
use words::WordStages;

pub struct Plan {
    graph: Graph,
    copies: Copies,
    is_affine: bool,
    pixels_per_thread: usize,
}

impl Plan {
    /// `None` where 16 bits are too few.
    pub fn in_words(ops: &[Op], tier: Tier) -> Option<Self> {
        with_integer_simd!(tier, |simd| Self::compile(ops, &WordStages(simd)), None)
    }

    pub fn in_floats(ops: &[Op], tier: Tier) -> Option<Self> {
        let portable = || Self::compile(ops, &FloatStages(Portable));
        with_integer_simd!(tier, |simd| Self::compile(ops, &FloatStages(simd)), portable())
    }

    fn compile<T: Stages>(ops: &[Op], stages: &T) -> Option<Self> {
        let [Op::Unpack(mut input), ref ops @ ..] = *ops else { return None };
        let (mut graph, mut ops) = (Graph::default(), ops);
        let mut ports = stages.unpack(&mut graph, &input);
        if let [Op::Levels, ref rest @ ..] = *ops {
            let (demosaic, rest) = match *rest {
                [Op::Demosaic(method), ref rest @ ..] => (Some(method), rest),
                _ => (None, rest),
            };
            let [.., Op::Pack(output)] = *rest else { return None };
            ports = stages.develop(&mut graph, ports[0]?, &input, demosaic, &output)?;
            (input, ops) = (input.developed(T::SENSOR_LEVELS), rest);
        }
        let affine = loop {
            if let Some(affine) = Affine::after(input, ops) {
                break affine;
            }
            let (list, rest) = Nonlinear::first_in(input, ops)?;
            let source = Source { ports, codes: input, resample: list.resample, needs_full_precision: true };
            ports = stages.resample_all(&mut graph, &source, 0)?;
            let rgb = stages.per_pixel(&mut graph, ports, &list)?;
            ports[..ALPHA].copy_from_slice(&rgb.map(Some));
            (input, ops) = (input.computed(T::RGB_LEVELS), rest);
        };
        let mut on_grid = |component: usize| {
            let is_used = affine.sources_for_grid(component);
            let ports = std::array::from_fn(|source| ports[source].filter(|_| is_used[source]));
            let needs_full_precision = affine.output.format.depth() > 8;
            stages.resample_all(
                &mut graph,
                &Source { ports, codes: input, resample: affine.resample, needs_full_precision },
                component,
            )
        };
        let on_luma = on_grid(0)?;
        let on_chroma = if affine.output.format.is_subsampled() { on_grid(1)? } else { on_luma };
        stages.pack(&mut graph, [on_luma, on_chroma, on_chroma, on_luma], &affine);
        let is_affine = !affine.input.is_computed || affine.is_from_sensor();
        let pixels_per_thread = T::PIXELS_PER_THREAD[usize::from(!is_affine)];
        Some(Self { graph, copies: Copies::new(&affine), is_affine, pixels_per_thread })
    }
}

impl Kernel for Plan {
    type Scratch = Rings;

    fn name(&self) -> &'static str {
        if self.is_affine { "affine" } else { "nonlinear" }
    }

    fn pixels_per_thread(&self) -> usize {
        self.pixels_per_thread
    }

    fn scratch(&self) -> (Rings, usize) {
        self.graph.rings()
    }

    fn run(&self, tier: Tier, input: &Input<'_>, band: &mut Band<'_>, rings: &mut Rings) {
        self.copies.run(tier, input.planes, band);
        self.graph.run(input, band, rings);
    }
}
