//! Builds the cheapest way through light that keeps the accuracy contract.

use std::array::from_fn;
use std::cell::LazyCell;

use super::Way;
use super::decoder::Decoder;
use super::first::{FirstTable, Signals};
use super::judge::Judge;
use super::mix::{LIGHT_SCALE, Mix, Stored, TONE_TERMS, Tone};
use super::table::Table;
use crate::color::{LightPath, Matrix3, ToneCurve};
use crate::convert::{Conversion, Side, fit};

/// The light of the second table's last word.
const TABLE_WHITE: f64 = 65_527.0;
/// White is made one word more, so that it lands on the last although words are truncated.
pub const WHITE: f64 = TABLE_WHITE + 8.0;

impl Way {
    pub fn new(conversion: &Conversion) -> Option<Self> {
        let Conversion { input, output, .. } = conversion;
        let suits = |side: &Side| {
            let is_plain = !side.premultiplied
                && !side.is_constant_luminance()
                && !side.colorimetry.encoding.is_extended();
            // Words have no room to resample deeper chroma exactly, and tables are too coarse for it.
            is_plain && (8..=10).contains(&side.format.depth())
        };
        let path = conversion
            .light_path()
            .filter(|path| path.inverse_ootf.is_none() && suits(input) && suits(output))?;
        let judge = Judge { conversion, path, to_codes: output.code_matrix() };
        let to_codes = judge.to_codes * Matrix3::diagonal([1.0 / Table::SPAN; 3]);

        let light = |signal: f64| path.decode.decode(signal);
        let tabled = |curve: &dyn Fn(f64) -> f64, mix: Option<Mix>| {
            let signals = Signals::new(input).filter(|_| path.ootf.is_none())?;
            Some(Self { first: Some(FirstTable { signals, table: Table::new(curve, true) }), mix, to_codes })
        };
        let shared_mix = LazyCell::new(|| mix(&path));
        let mix = |stored: Stored| Some(Mix { stored, ..(*shared_mix)? });
        let curve_alone = || {
            (path.gamut.is_none() && path.tone.is_none())
                .then(|| tabled(&|signal| judge.exact(signal), None))?
        };
        let stored_light = || {
            let mix = (path.tone.is_none() && path.scale <= 1.0).then(|| mix(Stored::Light))??;
            tabled(&|signal| light(signal) * path.scale * stored_white(), Some(mix))
        };
        let stored_root = || {
            let scale = (WHITE * path.scale / (Table::SPAN * Table::SPAN)) as f32;
            tabled(&|signal| light(signal).sqrt(), Some(mix(Stored::Root { scale })?))
        };
        let decoded = || {
            let mix = mix(Stored::Samples(Decoder::new(input, &path, WHITE)?))?;
            Some(Self { first: None, mix: Some(mix), to_codes })
        };
        let cheapest_first: [&dyn Fn() -> Option<Self>; 4] =
            [&curve_alone, &stored_light, &stored_root, &decoded];
        cheapest_first.into_iter().filter_map(|way| way()).find(|way| judge.accepts(way))
    }
}

/// Where light lies in the second table's input, from 0 to 1.
pub fn octave_position(light: f64) -> f64 {
    let value = light * WHITE + 1.0;
    let octave = value.max(1.0).log2().floor();
    ((octave + value / octave.exp2() - 1.0) / 16.0 * 65536.0 / 65535.0).clamp(0.0, 1.0)
}

fn light_at(position: f64) -> f64 {
    let octaves = position * 65535.0 / 65536.0 * 16.0;
    ((1.0 + octaves.fract()) * octaves.floor().exp2() - 1.0) / TABLE_WHITE
}

/// The first table's value for white, when it gives light.
pub fn stored_white() -> f64 {
    WHITE / (Table::SPAN * f64::from(LIGHT_SCALE))
}

fn mix(path: &LightPath) -> Option<Mix> {
    let gamut = path.gamut.unwrap_or(Matrix3::IDENTITY).without_residue();
    Some(Mix {
        stored: Stored::Light,
        others: from_fn(|row| [1, 2].map(|later| gamut.0[row][(row + later) % 3] as f32)),
        tone: match path.tone {
            Some(curve) => Some(tone(curve)?),
            None => None,
        },
        encode: Table::new(|position| path.encode.encode(light_at(position).min(1.0)), false),
    })
}

fn tone(curve: ToneCurve) -> Option<Tone> {
    let target = |inverse_root: f64| {
        let light = curve.roll_off(inverse_root.powi(-2));
        (light, light)
    };
    let [least, most] = [curve.source_peak, curve.knee].map(|light| light.sqrt().recip());
    let (fit, error) = fit::polynomials(least..=most, 0.0, target).nth(TONE_TERMS - 1)?;
    let coefficients = from_fn(|power| (fit[power] * WHITE * WHITE.sqrt().powi(power as i32)) as f32);
    Some(Tone {
        error,
        knee: (curve.knee * WHITE) as f32,
        inverse_root_of_peak: (least / WHITE.sqrt()) as f32,
        coefficients,
    })
}
