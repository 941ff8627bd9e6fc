//! The operations.
//!
//! Between `Unpack` and the first `Matrix`, and between the last one and `Quantize`, values are codes
//! counted from their zero. In between, and after `Levels`, white is 1.
//! Alpha stays in codes throughout.

use std::array::from_fn;
use std::fmt;

use super::chroma::{Grid, Resampling};
use super::scale::FilterBank;
use crate::color::{Curve, Levels, Matrix3, ToneCurve};
use crate::convert::conversion::{ChromaResampler, Demosaic, ScaleMethod, Scan, Side};
use crate::convert::format::{ALPHA, PixelFormat};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Unpack(Codes),
    /// From a sensor's codes to values from 0 to 1, by each frame's own levels and gains.
    Levels,
    Demosaic(Demosaic),
    Resample(Resample),
    /// Each component is computed on its own grid, to which the `Resample` before it brings all three.
    Matrix(Matrix3),
    Unpremultiply,
    /// Constant-luminance Y'CbCr to R'G'B'.
    FromConstantLuminance,
    /// The EOTF, or the inverse OETF. `is_extended` mirrors it below black and continues it above white.
    Linearize {
        curve: Curve,
        is_extended: bool,
    },
    /// The HLG OOTF, with its luminance weights.
    Ootf([f64; 3]),
    /// To other primaries, and to the output's unit of light.
    Gamut {
        matrix: Option<Matrix3>,
        scale: f64,
    },
    ToneMap(ToneCurve),
    InverseOotf([f64; 3]),
    Delinearize {
        curve: Curve,
        is_extended: bool,
    },
    ToConstantLuminance,
    /// With `clips`, R'G'B' is clipped first, since premultiplied colour must not exceed its alpha.
    Premultiply {
        clips: bool,
    },
    Quantize {
        dithers: bool,
    },
    Pack(Codes),
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unpack(codes) => write!(f, "Unpack({})", codes.format.name),
            Self::Pack(codes) => write!(f, "Pack({})", codes.format.name),
            Self::Resample(Resample { from, to, scale: Some(scale), .. }) => {
                write!(f, "Resample({from} to {to}, {:?})", scale.method)
            }
            Self::Resample(resample) => write!(f, "Resample({} to {})", resample.from, resample.to),
            Self::Matrix(matrix) => write!(f, "Matrix({:.4?})", matrix.0),
            other => write!(f, "{other:.4?}"),
        }
    }
}

/// A picture's samples, and what their codes mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Codes {
    pub format: &'static PixelFormat,
    pub width: usize,
    pub height: usize,
    /// A component that the format lacks is as deep as the others.
    bits: [u32; 4],
    levels: [Levels; 4],
    /// Whether the colour is R'G'B' that operations have made, so that only alpha is still the format's.
    pub is_computed: bool,
    /// Whether that came straight from `Levels` or `Demosaic`.
    pub is_from_sensor: bool,
    /// Whether a scaler has seen that all of the alpha is at its maximum.
    pub is_opaque: bool,
}

impl Codes {
    pub fn new(side: &Side, [width, height]: [usize; 2]) -> Self {
        let bits = side.format.fields.map(|field| field.map_or(side.format.depth(), |field| field.bits));
        let levels = from_fn(|component| match component {
            ALPHA => Levels::full(bits[ALPHA]),
            _ => side.colorimetry.levels(component, bits[component]),
        });
        Self {
            format: side.format,
            width,
            height,
            bits,
            levels,
            is_computed: false,
            is_from_sensor: false,
            is_opaque: false,
        }
    }

    /// With R'G'B' of these levels in place of the format's colour.
    pub fn computed(mut self, levels: Levels) -> Self {
        self.bits[..ALPHA].fill(16);
        self.levels[..ALPHA].fill(levels);
        Self { is_computed: true, is_from_sensor: false, ..self }
    }

    /// Whether a component's samples are those in the frame.
    pub fn is_stored(&self, component: usize) -> bool {
        component == ALPHA || !self.is_computed
    }

    /// Whether there is alpha to carry over.
    pub fn has_alpha(&self) -> bool {
        self.format.has_alpha() && !self.is_opaque
    }

    pub fn bits(&self, component: usize) -> u32 {
        self.bits[component]
    }

    pub fn levels(&self, component: usize) -> Levels {
        self.levels[component]
    }

    /// What a code is worth in the high bits of a 16-bit word.
    pub fn code_size(&self, component: usize) -> f64 {
        f64::from(1 << (16 - self.bits(component)))
    }

    pub fn word_levels(&self, component: usize) -> Levels {
        let (Levels { zero, span }, size) = (self.levels(component), self.code_size(component));
        Levels { zero: zero * size, span: span * size }
    }

    /// Values to codes counted from their zero.
    pub fn spans(&self) -> Matrix3 {
        Matrix3::diagonal(from_fn(|component| self.levels(component).span))
    }

    /// As [`Self::computed`], for what `Levels` and `Demosaic` make.
    pub fn developed(self, levels: Levels) -> Self {
        Self { is_from_sensor: true, ..self.computed(levels) }
    }

    pub fn columns(&self, component: usize) -> usize {
        self.width.div_ceil(self.format.subsampling_of(component)[0])
    }
}

/// Where a picture's samples lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sampling {
    pub size: [usize; 2],
    pub chroma: Grid,
}

impl Sampling {
    pub fn grid(&self, component: usize) -> Grid {
        if matches!(component, 1 | 2) { self.chroma } else { Grid::full() }
    }
}

impl fmt::Display for Sampling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([width, height], Grid { horizontal, vertical }) = (self.size, self.chroma);
        write!(f, "{width}x{height} with chroma every {}x{}", horizontal.step, vertical.step)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    pub method: ScaleMethod,
    /// Whether a kernel's overshoot is clipped: to the format's codes, or to 0..1 once they are decoded.
    pub clips: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resample {
    pub from: Sampling,
    pub to: Sampling,
    pub resampler: ChromaResampler,
    /// Between two sizes, this takes the place of `resampler`.
    pub scale: Option<Scale>,
    pub scan: Scan,
}

impl Resample {
    /// How a component of the input gets to the grid of one of the output.
    pub fn of(&self, source: usize, component: usize) -> Resampling {
        self.between(self.from.grid(source), self.to.grid(component))
    }

    /// The horizontal and the vertical filter that scale a component to the grid of another.
    pub fn filters(&self, method: ScaleMethod, source: usize, component: usize) -> [FilterBank; 2] {
        let (from, to) = (self.from.grid(source), self.to.grid(component));
        let pixels = |axis: usize| [self.from.size[axis], self.to.size[axis]];
        [
            FilterBank::new(method, [from.horizontal, to.horizontal], pixels(0), Scan::Progressive),
            FilterBank::new(method, [from.vertical, to.vertical], pixels(1), self.scan),
        ]
    }

    fn between(&self, from: Grid, to: Grid) -> Resampling {
        Resampling::new(from, to, self.resampler, self.from.size, self.scan)
    }
}
