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
mod light_plan;
mod loops;
mod packed;
mod passes;
mod read;
mod shortcuts;
mod stage;
mod table;
mod write;

use super::frame::{Band, Planes};
use super::kernels::{Caching, IntegerJob, IntegerSimd};
use super::resample::{Grid, Resampling};
use super::{ChromaResampler, Conversion, MAX_DIMENSION, MAX_PLANES, Scan, Tier};
use arithmetic::{Equation, Operands, RowChain};
use layout::Layout;
use light::Light;
use packed::{Pack, Unpack};
use passes::Passes;
pub use stage::Scratch;
use stage::Siting;

/// Pixels to a block. A row's last block overlaps the one before, so no row may be shorter.
const BLOCK: usize = 32;
/// A frame of this size will have left the cache by the time that anybody reads it.
const UNCACHED_FRAME_BYTES: usize = 5 << 19;

/// What luma, or chroma, needs on its way from one subsampled format to another.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Work {
    /// Its planes are copied before the kernels run.
    Copied,
    /// A gain of exactly 1, with nothing to round.
    Moved,
    Rounded,
    /// Its planes have the same bytes in the same places, and each byte is scaled.
    Scaled,
    Solved,
}

/// A kernel that does all of a line at once.
enum Shortcut {
    Unpack(Unpack),
    Pack(Pack),
    Decimate,
}

pub struct Plan {
    width: usize,
    input: Layout,
    output: Layout,
    light: Option<Light>,
    shortcut: Option<Shortcut>,
    /// From the input, or from what `light` makes of it.
    equations: [Equation; 3],
    mixing: u8,
    depth: i32,
    /// Whether components only change places.
    is_shuffle: bool,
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
    /// `None` for a conversion that this engine does not do.
    pub fn new(conversion: &Conversion, scan: Scan) -> Option<Self> {
        let Conversion { input, output, width, height, options } = *conversion;
        let (from, to) = (Layout::of(input.format)?, Layout::of(output.format)?);
        if !(BLOCK..=MAX_DIMENSION).contains(&width) || width % 2 != 0 || height > MAX_DIMENSION {
            return None;
        }
        let (light, operands, matrix) = match conversion.affine() {
            Some(matrix) => (None, Operands::of(&input), matrix),
            None => light_plan::plan(conversion)
                .map(|(light, operands, matrix)| (Some(light), operands, matrix))?,
        };
        let equation = |component: usize| Equation::new(conversion, operands, matrix, component);
        let equations = [equation(0)?, equation(1)?, equation(2)?];
        let is_unit = [0, 1, 2].map(|c| {
            light.is_none() && !conversion.dithers() && arithmetic::is_unit(equations[c].factors, c)
        });

        let resampling =
            |from: Grid, to: Grid| Resampling::new(from, to, options.chroma_resampler, height, scan);
        let to_pixels = resampling(input.grid(1), Grid::full());
        let to_chroma =
            resampling(if light.is_some() { Grid::full() } else { input.grid(1) }, output.grid(1));
        let lines_per_chroma_row = to_chroma.to.down.step;
        let chains = |resampling: &Resampling, rows: usize| {
            (0..rows).map(|row| RowChain::new(&resampling.taps(row))).collect::<Option<Vec<_>>>()
        };
        let chroma_rows = chains(&to_chroma, height.div_ceil(lines_per_chroma_row))?;
        let is_subsampled = |layout: Layout| matches!(layout, Layout::Subsampled { .. });
        let loses_depth = output.format.depth() < input.format.depth();
        // The second would give flat areas a pattern, where ties alternate.
        if light.is_none() && is_subsampled(from) && is_subsampled(to) && to_chroma.moves_across()
            || loses_depth && matches!(to, Layout::Full(_)) && is_unit.contains(&true)
        {
            return None;
        }

        let work = |components: &[usize], blends: bool| {
            let all = |test: &dyn Fn(usize) -> bool| {
                light.is_none() && components.iter().all(|&component| test(component))
            };
            let (from, to) = (input.format, output.format);
            let is_own = |c: usize| (0..3).all(|other| other == c || equations[c].factors[other] == 0);
            let is_plain_plane = |c: usize| {
                to.fields[c].is_some_and(|field| {
                    field.bits == 8 && to.fields_in(field.plane).all(|(other, _)| components.contains(&other))
                })
            };
            match () {
                () if all(&|c| {
                    to.fields[c].is_some_and(|field| conversion.copied_plane(field.plane).is_some())
                }) =>
                {
                    Work::Copied
                }
                () if all(&|c| is_unit[c]) && (blends || loses_depth) => Work::Rounded,
                () if all(&|c| is_unit[c]) => Work::Moved,
                () if all(&|c| is_own(c) && is_plain_plane(c) && from.fields[c] == to.fields[c])
                    && from.subsampling == to.subsampling
                    && !blends
                    && width >= 2 * BLOCK =>
                {
                    Work::Scaled
                }
                () => Work::Solved,
            }
        };
        let siting = |grid: Grid| if grid.across.is_cosited() { Siting::Left } else { Siting::Middle };
        let is_own_mean = chroma_rows.iter().enumerate().all(|(row, chain)| {
            chain.is_mean_of(row * lines_per_chroma_row..height.min((row + 1) * lines_per_chroma_row))
        });
        let is_to_byte_planes = matches!(to, Layout::Subsampled { luma, .. } if luma.stride == 2);
        let shortcut = match from {
            _ if light.is_some() => None,
            Layout::Full(_) => (is_own_mean && is_to_byte_planes && siting(to_chroma.to) == Siting::Middle)
                .then_some(Shortcut::Decimate),
            _ if is_unit != [true; 3] => None,
            _ if is_to_byte_planes => {
                Unpack::new(input.format, output.format).filter(|_| is_own_mean).map(Shortcut::Unpack)
            }
            _ => Pack::new(input.format, output.format)
                .filter(|_| chroma_rows.iter().all(|chain| chain.len() == 1))
                .map(Shortcut::Pack),
        };
        let frame_bytes: usize = (0..MAX_PLANES)
            .map(|plane| output.format.plane_shape(plane, width, height))
            .map(|shape| shape.rows * shape.row_bytes)
            .sum();
        Some(Self {
            width,
            input: from,
            output: to,
            equations,
            mixing: arithmetic::mixing_of(&equations),
            depth: output.format.depth() as i32,
            shortcut,
            is_shuffle: is_unit == [true; 3],
            luma: work(&[0], false),
            chroma: work(&[1, 2], to_chroma.from.down != to_chroma.to.down),
            to_pixels: (
                chains(&to_pixels, height)?,
                if options.chroma_resampler == ChromaResampler::Nearest {
                    Siting::Ignored
                } else {
                    siting(to_pixels.from)
                },
            ),
            to_chroma: (chroma_rows, siting(to_chroma.to)),
            lines_per_chroma_row,
            staged_lines: if light.is_some() || matches!(from, Layout::Full(_)) {
                to_chroma.rows_spanned().next_power_of_two()
            } else {
                0
            },
            caching: if frame_bytes >= UNCACHED_FRAME_BYTES { Caching::BYPASS } else { Caching::KEEP },
            light,
        })
    }

    pub fn is_affine(&self) -> bool {
        self.light.is_none()
    }

    pub fn scratch(&self) -> Scratch {
        Scratch::new(self.width, self.staged_lines)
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
