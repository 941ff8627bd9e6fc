//! Decides what has to happen in linear light between two colorimetries.

use super::hdr::{HLG_PEAK, PQ_PEAK};
use super::{Colorimetry, Curve, Matrix3, ToneCurve, Transfer};

/// Which light a transfer function is taken to describe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TransferMode {
    #[default]
    Auto,
    Scene,
    Display,
    Ignore,
}

/// What becomes of light that the output cannot hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ToneMap {
    #[default]
    Bt2390,
    Clip,
    Perceptual,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LightOptions {
    pub transfer_mode: TransferMode,
    pub tone_map: ToneMap,
    /// cd/m2 that SDR white stands for.
    pub sdr_white: f64,
    /// cd/m2 of the brightest pixel, when a PQ stream or the user says so.
    pub stated_peak: Option<f64>,
}

impl LightOptions {
    /// HDR reference white, from ITU-R BT.2408.
    pub const DEFAULT_SDR_WHITE: f64 = 203.0;
    /// Below about 15 cd/m2, BT.2390's knee would fall under black.
    pub const SDR_WHITE_RANGE: std::ops::RangeInclusive<f64> = 20.0..=PQ_PEAK;
    /// A stream that states a peak outside this is wrong.
    pub const PEAK_RANGE: std::ops::RangeInclusive<f64> = 100.0..=PQ_PEAK;
    const ASSUMED_PEAK: f64 = 1_000.0;

    fn nits_at_full_scale(&self, transfer: Transfer) -> f64 {
        match transfer {
            Transfer::Pq => PQ_PEAK,
            Transfer::Hlg => HLG_PEAK,
            _ => self.sdr_white,
        }
    }

    fn curves(&self, from: Transfer, to: Transfer) -> [Curve; 2] {
        let tone_mapped = from.is_hdr() != to.is_hdr() && self.tone_map != ToneMap::Clip;
        let for_display = match self.transfer_mode {
            TransferMode::Auto => tone_mapped,
            mode => mode == TransferMode::Display,
        };
        [from, to].map(if for_display { Transfer::display_curve } else { Transfer::curve })
    }

    fn tone_curve(&self, from: Transfer, to: Transfer, changes_gamut: bool) -> Option<ToneCurve> {
        let source_peak = match from {
            _ if self.tone_map == ToneMap::Clip => return None,
            Transfer::Pq => self.stated_peak.unwrap_or(Self::ASSUMED_PEAK).min(PQ_PEAK),
            Transfer::Hlg => HLG_PEAK,
            _ => return None,
        };
        match self.tone_map {
            ToneMap::Perceptual if !to.is_hdr() => {
                Some(ToneCurve::perceptual(source_peak, self.sdr_white, changes_gamut))
            }
            _ => ToneCurve::bt2390(source_peak, self.nits_at_full_scale(to)),
        }
    }
}

impl Default for LightOptions {
    fn default() -> Self {
        Self {
            transfer_mode: TransferMode::default(),
            tone_map: ToneMap::default(),
            sdr_white: Self::DEFAULT_SDR_WHITE,
            stated_peak: None,
        }
    }
}

/// R'G'B' to R'G'B' through linear light. The fields apply in this order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LightPath {
    pub decode: Curve,
    /// The luminance weights of HLG's OOTF, when HLG's scene light becomes display light.
    pub ootf: Option<[f64; 3]>,
    /// From the input's unit of light to the output's.
    pub scale: f64,
    pub gamut: Option<Matrix3>,
    pub tone: Option<ToneCurve>,
    pub inverse_ootf: Option<[f64; 3]>,
    pub encode: Curve,
}

impl LightPath {
    /// `None` when R'G'B' means the same on both sides.
    pub fn between(input: Colorimetry, output: Colorimetry, options: &LightOptions) -> Option<Self> {
        let from = input.transfer;
        let to = match options.transfer_mode {
            TransferMode::Ignore => from,
            _ => output.transfer,
        };
        let [decode, encode] = options.curves(from, to);
        let gamut = input.primaries.conversion_to(output.primaries);
        let ootf_of = |side: Colorimetry, transfer: Transfer| {
            (transfer == Transfer::Hlg && from != to).then(|| side.primaries.luminance_weights())
        };
        (decode != encode || gamut.is_some()).then(|| Self {
            decode,
            ootf: ootf_of(input, from),
            scale: options.nits_at_full_scale(from) / options.nits_at_full_scale(to),
            gamut,
            tone: options.tone_curve(from, to, gamut.is_some()),
            inverse_ootf: ootf_of(output, to),
            encode,
        })
    }
}
