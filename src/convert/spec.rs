//! What a conversion is asked to do, and what follows from that for any engine.

use std::array::from_fn;

use super::format::{ALPHA, Coding};
use super::kernels::Caching;
use super::resample::{Grid, Resampling};
use super::{MAX_PLANES, PixelFormat};
use crate::color::{Colorimetry, Encoding, Levels, LightOptions, LightPath, Matrix3};

/// The largest width or height.
pub const MAX_DIMENSION: usize = 16_384;

/// Whether a chroma sample lies on the first pixel that it covers, or in the middle of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ChromaSite {
    pub left: bool,
    pub top: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ChromaResampler {
    #[default]
    Linear,
    Nearest,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dither {
    #[default]
    Auto,
    None,
    Bayer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scan {
    Progressive,
    /// Two fields on alternate lines.
    Interlaced,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Options {
    pub light: LightOptions,
    pub chroma_resampler: ChromaResampler,
    pub dither: Dither,
}

/// The pixels on one side of a conversion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Side {
    pub format: &'static PixelFormat,
    pub colorimetry: Colorimetry,
    pub chroma_site: ChromaSite,
    pub premultiplied: bool,
}

impl Side {
    /// A component that the format lacks is as deep as the others.
    pub(super) fn bits(&self, component: usize) -> u32 {
        self.format.fields[component].map_or(self.format.depth(), |field| field.bits)
    }

    /// What a code is worth in the high bits of a 16-bit word.
    pub(super) fn code_size(&self, component: usize) -> f64 {
        f64::from(1 << (16 - self.bits(component)))
    }

    pub(super) fn word_levels(&self, component: usize) -> Levels {
        let (Levels { zero, span }, size) = (self.levels(component), self.code_size(component));
        Levels { zero: zero * size, span: span * size }
    }

    pub(super) fn levels(&self, component: usize) -> Levels {
        let bits = self.bits(component);
        match component {
            ALPHA => Levels::full(bits),
            _ => self.colorimetry.levels(component, bits),
        }
    }

    /// Values to codes counted from their zero.
    pub(super) fn spans(&self) -> Matrix3 {
        Matrix3::diagonal(from_fn(|component| self.levels(component).span))
    }

    /// R'G'B' to codes counted from their zero.
    pub(super) fn code_matrix(&self) -> Matrix3 {
        self.spans() * self.colorimetry.encoding.matrix()
    }

    pub(super) fn grid(&self, component: usize) -> Grid {
        Grid::new(self.format.subsampling_of(component), self.chroma_site)
    }

    pub(super) fn is_constant_luminance(&self) -> bool {
        self.colorimetry.encoding == Encoding::Bt2020Constant
    }
}

/// What a component of the output is made of. Gains are between codes counted from their zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Recipe {
    Constant(u16),
    Scaled { source: usize, gain: f64 },
    Mixed([f64; 3]),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conversion {
    pub input: Side,
    pub output: Side,
    pub width: usize,
    pub height: usize,
    pub options: Options,
}

impl Conversion {
    /// Whether the output's bytes would equal the input's, so that a new label is enough.
    pub fn changes_nothing(&self) -> bool {
        self.input.format == self.output.format && (0..=ALPHA).all(|component| self.keeps(component))
    }

    pub(super) fn light_path(&self) -> Option<LightPath> {
        LightPath::between(self.input.colorimetry, self.output.colorimetry, &self.options.light)
    }

    /// Input codes to output codes, both counted from their zero, when one matrix does it all.
    pub(super) fn affine(&self) -> Option<Matrix3> {
        let Self { input, output, .. } = self;
        let is_affine = self.light_path().is_none()
            && input.is_constant_luminance() == output.is_constant_luminance()
            && input.premultiplied == output.premultiplied;
        is_affine.then(|| {
            let mut matrix = (output.code_matrix() * input.code_matrix().inverse()).without_residue();
            for component in (0..3).filter(|&component| input.format.fields[component].is_none()) {
                matrix.0.iter_mut().for_each(|row| row[component] = 0.0);
            }
            matrix
        })
    }

    /// Whether each sample of a component has the same code on both sides.
    fn keeps(&self, component: usize) -> bool {
        let Self { input, output, .. } = self;
        if output.format.fields[component].is_none() {
            return true;
        }
        let same_codes = input.levels(component) == output.levels(component);
        let is_unit_row = |matrix: Matrix3| {
            let unit = Matrix3::IDENTITY.0[component];
            matrix.0[component].iter().zip(unit).all(|(value, unit)| (value - unit).abs() < 1e-9)
        };
        let resampler = self.options.chroma_resampler;
        same_codes
            && input.grid(component).for_resampler(resampler)
                == output.grid(component).for_resampler(resampler)
            && (component == ALPHA || self.affine().is_some_and(is_unit_row))
    }

    /// The input plane that an output plane is a plain copy of.
    pub(super) fn copied_plane(&self, plane: usize) -> Option<usize> {
        let (input, output) = (self.input.format, self.output.format);
        let (first, _) = output.fields_in(plane).next()?;
        let source = input.fields[first]?.plane;
        let same = [input.coding, output.coding] == [Coding::Words; 2]
            && input.layout_of(source).eq(output.layout_of(plane))
            && output.fields_in(plane).all(|(component, _)| self.keeps(component));
        same.then_some(source)
    }

    /// How a component of the output is made, given the matrix of an [affine](Self::affine) conversion.
    pub(super) fn recipe(&self, matrix: Matrix3, component: usize) -> Recipe {
        let levels = self.output.levels(component);
        if component == ALPHA {
            return match self.input.format.has_alpha() {
                true => Recipe::Scaled { source: ALPHA, gain: levels.span / self.input.levels(ALPHA).span },
                false => Recipe::Constant(levels.span as u16),
            };
        }
        let gains = matrix.0[component];
        let mut sources = (0..3).filter(|&source| gains[source] != 0.0);
        match [sources.next(), sources.next()] {
            [None, _] => Recipe::Constant(levels.zero as u16),
            [Some(source), None] => Recipe::Scaled { source, gain: gains[source] },
            _ => Recipe::Mixed(gains),
        }
    }

    /// How a component of the input gets to the grid of one of the output.
    pub(super) fn resampling(&self, source: usize, component: usize, scan: Scan) -> Resampling {
        self.resampling_between(self.input.grid(source), self.output.grid(component), scan)
    }

    pub(super) fn resampling_between(&self, from: Grid, to: Grid, scan: Scan) -> Resampling {
        Resampling::new(from, to, self.options.chroma_resampler, self.height, scan)
    }

    pub(super) fn caching(&self) -> Caching {
        /// A frame of this size will have left the cache by the time that anybody reads it.
        const UNCACHED_FRAME_BYTES: usize = 5 << 19;
        let mut shapes =
            (0..MAX_PLANES).map(|plane| self.output.format.plane_shape(plane, self.width, self.height));
        let frame_bytes: usize = shapes.clone().map(|shape| shape.rows * shape.row_bytes).sum();
        // Unaligned rows need ordinary stores, and a cache line that gets both kinds is very slow.
        let is_aligned = shapes.all(|shape| shape.row_bytes.is_multiple_of(16));
        if is_aligned && frame_bytes >= UNCACHED_FRAME_BYTES { Caching::BYPASS } else { Caching::KEEP }
    }

    pub(super) fn dithers(&self) -> bool {
        match self.options.dither {
            Dither::Auto => self.output.format.depth() < self.input.format.depth(),
            dither => dither == Dither::Bayer,
        }
    }
}
