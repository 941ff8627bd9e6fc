//! The engine for the common pairs, in 16-bit fixed point.
//!
//! Kernels work on blocks of 32 pixels, as two vectors of 16 words for each component: the even
//! pixels and the odd ones. That lines luma up with subsampled chroma, and makes resampling a
//! matter of averaging vectors. A kernel is a reader, some arithmetic and a writer, inlined into one
//! loop; channel order is data, so one loop serves all orders of a layout.

mod arithmetic;
mod decimate;
mod dispatch;
mod layout;
mod light;
mod loops;
mod packed;
mod packed_pixels;
mod passes;
mod planning;
mod read;
mod shortcuts;
mod stage;
mod write;

use super::Tier;
use super::engine::{self, BandJob, Kind};
use super::frame::{Band, Planes};
use super::kernels::{Caching, IntegerJob, IntegerSimd};
use super::light::Way;
use arithmetic::{Equation, RowChain};
use layout::{Full, Layout};
use packed::{Pack, Unpack};
use passes::Passes;
pub use stage::Scratch;
use stage::Siting;

/// Pixels to a block. A row's last block overlaps the one before, so no row may be shorter.
const BLOCK: usize = 32;

/// What luma, or chroma, needs on its way from one subsampled format to another.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Work {
    /// Its planes are copied before the kernels run.
    Copied,
    /// A gain of exactly 1, with nothing to round.
    Moved,
    Rounded,
    Solved,
}

/// A kernel that does all of a line at once.
enum Shortcut {
    Unpack(Unpack),
    Pack(Pack),
    Decimate,
    /// 4:4:4 to these planes of 4:2:2, with no code changed.
    Halve([usize; 2]),
}

pub struct Plan {
    width: usize,
    input: Layout,
    output: Layout,
    light: Option<Way>,
    shortcut: Option<Shortcut>,
    /// From the input, or from what `light` makes of it.
    equations: [Equation; 3],
    mixing: u8,
    depth: i32,
    /// Whether components only change places.
    is_shuffle: bool,
    /// Whether the input has a plane of alpha that the output needs.
    carries_alpha: bool,
    luma: Work,
    chroma: Work,
    /// The input's chroma rows for each line, and where its samples lie.
    to_pixels: (Vec<RowChain>, Siting),
    /// The input's chroma rows, or the staged lines, for each chroma row of the output.
    to_chroma: (Vec<RowChain>, Siting),
    lines_per_chroma_row: usize,
    staged_lines: usize,
    caching: Caching,
}

impl Plan {
    /// Whether it has loops of its own for so simple a conversion, which the general ones cannot beat.
    pub fn is_direct(&self) -> bool {
        match (&self.input, &self.output) {
            (Layout::Full(Full::Planar { .. } | Full::SemiPlanar { .. }), Layout::Full(_)) => self.is_shuffle,
            (Layout::Subsampled { .. }, Layout::Grey(_)) => true,
            _ => matches!(self.shortcut, Some(Shortcut::Pack(_) | Shortcut::Unpack(_))),
        }
    }
}

impl engine::Plan for Plan {
    type Scratch = Scratch;

    fn kind(&self) -> Kind {
        if self.light.is_some() { Kind::FixedLight } else { Kind::FixedAffine }
    }

    fn leaves_copies(&self) -> bool {
        ![&self.input, &self.output].iter().any(|layout| matches!(layout, Layout::Full(_)))
    }

    fn scratch(&self) -> (Scratch, usize) {
        let scratch = Scratch::new(self.width, self.staged_lines);
        let bytes = scratch.bytes();
        (scratch, bytes)
    }

    fn run(&self, tier: Tier, input: &Planes<'_>, band: &mut Band<'_>, scratch: &mut Scratch) {
        tier.run_integer(BandJob { plan: self, input, band, scratch });
    }
}

impl IntegerJob for BandJob<'_, '_, Plan> {
    fn run<S: IntegerSimd>(self, simd: S) {
        Passes { simd, plan: self.plan, input: self.input }.run(self.band, self.scratch);
    }
}
