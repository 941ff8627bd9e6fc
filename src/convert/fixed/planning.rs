//! Chooses the kernels for a conversion, or declines it.

use super::arithmetic::{self, Equation, Operands, RowChain};
use super::layout::{Chroma, Full, Layout};
use super::packed::{Pack, Unpack};
use super::stage::Siting;
use super::{BLOCK, Plan, Shortcut, Work};
use crate::color::Family;
use crate::convert::format::ALPHA;
use crate::convert::light::{Table, Way};
use crate::convert::resample::{Grid, Resampling};
use crate::convert::{ChromaResampler, Conversion, MAX_DIMENSION, PixelFormat, Scan};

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
            None => {
                let light = Way::new(conversion)?;
                let to_codes = light.to_codes;
                (Some(light), Operands { family: Family::Rgb, depth: 16, zeros: [Table::ZERO; 3] }, to_codes)
            }
        };
        // Only one kernel reads a plane of alpha, and none writes one.
        let alpha_plane =
            |format: &PixelFormat| format.fields[ALPHA].map(|field| field.plane).filter(|&plane| plane > 0);
        let carries_alpha = alpha_plane(input.format).is_some() && output.format.has_alpha();
        if alpha_plane(output.format).is_some()
            || carries_alpha && (light.is_some() || !input.format.is_subsampled())
        {
            return None;
        }
        let equation = |component: usize| Equation::new(conversion, operands, matrix, component);
        let equations = [equation(0)?, equation(1)?, equation(2)?];
        let is_unit = [0, 1, 2].map(|c| {
            light.is_none() && !conversion.dithers() && arithmetic::is_unit(equations[c].factors, c)
        });

        let resampling = |from: Grid, to: Grid| conversion.resampling_between(from, to, scan);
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
        // The kernels between subsampled formats resample down the frame, but not across it.
        let moves_chroma =
            light.is_none() && is_subsampled(from) && is_subsampled(to) && to_chroma.moves_across();
        // Ties alternate, which would give flat areas a pattern.
        let rounds_ties = loses_depth && matches!(to, Layout::Full(_)) && is_unit.contains(&true);
        if moves_chroma || rounds_ties {
            return None;
        }

        let work = |components, blends| {
            if light.is_some() { Work::Solved } else { Work::least(conversion, is_unit, components, blends) }
        };
        let siting = |grid: Grid| if grid.across.is_cosited() { Siting::Left } else { Siting::Middle };
        let is_own_mean = chroma_rows.iter().enumerate().all(|(row, chain)| {
            chain.is_mean_of(row * lines_per_chroma_row..height.min((row + 1) * lines_per_chroma_row))
        });
        let is_to_byte_planes = matches!(to, Layout::Subsampled { luma, .. } if luma.stride == 2);
        let shortcut = match from {
            _ if light.is_some() => None,
            Layout::Full(_) if !is_own_mean || siting(to_chroma.to) != Siting::Middle => None,
            Layout::Full(_) if is_to_byte_planes => Some(match to {
                Layout::Subsampled { chroma: Chroma::Planar { planes, .. }, .. }
                    if is_unit == [true; 3] && lines_per_chroma_row == 1 =>
                {
                    Shortcut::Halve(planes)
                }
                _ => Shortcut::Decimate,
            }),
            _ if is_unit != [true; 3] => None,
            _ if matches!(to, Layout::Full(Full::Planar { .. })) => Unpack::new(input.format, output.format)
                .filter(|_| to_pixels.only_repeats())
                .map(Shortcut::Unpack),
            _ if is_to_byte_planes => {
                Unpack::new(input.format, output.format).filter(|_| is_own_mean).map(Shortcut::Unpack)
            }
            _ => Pack::new(input.format, output.format)
                .filter(|_| chroma_rows.iter().all(|chain| chain.len() == 1 || chain.returns_to_first()))
                .map(Shortcut::Pack),
        };
        Some(Self {
            width,
            input: from,
            output: to,
            equations,
            mixing: arithmetic::mixing_of(&equations),
            depth: output.format.depth() as i32,
            shortcut,
            carries_alpha,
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
            caching: conversion.caching(),
            light,
        })
    }
}

impl Work {
    /// For `components` of an affine conversion. `blends` says whether their rows are resampled.
    fn least(conversion: &Conversion, is_unit: [bool; 3], components: &[usize], blends: bool) -> Self {
        let all = |test: &dyn Fn(usize) -> bool| components.iter().all(|&component| test(component));
        let (from, to) = (conversion.input.format, conversion.output.format);
        let loses_depth = to.depth() < from.depth();
        match () {
            () if all(&|c| {
                to.fields[c].is_some_and(|field| conversion.copied_plane(field.plane).is_some())
            }) =>
            {
                Self::Copied
            }
            () if all(&|c| is_unit[c]) && (blends || loses_depth) => Self::Rounded,
            () if all(&|c| is_unit[c]) => Self::Moved,
            () => Self::Solved,
        }
    }
}
