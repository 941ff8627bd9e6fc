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

/// The EETF of ITU-R BT.2390, with black at 0. Light is in units of the target's peak.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ToneCurve {
    /// Light up to here is left as it is.
    pub knee: f64,
    /// The light that lands on 1.
    pub source_peak: f64,
    target_nits: f64,
    knee_signal: f64,
    source_signal: f64,
}

impl ToneCurve {
    /// `None` when the source fits the target as it is. Both peaks are in cd/m2.
    pub fn new(source_nits: f64, target_nits: f64) -> Option<Self> {
        let [source_signal, target_signal] =
            [source_nits, target_nits].map(|nits| Curve::Pq.encode(nits / PQ_PEAK));
        let knee_signal = 1.5 * target_signal - 0.5 * source_signal;
        (source_nits > target_nits).then(|| Self {
            knee: Curve::Pq.decode(knee_signal) * PQ_PEAK / target_nits,
            source_peak: source_nits / target_nits,
            target_nits,
            knee_signal,
            source_signal,
        })
    }

    /// The curve between the knee and the source's peak.
    pub fn roll_off(&self, light: f64) -> f64 {
        let span = self.source_signal - self.knee_signal;
        let t = (Curve::Pq.encode(light * self.target_nits / PQ_PEAK) - self.knee_signal) / span;
        // The knee is placed so that the standard's Hermite spline reduces to this cubic.
        let signal = self.knee_signal + span * (1.0 - (1.0 - t).powi(3)) / 3.0;
        Curve::Pq.decode(signal) * PQ_PEAK / self.target_nits
    }
}
