//! Bounds the error of a way through light, from the errors of its tables and polynomials.

use super::arithmetic::RESULT_BITS;
use super::decoder::Ootf;
use super::light::Light;
use super::light_plan::{WHITE, octave_position, stored_white};
use super::mix::{Mix, Stored};
use crate::color::{Curve, HLG_SYSTEM_GAMMA, LightPath, Matrix3};
use crate::convert::Conversion;
use crate::convert::kernels::{Portable, ROOT_ERROR};

/// The worst error of R'G'B' from Y'CbCr: three factors and three products, each rounded to Q15.
const SIGNAL_ERROR: f64 = 2.5 / 32768.0;
/// The same in floats.
const FLOAT_SIGNAL_ERROR: f64 = 3e-7;

pub struct Judge<'a> {
    pub conversion: &'a Conversion,
    pub path: LightPath,
    pub to_codes: Matrix3,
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

    /// The light of a grey, from what the input's curve makes of it.
    fn displayed(&self, decoded: f64) -> f64 {
        self.path.scale
            * if self.path.ootf.is_some() { decoded.max(0.0).powf(HLG_SYSTEM_GAMMA) } else { decoded }
    }

    /// What becomes of a grey.
    pub fn exact(&self, signal: f64) -> f64 {
        self.path.encode.encode(self.tone_mapped(self.displayed(self.path.decode.decode(signal))))
    }

    /// The light that the kernels make of a grey, given what the first table makes of it.
    fn computed(&self, mix: &Mix, stored: f64) -> f64 {
        match mix.stored {
            Stored::Light => stored / stored_white(),
            Stored::Root { .. } => self.displayed(stored * stored),
            Stored::Samples(decoder) => {
                let light = match decoder.foot {
                    Some(foot) => decoder.footed(Portable, foot, stored as f32),
                    None => decoder.steep(Portable, stored as f32),
                };
                self.displayed(f64::from(light) / WHITE / self.path.scale)
            }
        }
    }

    /// Whether each component of the output stays within the contract.
    pub fn accepts(&self, Light { first, mix }: &Light) -> bool {
        const POINTS: usize = 400;
        // NaN, for a table that wraps around, must survive.
        let worse = |a: f64, b: f64| if a > b || a.is_nan() { a } else { b };
        let signal_error = if first.is_some() { SIGNAL_ERROR } else { FLOAT_SIGNAL_ERROR };
        let tone_error = mix.and_then(|mix| mix.tone).map_or(0.0, |tone| 2.0 * ROOT_ERROR + tone.error);
        let gain_error = tone_error + self.path.ootf.map_or(0.0, |_| Ootf::ERROR);
        // In the output's signal along the greys, and in its light before the primaries are mixed.
        let (mut grey_error, mut light_error) = (0.0, 0.0);
        for signal in (0..=POINTS).map(|point| (point as f64 / POINTS as f64).powi(2)) {
            let (exact, exact_light) = (self.exact(signal), self.displayed(self.path.decode.decode(signal)));
            for signal in [-signal_error, signal_error].map(|error| (signal + error).clamp(0.0, 1.0)) {
                let stored = first.as_ref().map_or(signal, |first| first.table.at(signal));
                let Some(mix) = mix else {
                    grey_error = worse(grey_error, (stored - exact).abs());
                    continue;
                };
                let light = self.computed(mix, stored);
                let result = mix.encode.at(octave_position(self.tone_mapped(light)));
                // No curve that gets here is steeper than a square root, relative to its value.
                grey_error = worse(grey_error, (result - exact).abs() + gain_error / 2.0 * exact);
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
