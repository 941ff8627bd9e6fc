//! The back end for every list: a graph of stages, each a loop over one row.
//!
//! The output pulls the rows that it needs, and each stage keeps its last few, so rows stay in the cache
//! and are computed once. A layout costs one unpacker and one packer, where `fused` has a loop for each
//! pair of them. The stages of a graph are all in words, or all in floats.

mod chroma_floats;
mod chroma_words;
mod floats;
mod graph;
mod lut;
mod matrix;
mod pack;
mod packing;
mod portable;
mod row;
mod stages;
mod unpack;
mod words;

use super::format::ALPHA;
use super::frame::{Band, Planes};
use super::kernel::Kernel;
use super::plan::{Affine, Nonlinear, Op};
use super::repack::Copies;
use super::simd::{Portable, Tier};
use floats::FloatStages;
use graph::{Graph, Rings};
use stages::Stages;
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
        let [Op::Unpack(input), ref ops @ ..] = *ops else { return None };
        let mut graph = Graph::default();
        let mut ports = stages.unpack(&mut graph, &input);
        let affine = match Affine::after(input, ops) {
            Some(affine) => affine,
            None => {
                let list = Nonlinear::after(input, ops)?;
                ports = stages.resample_all(&mut graph, ports, &list.resample, 0);
                let rgb = stages.per_pixel(&mut graph, ports, &list)?;
                ports[..ALPHA].copy_from_slice(&rgb.map(Some));
                list.ending.with_input_levels(T::RGB_LEVELS)
            }
        };
        let on_luma = stages.resample_all(&mut graph, ports, &affine.resample, 0);
        let on_chroma = match affine.output.format.is_subsampled() {
            true => stages.resample_all(&mut graph, ports, &affine.resample, 1),
            false => on_luma,
        };
        stages.pack(&mut graph, [on_luma, on_chroma, on_chroma, on_luma], &affine);
        let is_affine = !affine.input.is_computed;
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

    fn run(&self, tier: Tier, input: &Planes<'_>, band: &mut Band<'_>, rings: &mut Rings) {
        self.copies.run(tier, input, band);
        self.graph.run(input, band, rings);
    }
}
