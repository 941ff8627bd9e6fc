//! Builds the tables of the 16-bit way through light, and refuses when they would break the
//! accuracy contract.

use std::array::from_fn;

use super::arithmetic::{Equation, Operands, RESULT_BITS};
use super::light::{LIGHT_SCALE, Light, Mix, Stored, TONE_TERMS, Tone};
use super::table::Table;
use crate::color::{Curve, Encoding, Family, LightPath, Matrix3, ToneCurve};
use crate::convert::kernels::ROOT_ERROR;
use crate::convert::{Conversion, Side, fit};

/// The light of the second table's last word.
const TABLE_WHITE: f64 = 65_527.0;
/// White is made one word more, so that it lands on the last although words are truncated.
const WHITE: f64 = TABLE_WHITE + 8.0;
/// The worst error of R'G'B' from Y'CbCr: three factors and three products, each rounded to Q15.
const SIGNAL_ERROR: f64 = 2.5 / 32768.0;

/// The stage, and the operands and the matrix that take its results to the output's codes.
pub fn plan(conversion: &Conversion) -> Option<(Light, Operands, Matrix3)> {
    let Conversion { input, output, .. } = conversion;
    let is_plain = |side: &Side| {
        !side.premultiplied && !side.is_constant_luminance() && !side.colorimetry.encoding.is_extended()
    };
    let path = conversion.light_path().filter(|path| {
        path.ootf.is_none() && path.inverse_ootf.is_none() && is_plain(input) && is_plain(output)
    })?;
    let to_codes = output.spans() * output.colorimetry.encoding.matrix();
    let (equations, judge) = (to_signals(input)?, Judge { conversion, path, to_codes });

    let curve_alone = (path.gamut.is_none() && path.tone.is_none())
        .then(|| (Table::new(|signal| judge.exact(signal), true), None));
    let mixed = [false, true].into_iter().filter_map(|is_root| mixed(&path, is_root));
    let (decode, mix) =
        curve_alone.into_iter().chain(mixed).find(|(decode, mix)| judge.accepts(decode, mix.as_ref()))?;
    let operands = Operands { family: Family::Rgb, depth: 16, zeros: [Table::ZERO; 3] };
    Some((Light { equations, decode, mix }, operands, to_codes * Matrix3::diagonal([1.0 / Table::SPAN; 3])))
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
fn octave_position(light: f64) -> f64 {
    let value = light * WHITE + 1.0;
    let octave = value.max(1.0).log2().floor();
    ((octave + value / octave.exp2() - 1.0) / 16.0 * 65536.0 / 65535.0).clamp(0.0, 1.0)
}

fn light_at(position: f64) -> f64 {
    let octaves = position * 65535.0 / 65536.0 * 16.0;
    ((1.0 + octaves.fract()) * octaves.floor().exp2() - 1.0) / TABLE_WHITE
}

/// The first table's value for white, when it gives light.
fn stored_white() -> f64 {
    WHITE / (Table::SPAN * f64::from(LIGHT_SCALE))
}

fn mixed(path: &LightPath, is_root: bool) -> Option<(Table, Option<Mix>)> {
    let gamut = path.gamut.unwrap_or(Matrix3::IDENTITY).without_residue();
    // The squared word that stands for the output's white.
    let white = Table::SPAN * Table::SPAN / path.scale;
    let stored = match (is_root, path.tone) {
        (false, None) if path.scale <= 1.0 => Stored::Light,
        (false, _) => return None,
        (true, None) => Stored::Root { scale: (WHITE / white) as f32 },
        (true, Some(curve)) => Stored::ToneMapped(tone(curve, white)?),
    };
    let decode = |signal: f64| {
        if is_root {
            path.decode.decode(signal).sqrt()
        } else {
            path.decode.decode(signal) * path.scale * stored_white()
        }
    };
    let mix = Mix {
        stored,
        others: from_fn(|row| [1, 2].map(|later| gamut.0[row][(row + later) % 3] as f32)),
        encode: Table::new(|position| path.encode.encode(light_at(position).min(1.0)), false),
    };
    Some((Table::new(decode, true), Some(mix)))
}

fn tone(curve: ToneCurve, white: f64) -> Option<Tone> {
    let target = |inverse_root: f64| {
        let light = curve.roll_off(inverse_root.powi(-2));
        (light, light)
    };
    let [least, most] = [curve.source_peak, curve.knee].map(|light| light.sqrt().recip());
    let (fit, error) = fit::polynomials(least..=most, 0.0, target).nth(TONE_TERMS - 1)?;
    let coefficients = from_fn(|power| (fit[power] * WHITE * white.sqrt().powi(power as i32)) as f32);
    Some(Tone {
        error,
        knee: (curve.knee * white) as f32,
        inverse_root_of_peak: (least / white.sqrt()) as f32,
        coefficients,
    })
}

struct Judge<'a> {
    conversion: &'a Conversion,
    path: LightPath,
    to_codes: Matrix3,
}

impl Judge<'_> {
    fn tone_mapped(&self, light: f64) -> f64 {
        let rolled_off = self
            .path
            .tone
            .filter(|tone| light > tone.knee)
            .map(|tone| tone.roll_off(light.min(tone.source_peak)));
        rolled_off.unwrap_or(light).clamp(0.0, 1.0)
    }

    /// What becomes of a grey.
    fn exact(&self, signal: f64) -> f64 {
        self.path.encode.encode(self.tone_mapped(self.path.decode.decode(signal) * self.path.scale))
    }

    /// Bounds the error of each output component, from the errors of the tables.
    fn accepts(&self, decode: &Table, mix: Option<&Mix>) -> bool {
        const POINTS: usize = 400;
        // NaN, for a table that wraps around, must survive.
        let worse = |a: f64, b: f64| if a > b || a.is_nan() { a } else { b };
        // In the output's signal along the greys, and in its light before the primaries are mixed.
        let (mut grey_error, mut light_error) = (0.0, 0.0);
        for signal in (0..=POINTS).map(|point| (point as f64 / POINTS as f64).powi(2)) {
            let (exact, exact_light) =
                (self.exact(signal), self.path.decode.decode(signal) * self.path.scale);
            for stored in
                [-SIGNAL_ERROR, SIGNAL_ERROR].map(|error| decode.at((signal + error).clamp(0.0, 1.0)))
            {
                let Some(mix) = mix else {
                    grey_error = worse(grey_error, (stored - exact).abs());
                    continue;
                };
                let (light, tone_error) = match mix.stored {
                    Stored::Light => (stored / stored_white(), 0.0),
                    Stored::Root { .. } => (stored * stored * self.path.scale, 0.0),
                    Stored::ToneMapped(tone) => {
                        (stored * stored * self.path.scale, 2.0 * ROOT_ERROR + tone.error)
                    }
                };
                let result = mix.encode.at(octave_position(self.tone_mapped(light)));
                // No curve that gets here is steeper than a square root, relative to its value.
                grey_error = worse(grey_error, (result - exact).abs() + tone_error / 2.0 * exact);
                let gain =
                    self.path.tone.map_or(1.0, |_| self.tone_mapped(exact_light) / exact_light.max(1e-9));
                light_error = worse(light_error, (light - exact_light).abs() * gain);
            }
        }

        // Bright components can cancel to a dark one, where the curve is steepest. For a curve
        // without a toe, the contract excuses those few samples.
        let steepest = match self.path.encode {
            Curve::Power { toe: Some(toe), .. } => toe.slope,
            Curve::Power { exponent: 1.0, .. } => 1.0,
            Curve::Power { .. } if light_error < 2e-3 => 0.0,
            _ if self.path.gamut.is_none() => 0.0,
            _ => return false,
        };
        let others = mix.map_or([[0.0; 2]; 3], |mix| mix.others);
        let errors = others.map(|row| {
            grey_error
                + steepest
                    * light_error
                    * row.iter().map(|&weight| f64::from(weight.max(-2.0 * weight))).sum::<f64>()
        });
        let format = self.conversion.output.format;
        let rounding = 3.0 / f64::from(1 << (RESULT_BITS - format.depth() as i32));
        let bound = if format.depth() > 8 { 2.0 } else { 1.0 };
        let written = self.to_codes.0.iter().zip(format.fields).filter(|(_, field)| field.is_some());
        written
            .map(|(weights, _)| (0..3).map(|c| weights[c].abs() * errors[c]).sum::<f64>())
            .all(|error| error + rounding < bound)
    }
}
