//! The engine for the common affine pairs, in 16-bit fixed point.
//!
//! Kernels work on blocks of 32 pixels, as two vectors of 16 words for each component: the even
//! pixels and the odd ones. That lines luma up with subsampled chroma, and makes resampling a
//! matter of averaging vectors. A kernel is a reader, some arithmetic and a writer, inlined into one
//! loop; channel order is data (a shuffle), so one loop serves all orders of a layout.

mod arithmetic;
mod layout;
mod loops;
mod passes;
mod read;
mod write;

use std::array::from_fn;

use super::frame::{Band, Planes};
use super::kernels::{IntegerJob, IntegerSimd};
use super::resample::{Grid, Resampling};
use super::{Conversion, Scan, Tier};
use crate::color::Matrix3;
use arithmetic::{Equation, RowChain};
use layout::Layout;
use passes::Passes;

/// Pixels to a block. A row's last block overlaps the one before, so no row may be shorter.
const BLOCK: usize = 32;

pub struct Plan {
    width: usize,
    input: Layout,
    output: Layout,
    equations: [Equation; 3],
    /// Whether components only change places.
    is_shuffle: bool,
    luma_is_copied: bool,
    chroma_is_copied: bool,
    /// From the input's chroma to every pixel.
    to_pixels: Resampling,
    /// From the input's chroma to the output's.
    to_chroma: Resampling,
}

/// Rows that pass between one kernel and the next. Each has a block of margin on both sides.
#[derive(Clone)]
pub struct Scratch {
    /// Cb and Cr of the current line, as words.
    chroma: [Vec<u8>; 2],
    /// The components of the last two lines, as bytes, for chroma to be made from.
    lines: [[Vec<u8>; 3]; 2],
    /// Luma that waits for its chroma, for packed 4:2:2.
    luma: Vec<u8>,
}

impl Scratch {
    pub fn bytes(&self) -> usize {
        9 * self.luma.len()
    }
}

impl Plan {
    /// `None` for a conversion that this engine does not do.
    pub fn new(conversion: &Conversion, scan: Scan) -> Option<Self> {
        let Conversion { input, output, width, height, options } = *conversion;
        let matrix = conversion.affine()?;
        let (from, to) = (Layout::of(input.format)?, Layout::of(output.format)?);
        let resampling =
            |to: Grid| Resampling::new(input.grid(1), to, options.chroma_resampler, height, scan);
        let (to_pixels, to_chroma) = (resampling(Grid::full()), resampling(output.grid(1)));

        let fits = width >= BLOCK
            && width % 2 == 0
            && to_pixels.sample_taps().all(|(_, taps)| RowChain::new(&taps).is_some())
            && match (from, to) {
                (Layout::Subsampled { .. }, Layout::Subsampled { .. }) => {
                    !to_chroma.moves_across()
                        && to_chroma.sample_taps().all(|(_, taps)| RowChain::new(&taps).is_some())
                }
                // A chroma row is made from the lines that it covers, in equal parts.
                (Layout::Full(_), Layout::Subsampled { .. }) => to_chroma.sample_taps().all(|(row, taps)| {
                    taps.iter()
                        .all(|&(line, weight)| line / to_chroma.to.down.step == row && weight == taps[0].1)
                }),
                _ => true,
            };
        let equations: [Option<Equation>; 3] =
            from_fn(|component| Equation::new(conversion, matrix, component));
        let is_copied = |component: usize| {
            output.format.fields[component]
                .is_some_and(|field| conversion.copied_plane(field.plane).is_some())
        };
        let is_identity = (0..3).all(|c| {
            input.levels(c) == output.levels(c)
                && (0..3).all(|k| (matrix.0[c][k] - Matrix3::IDENTITY.0[c][k]).abs() < 1e-9)
        });
        let [Some(first), Some(second), Some(third)] = equations else { return None };
        fits.then(|| Self {
            width,
            input: from,
            output: to,
            equations: [first, second, third],
            is_shuffle: is_identity,
            luma_is_copied: is_copied(0),
            chroma_is_copied: is_copied(1) && is_copied(2),
            to_pixels,
            to_chroma,
        })
    }

    pub fn scratch(&self) -> Scratch {
        let row = vec![0; self.width + 2 * BLOCK];
        // Grey has no chroma to stage, so these stay neutral.
        let neutral = 0x8000_u16.to_le_bytes().repeat(row.len() / 2);
        Scratch {
            chroma: [neutral.clone(), neutral],
            lines: from_fn(|_| from_fn(|_| row.clone())),
            luma: row,
        }
    }

    pub fn run(&self, tier: Tier, input: &Planes<'_>, band: &mut Band<'_>, scratch: &mut Scratch) {
        tier.run_integer(BandJob { plan: self, input, band, scratch });
    }
}

struct BandJob<'a, 'frame> {
    plan: &'a Plan,
    input: &'a Planes<'a>,
    band: &'a mut Band<'frame>,
    scratch: &'a mut Scratch,
}

impl IntegerJob for BandJob<'_, '_> {
    fn run<S: IntegerSimd>(self, simd: S) {
        Passes { simd, plan: self.plan, input: self.input }.run(self.band, self.scratch);
    }
}
