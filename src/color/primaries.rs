//! Primaries, white points and the matrices between them.

use super::Matrix3;

/// A set of primaries with its white point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primaries {
    /// V4L2's `raw` colorspace: whatever the sensor's filters are.
    Unknown,
    Bt709,
    Bt470m,
    Bt470bg,
    /// SMPTE 170M and SMPTE 240M share these.
    SmpteC,
    Film,
    Bt2020,
    OpRgb,
    /// CIE XYZ itself.
    Smpte428,
    DciP3,
    DisplayP3,
    Ebu3213,
}

/// CIE 1931 x and y.
type Chromaticity = (f64, f64);

// White points, from ITU-T H.273.
const D65: Chromaticity = (0.3127, 0.3290);
const ILLUMINANT_C: Chromaticity = (0.310, 0.316);
const DCI_WHITE: Chromaticity = (0.314, 0.351);
const EQUAL_ENERGY: Chromaticity = (1.0 / 3.0, 1.0 / 3.0);

/// XYZ to the cone responses of the Bradford transform (ICC.1, annex E).
const BRADFORD: Matrix3 =
    Matrix3([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]);

impl Primaries {
    /// Red, green, blue and white, from ITU-T H.273 (opRGB: IEC 61966-2-5).
    #[rustfmt::skip]
    fn chromaticities(self) -> Option<([Chromaticity; 3], Chromaticity)> {
        Some(match self {
            Self::Unknown => return None,
            Self::Bt709     => ([(0.640, 0.330), (0.300, 0.600), (0.150, 0.060)], D65),
            Self::Bt470m    => ([(0.670, 0.330), (0.210, 0.710), (0.140, 0.080)], ILLUMINANT_C),
            Self::Bt470bg   => ([(0.640, 0.330), (0.290, 0.600), (0.150, 0.060)], D65),
            Self::SmpteC    => ([(0.630, 0.340), (0.310, 0.595), (0.155, 0.070)], D65),
            Self::Film      => ([(0.681, 0.319), (0.243, 0.692), (0.145, 0.049)], ILLUMINANT_C),
            Self::Bt2020    => ([(0.708, 0.292), (0.170, 0.797), (0.131, 0.046)], D65),
            Self::OpRgb     => ([(0.640, 0.330), (0.210, 0.710), (0.150, 0.060)], D65),
            Self::Smpte428  => ([(1.000, 0.000), (0.000, 1.000), (0.000, 0.000)], EQUAL_ENERGY),
            Self::DciP3     => ([(0.680, 0.320), (0.265, 0.690), (0.150, 0.060)], DCI_WHITE),
            Self::DisplayP3 => ([(0.680, 0.320), (0.265, 0.690), (0.150, 0.060)], D65),
            Self::Ebu3213   => ([(0.630, 0.340), (0.295, 0.605), (0.155, 0.077)], D65),
        })
    }

    /// Linear RGB to XYZ, with white at Y = 1.
    fn to_xyz(self) -> Option<Matrix3> {
        let (primaries, white) = self.chromaticities()?;
        let xyz = |(x, y): Chromaticity| [x, y, 1.0 - x - y];
        let unscaled = Matrix3::from_columns(primaries.map(xyz));
        let scales = unscaled.inverse() * xyz(white).map(|value| value / white.1);
        Some(unscaled * Matrix3::diagonal(scales))
    }

    /// Linear RGB to cone responses that are 1, 1, 1 for this set's own white.
    fn to_adapted_cones(self) -> Option<Matrix3> {
        let cones = BRADFORD * self.to_xyz()?;
        Some(Matrix3::diagonal((cones * [1.0; 3]).map(f64::recip)) * cones)
    }

    /// Linear RGB to linear RGB in `target`, with Bradford adaptation.
    ///
    /// `None` when there is nothing to convert: the sets are equal, or one is unknown.
    pub fn conversion_to(self, target: Self) -> Option<Matrix3> {
        if self == target {
            return None;
        }
        Some(target.to_adapted_cones()?.inverse() * self.to_adapted_cones()?)
    }

    /// How much red, green and blue add to luminance. Unknown primaries count as BT.2020.
    pub fn luminance_weights(self) -> [f64; 3] {
        self.to_xyz().map_or_else(|| Self::Bt2020.luminance_weights(), |matrix| matrix.0[1])
    }
}
