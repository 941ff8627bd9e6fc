//! The whole meaning of a pixel's codes: the union of what V4L2 and GStreamer can say.

use super::{Colorspace, Matrix3, Primaries, Transfer};

/// What kind of components a pixel has. Bayer and HSV count as R'G'B'.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Rgb,
    Ycbcr,
    Grey,
}

/// How R'G'B' becomes the stored components.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Rgb,
    Bt601,
    Bt709,
    Xv601,
    Xv709,
    Bt2020,
    /// Defined on BT.2020's own curve whatever the stream's transfer, as its divisors are.
    Bt2020Constant,
    Smpte240m,
    Fcc,
}

impl Encoding {
    /// What B'-Y' and R'-Y' are divided by under constant luminance, when negative and when
    /// positive (ITU-R BT.2020, table 4).
    pub const CONSTANT_LUMINANCE_DIVISORS: [[f64; 2]; 2] = [[1.9404, 1.5816], [1.7184, 0.9936]];

    /// Kr, Kg and Kb, from ITU-T H.273.
    pub fn luma_weights(self) -> Option<[f64; 3]> {
        let (red, blue) = match self {
            Self::Rgb => return None,
            Self::Bt601 | Self::Xv601 => (0.299, 0.114),
            Self::Bt709 | Self::Xv709 => (0.2126, 0.0722),
            Self::Bt2020 | Self::Bt2020Constant => (0.2627, 0.0593),
            Self::Smpte240m => (0.212, 0.087),
            Self::Fcc => (0.30, 0.11),
        };
        Some([red, 1.0 - red - blue, blue])
    }

    /// R'G'B' to Y'CbCr. Constant luminance is no matrix; this is its linear sibling's.
    pub fn matrix(self) -> Matrix3 {
        let Some([r, g, b]) = self.luma_weights() else {
            return Matrix3::IDENTITY;
        };
        Matrix3::diagonal([1.0, 0.5 / (1.0 - b), 0.5 / (1.0 - r)])
            * Matrix3([[r, g, b], [-r, -g, 1.0 - b], [1.0 - r, -g, -b]])
    }

    /// Whether R'G'B' outside 0..1 is valid (xvYCC).
    pub fn is_extended(self) -> bool {
        self != self.unextended()
    }

    pub fn unextended(self) -> Self {
        match self {
            Self::Xv601 => Self::Bt601,
            Self::Xv709 => Self::Bt709,
            other => other,
        }
    }
}

/// Which codes black and white have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    Full,
    Limited,
    /// Limited, but luma spans 16..253.
    Bt878,
}

/// code = zero + span * value
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Levels {
    pub zero: f64,
    pub span: f64,
}

impl Levels {
    pub fn full(bits: u32) -> Self {
        Self { zero: 0.0, span: f64::from((1u32 << bits) - 1) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colorimetry {
    pub primaries: Primaries,
    pub transfer: Transfer,
    pub encoding: Encoding,
    pub range: Range,
}

impl Colorimetry {
    /// Pictures with more lines than this are high definition.
    pub const MAX_SD_LINES: usize = 576;

    /// The levels of component 0, 1 or 2 at a depth of `bits`.
    pub fn levels(self, component: usize, bits: u32) -> Levels {
        let step = f64::from(1u32 << bits) / 256.0;
        let is_chroma = component > 0 && self.encoding != Encoding::Rgb;
        let (zero, span) = match (self.range, is_chroma) {
            (Range::Full, false) => return Levels::full(bits),
            (Range::Full, true) => return Levels { zero: 128.0 * step, ..Levels::full(bits) },
            (_, true) => (128.0, 224.0),
            (Range::Limited, false) => (16.0, 219.0),
            (Range::Bt878, false) => (16.0, 237.0),
        };
        Levels { zero: zero * step, span: span * step }
    }

    /// Drops what the other fields rule out, so that equal meanings compare equal.
    pub fn normalized(mut self, family: Family) -> Self {
        self.encoding = match (family, self.encoding) {
            (Family::Rgb, _) => Encoding::Rgb,
            (_, Encoding::Rgb) => Encoding::Bt601,
            (Family::Grey, encoding) => encoding.unextended(),
            (Family::Ycbcr, encoding) => encoding,
        };
        let stray_bt878 = self.range == Range::Bt878 && self.encoding != Encoding::Bt601;
        if stray_bt878 || self.encoding.is_extended() {
            self.range = Range::Limited;
        }
        self
    }

    /// The fields that differ from `other`'s, each with its property's name and both values.
    pub fn differences(self, other: Self, family: Family) -> impl Iterator<Item = [&'static str; 3]> {
        let is_bt878 = |colorimetry: Self| colorimetry.range == Range::Bt878;
        let same_colorspace = self.primaries == other.primaries && is_bt878(self) == is_bt878(other);
        let pairs = self.field_names(family).into_iter().zip(other.field_names(family));
        pairs
            .skip(usize::from(same_colorspace))
            .filter_map(|((field, own), (_, others))| (own != others).then_some([field, own, others]))
    }

    /// Each field's property, and the value that it has here.
    pub fn field_names(self, family: Family) -> [(&'static str, &'static str); 4] {
        let colorspace = match (Colorspace::nearest(self, family), self.primaries) {
            (Some(colorspace), _) => colorspace.name(),
            (None, Primaries::Film) => "film",
            (None, Primaries::Smpte428) => "smpte428",
            (None, Primaries::DisplayP3) => "display-p3",
            (None, Primaries::Ebu3213) => "ebu3213",
            (None, _) => Colorspace::Bt878.name(),
        };
        [
            ("colorspace", colorspace),
            ("xfer-func", self.transfer.name()),
            ("ycbcr-enc", self.encoding.name()),
            ("quantization", self.range.quantization().name()),
        ]
    }

    /// What this becomes in another family of formats, when nobody asks for anything.
    pub fn carried(self, from: Family, to: Family, lines: usize) -> Self {
        let encoding = match self.primaries {
            _ if from == Family::Ycbcr => self.encoding,
            Primaries::Bt2020 => Encoding::Bt2020,
            _ if lines > Self::MAX_SD_LINES => Encoding::Bt709,
            _ => Encoding::Bt601,
        };
        let range = match to {
            _ if from == to => return self,
            // Grey is luma already.
            Family::Ycbcr if from == Family::Grey => self.range,
            Family::Ycbcr => Range::Limited,
            Family::Rgb | Family::Grey => Range::Full,
        };
        Self { encoding, range, ..self }.normalized(to)
    }
}
