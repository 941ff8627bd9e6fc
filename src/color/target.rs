//! Where a picture is going, and which differences of colorimetry nobody sees there.

use super::{Colorimetry, Colorspace, Encoding, Family, Primaries, Transfer};

/// Screens and players show the codes of all these curves alike.
const DISPLAY_CURVES: [Transfer; 5] =
    [Transfer::Srgb, Transfer::Bt709, Transfer::Smpte240m, Transfer::Gamma22, Transfer::OpRgb];
/// Likewise. Drivers also name the last two when they mean only the 601 matrix.
const DISPLAY_PRIMARIES: [Primaries; 3] = [Primaries::Bt709, Primaries::SmpteC, Primaries::Bt470bg];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Destination {
    Screen,
    Encoder,
    /// A codec such as VP8, whose decoders know only the 601 matrix.
    Bt601Encoder,
    Jpeg,
}

impl Destination {
    /// Where frames of a family are likely to go, when nothing says.
    pub fn usual_for(family: Family) -> Self {
        if family == Family::Ycbcr { Self::Encoder } else { Self::Screen }
    }

    pub fn colorimetry(self, family: Family) -> Colorimetry {
        match self {
            Self::Screen => Colorspace::Srgb.defaults(family),
            Self::Encoder => Colorspace::Rec709.defaults(family),
            Self::Bt601Encoder => {
                Colorimetry { encoding: Encoding::Bt601, ..Colorspace::Rec709.defaults(family) }
                    .normalized(family)
            }
            Self::Jpeg => Colorspace::Jpeg.defaults(family),
        }
    }

    /// The value of the `target` property that stands for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Screen => "screen",
            Self::Encoder | Self::Bt601Encoder => "encoder",
            Self::Jpeg => "jpeg",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Fixed(Destination),
    Auto,
}

impl Colorimetry {
    /// With `other`'s primaries, if a viewer takes them for these.
    pub fn with_equivalent_primaries(self, other: Self) -> Self {
        let is_equivalent = [self, other].iter().all(|side| DISPLAY_PRIMARIES.contains(&side.primaries));
        if is_equivalent { Self { primaries: other.primaries, ..self } } else { self }
    }

    /// With `other`'s curve, if a viewer takes it for this one.
    pub fn with_equivalent_transfer(self, other: Self) -> Self {
        let is_equivalent = [self, other].iter().all(|side| DISPLAY_CURVES.contains(&side.transfer));
        if is_equivalent { Self { transfer: other.transfer, ..self } } else { self }
    }
}
