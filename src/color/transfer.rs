//! Transfer functions: their names, and the curves that they stand for.

/// A transfer function, as a stream is labelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transfer {
    Linear,
    /// Also that of BT.601 and BT.2020.
    Bt709,
    Srgb,
    OpRgb,
    Smpte240m,
    DciP3,
    Pq,
    Hlg,
    Gamma18,
    Gamma20,
    Gamma22,
    Gamma28,
    Log100,
    Log316,
}

impl Transfer {
    pub fn is_hdr(self) -> bool {
        matches!(self, Self::Pq | Self::Hlg)
    }

    /// The curve as the V4L2 specification and ITU-T H.273 give it.
    pub fn curve(self) -> Curve {
        let toed = |exponent: f64, offset: f64, slope: f64, light_end: f64, signal_end: f64| Curve::Power {
            exponent,
            offset,
            toe: Some(Toe { slope, light_end, signal_end }),
        };
        match self {
            Self::Linear => Curve::gamma(1.0),
            Self::Bt709 => toed(1.0 / 0.45, 0.099, 4.5, 0.018, 0.081),
            Self::Srgb => toed(2.4, 0.055, 12.92, 0.003_130_8, 0.040_45),
            Self::Smpte240m => toed(1.0 / 0.45, 0.1115, 4.0, 0.0228, 0.0913),
            Self::OpRgb => Curve::gamma(2.199_218_75),
            Self::DciP3 => Curve::gamma(2.6),
            Self::Gamma18 => Curve::gamma(1.8),
            Self::Gamma20 => Curve::gamma(2.0),
            Self::Gamma22 => Curve::gamma(2.2),
            Self::Gamma28 => Curve::gamma(2.8),
            Self::Pq => Curve::Pq,
            Self::Hlg => Curve::Hlg,
            Self::Log100 => Curve::Log { decades: 2.0 },
            Self::Log316 => Curve::Log { decades: 2.5 },
        }
    }

    /// The curve of the display that the signal is meant for: BT.1886 for the camera curves.
    pub fn display_curve(self) -> Curve {
        match self {
            Self::Bt709 | Self::Smpte240m => Curve::gamma(2.4),
            _ => self.curve(),
        }
    }
}

/// The straight piece at the dark end of a power curve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Toe {
    pub slope: f64,
    pub light_end: f64,
    pub signal_end: f64,
}

/// A mapping between signal and light, both 0..1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Curve {
    /// light = ((signal + offset) / (1 + offset)) ^ exponent, above the toe.
    Power {
        exponent: f64,
        offset: f64,
        toe: Option<Toe>,
    },
    /// SMPTE ST 2084; light 1 is 10,000 cd/m2.
    Pq,
    /// The OETF of ITU-R BT.2100; light is that of the scene.
    Hlg,
    Log {
        decades: f64,
    },
}

// SMPTE ST 2084.
const PQ_M1: f64 = 2610.0 / 16384.0;
const PQ_M2: f64 = 2523.0 / 32.0;
const PQ_C1: f64 = 3424.0 / 4096.0;
const PQ_C2: f64 = 2413.0 / 128.0;
const PQ_C3: f64 = 2392.0 / 128.0;

// ITU-R BT.2100, table 5.
const HLG_A: f64 = 0.178_832_77;
const HLG_B: f64 = 0.284_668_92;
const HLG_C: f64 = 0.559_910_73;

impl Curve {
    /// A log curve's signal below this is black, not the bottom of its range.
    pub const LOG_BLACK: f64 = 1e-6;
    /// HLG's light is signal^2 / 3 up to this signal.
    pub const HLG_KNEE: f64 = 0.5;

    pub const fn gamma(exponent: f64) -> Self {
        Self::Power { exponent, offset: 0.0, toe: None }
    }

    /// Signal, 0 or more, to light.
    pub fn decode(self, signal: f64) -> f64 {
        match self {
            Self::Power { toe: Some(toe), .. } if signal < toe.signal_end => signal / toe.slope,
            Self::Hlg if signal < Self::HLG_KNEE => signal * signal / 3.0,
            Self::Log { .. } if signal < Self::LOG_BLACK => 0.0,
            _ => self.decode_body(signal),
        }
    }

    /// The formula above the toe, continued smoothly below it, which is what a fit needs.
    pub fn decode_body(self, signal: f64) -> f64 {
        match self {
            Self::Power { exponent, offset, .. } => ((signal + offset) / (1.0 + offset)).powf(exponent),
            Self::Pq => {
                let root = signal.powf(1.0 / PQ_M2);
                ((root - PQ_C1).max(0.0) / (PQ_C2 - PQ_C3 * root)).powf(1.0 / PQ_M1)
            }
            Self::Hlg => (((signal - HLG_C) / HLG_A).exp() + HLG_B) / 12.0,
            Self::Log { decades } => 10f64.powf((signal - 1.0) * decades),
        }
    }

    /// Light, 0 or more, to signal.
    pub fn encode(self, light: f64) -> f64 {
        match self {
            Self::Power { toe: Some(toe), .. } if light < toe.light_end => light * toe.slope,
            Self::Log { .. } => self.encode_body(light).max(0.0),
            _ => self.encode_body(light),
        }
    }

    /// [`Self::encode`] without the corner at the toe.
    pub fn encode_body(self, light: f64) -> f64 {
        match self {
            Self::Power { exponent, offset, .. } => (1.0 + offset) * light.powf(1.0 / exponent) - offset,
            Self::Pq => {
                let root = light.powf(PQ_M1);
                ((PQ_C1 + PQ_C2 * root) / (1.0 + PQ_C3 * root)).powf(PQ_M2)
            }
            Self::Hlg if light < 1.0 / 12.0 => (3.0 * light).sqrt(),
            Self::Hlg => HLG_A * (12.0 * light - HLG_B).ln() + HLG_C,
            Self::Log { decades } => 1.0 + light.log10() / decades,
        }
    }
}
