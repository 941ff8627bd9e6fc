//! Builds the cheapest way through light that keeps the accuracy contract.

use std::array::from_fn;

use super::arithmetic::{Equation, Operands};
use super::decoder::Decoder;
use super::judge::Judge;
use super::light::{FirstTable, Light};
use super::mix::{LIGHT_SCALE, Mix, Stored, TONE_TERMS, Tone};
use super::table::Table;
use crate::color::{Encoding, Family, LightPath, Matrix3, ToneCurve};
use crate::convert::{Conversion, Side, fit};

/// The light of the second table's last word.
const TABLE_WHITE: f64 = 65_527.0;
/// White is made one word more, so that it lands on the last although words are truncated.
pub const WHITE: f64 = TABLE_WHITE + 8.0;

/// The stage, and the operands and the matrix that take its results to the output's codes.
pub fn plan(conversion: &Conversion) -> Option<(Light, Operands, Matrix3)> {
    let Conversion { input, output, .. } = conversion;
    let is_plain = |side: &Side| {
        !side.premultiplied && !side.is_constant_luminance() && !side.colorimetry.encoding.is_extended()
    };
    let path = conversion
        .light_path()
        .filter(|path| path.inverse_ootf.is_none() && is_plain(input) && is_plain(output))?;
    let to_codes = output.spans() * output.colorimetry.encoding.matrix();
    let (equations, judge) = (to_signals(input)?, Judge { conversion, path, to_codes });

    let first = |curve: &dyn Fn(f64) -> f64| Some(FirstTable { equations, table: Table::new(curve, true) });
    let light = |signal: f64| path.decode.decode(signal);
    let is_tabled = path.ootf.is_none();
    let curve_alone = || {
        let suits = is_tabled && path.gamut.is_none() && path.tone.is_none();
        suits.then(|| Light { first: first(&|signal| judge.exact(signal)), mix: None })
    };
    let stored_light = || {
        let mix =
            mix(&path, Stored::Light).filter(|_| is_tabled && path.tone.is_none() && path.scale <= 1.0)?;
        Some(Light { first: first(&|signal| light(signal) * path.scale * stored_white()), mix: Some(mix) })
    };
    let stored_root = || {
        let scale = (WHITE * path.scale / (Table::SPAN * Table::SPAN)) as f32;
        let mix = mix(&path, Stored::Root { scale }).filter(|_| is_tabled)?;
        Some(Light { first: first(&|signal| light(signal).sqrt()), mix: Some(mix) })
    };
    let decoded = || {
        Some(Light {
            first: None,
            mix: Some(mix(&path, Stored::Samples(Decoder::new(input, &path, WHITE)?))?),
        })
    };
    let cheapest_first: [&dyn Fn() -> Option<Light>; 4] =
        [&curve_alone, &stored_light, &stored_root, &decoded];
    let light = cheapest_first.into_iter().filter_map(|way| way()).find(|light| judge.accepts(light))?;
    let operands = Operands { family: Family::Rgb, depth: 16, zeros: [Table::ZERO; 3] };
    Some((light, operands, to_codes * Matrix3::diagonal([1.0 / Table::SPAN; 3])))
}

fn to_signals(input: &Side) -> Option<[Equation; 3]> {
    const ONE: f64 = 32768.0;
    let matrix = (input.spans() * input.colorimetry.encoding.matrix()).inverse().without_residue();
    let middle_code = f64::from(1 << (input.format.depth() - 1));
    let is_rgb = input.colorimetry.encoding == Encoding::Rgb;
    let equation = |component: usize| {
        let mut factors = matrix.0[component].map(|gain| (gain * ONE * middle_code).round());
        // The constant undoes black's own product, so that black is exact.
        let black = input.levels(0).zero / middle_code - 1.0;
        let offset = -ONE / 2.0 - (black * factors[if is_rgb { component } else { 0 }] + 0.5).floor();
        if !is_rgb && component == 2 {
            factors[1] -= ONE;
        }
        let equation =
            Equation { factors: factors.map(|factor| factor as i16), offsets: [[offset as i16; 4]; 4] };
        factors.iter().all(|factor| factor.abs() < ONE).then_some(equation)
    };
    Some([equation(0)?, equation(1)?, equation(2)?])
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

fn mix(path: &LightPath, stored: Stored) -> Option<Mix> {
    let gamut = path.gamut.unwrap_or(Matrix3::IDENTITY).without_residue();
    Some(Mix {
        stored,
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
