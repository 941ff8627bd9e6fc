//! Absolute light levels, and the roll-off from one peak to another.

use super::Curve;

/// cd/m2 at the top of the PQ signal.
pub const PQ_PEAK: f64 = 10_000.0;
/// cd/m2 of the HLG reference display (ITU-R BT.2100).
pub const HLG_PEAK: f64 = 1_000.0;
/// The exponent of HLG's OOTF on that display.
pub const HLG_SYSTEM_GAMMA: f64 = 1.2;
/// The OOTF takes no luminance to be less: its inverse has no value at 0.
pub const HLG_LUMINANCE_FLOOR: f64 = 1.0 / (1u64 << 48) as f64;

/// A roll-off of the brightest of red, green and blue. Light is in units of the target's peak.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ToneCurve {
    /// Light up to here is left as it is.
    pub knee: f64,
    /// The light that lands on 1.
    pub source_peak: f64,
    pub shape: ToneShape,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ToneShape {
    /// The EETF of ITU-R BT.2390, with black at 0. The other two components follow in proportion.
    Bt2390 { target_nits: f64, knee_signal: f64, source_signal: f64 },
    /// `knee + u / (1 + curvature * u)`, where `u` is the light above the knee. It still rises at the peak.
    /// Colour fades too, by the constants of [`ToneCurve`].
    Perceptual { curvature: f64, compresses_gamut: bool },
}

impl ToneCurve {
    /// Saturation, `1 - min / max`, is compressed from here on, so that any colour ends below 1.
    pub const SATURATION_KNEE: f64 = 0.98;
    /// Light that exceeds white by `e` loses `MAX_FADE * e / (e + HALF_FADE_LIGHT)` of its saturation.
    pub const MAX_FADE: f64 = 0.25;
    pub const HALF_FADE_LIGHT: f64 = 6.0;
    /// The middle component fades faster by this, times its distance above the lowest. Adding white alone
    /// would turn orange to pink and blue to purple. The value keeps their hue in Oklab.
    pub const HUE_CORRECTION: f64 = 1.75;

    /// SDR white lands on 0.55 or more of the output's, whatever the peak.
    pub fn perceptual(source_nits: f64, target_nits: f64, compresses_gamut: bool) -> Self {
        const KNEE: f64 = 0.1;
        let source_peak = (source_nits / target_nits).max(1.0);
        let curvature = 1.0 / (1.0 - KNEE) - 1.0 / (source_peak - KNEE);
        Self { knee: KNEE, source_peak, shape: ToneShape::Perceptual { curvature, compresses_gamut } }
    }

    /// `None` when the source fits the target as it is. Both peaks are in cd/m2.
    pub fn bt2390(source_nits: f64, target_nits: f64) -> Option<Self> {
        let [source_signal, target_signal] =
            [source_nits, target_nits].map(|nits| Curve::Pq.encode(nits / PQ_PEAK));
        let knee_signal = 1.5 * target_signal - 0.5 * source_signal;
        (source_nits > target_nits).then(|| Self {
            knee: Curve::Pq.decode(knee_signal) * PQ_PEAK / target_nits,
            source_peak: source_nits / target_nits,
            shape: ToneShape::Bt2390 { target_nits, knee_signal, source_signal },
        })
    }

    /// The curve between the knee and the source's peak.
    pub fn roll_off(&self, light: f64) -> f64 {
        match self.shape {
            ToneShape::Bt2390 { target_nits, knee_signal, source_signal } => {
                let span = source_signal - knee_signal;
                let t = (Curve::Pq.encode(light * target_nits / PQ_PEAK) - knee_signal) / span;
                // The knee is placed so that the standard's Hermite spline reduces to this cubic.
                let signal = knee_signal + span * (1.0 - (1.0 - t).powi(3)) / 3.0;
                Curve::Pq.decode(signal) * PQ_PEAK / target_nits
            }
            ToneShape::Perceptual { curvature, .. } => {
                self.knee + (light - self.knee) / (1.0 + curvature * (light - self.knee))
            }
        }
    }
}
