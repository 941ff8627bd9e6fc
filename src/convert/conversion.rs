//! What a conversion is asked to do.

use super::format::PixelFormat;
use crate::color::{Colorimetry, LightOptions};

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

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conversion {
    pub input: Side,
    pub output: Side,
    pub width: usize,
    pub height: usize,
    pub options: Options,
}
