//! Chooses the converter's output, among all that downstream allows.

use super::formats::{self, Capacity};
use super::geometry::Geometry;
use super::input::Input;
use super::links::Downstream;
use super::output::{Candidate, Output};
use super::settings::Settings;
use crate::color::{Destination, Family, Target};
use crate::convert::PixelFormat;
use crate::elements::label::{self, Label, Role};
use crate::elements::{strings, wording};

/// All that a choice depends on, besides the caps on both sides.
pub struct Context {
    pub settings: Settings,
    pub downstream: Downstream,
    /// The output caps so far, when they are to stay as far as they can.
    pub pinned: Option<gst::Structure>,
}

/// Lower is better, field by field.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    label_misfits_format: bool,
    scales: bool,
    leaves_pinned_format: bool,
    is_last_resort: bool,
    misses_preference: bool,
    lost: Capacity,
    unmet_requests: usize,
    touches_pixels: bool,
    changes_family: bool,
    changed_fields: usize,
    /// Bits, chroma samples, alpha.
    excess: [u32; 3],
    changes_format: bool,
}

impl Context {
    /// The destination that does not depend on the output's format.
    pub fn known_destination(&self) -> Option<Destination> {
        match self.settings.target()? {
            Target::Fixed(destination) => Some(destination),
            Target::Auto => self.downstream.encoder,
        }
    }

    /// Whether the converter is to make the 4:2:0 that JPEG over RTP needs, where downstream would take others.
    pub fn subsamples_for_rtp(&self, input: &Input<'_>) -> bool {
        self.downstream.is_rtp_jpeg
            && input.side.is_some_and(|side| side.format.subsampling[0] != 2)
            && self.downstream.formats.iter().any(|name| formats::family_of(name) == Family::Rgb)
    }

    fn cost(&self, input: &Input<'_>, label: &Label, output: &Output) -> Cost {
        let (report, format) = (&output.report, output.format());
        let [before, after] = [input.side.map(|side| side.format), format]
            .map(|format| format.map(Capacity::of).unwrap_or_default());
        let (name, family) = (report.delivered.format.as_str(), report.delivered.family);
        let changed_fields = report.requested.differences(report.delivered.colorimetry, family).count();
        let prefers_420 = match self.known_destination() {
            Some(destination) => destination != Destination::Screen,
            None => self.subsamples_for_rtp(input),
        };
        let is_420 = |format: &PixelFormat| format.subsampling == [2, 2] && format.depth() == 8;
        let excess = after.beyond(before);
        Cost {
            label_misfits_format: !label.suits(family)
                || label.premultiplied == Some(true) && after.alpha_bits == 0,
            scales: output.conversion.is_some_and(|conversion| conversion.scaling.is_some()),
            leaves_pinned_format: self.pinned.as_ref().is_some_and(|pinned| pinned.get("format") != Ok(name)),
            is_last_resort: formats::is_preferred(&input.received.format) && !formats::is_preferred(name),
            misses_preference: prefers_420 && format.is_some_and(|format| !is_420(format)),
            lost: before.beyond(after),
            unmet_requests: if self.settings.asks_for_conversion() { changed_fields } else { 0 },
            touches_pixels: !output.is_passthrough,
            changes_family: family != input.received.family,
            changed_fields,
            excess: [excess.bits, excess.chroma_samples, excess.alpha_bits],
            changes_format: name != input.received.format,
        }
    }

    /// Losing nothing is not worth a deeper or finer format than the input, where downstream would rather
    /// have a common one: an encoder then takes a profile that few can play.
    fn thriftier<'a>(&self, best: &(Cost, Output), all: &'a [(Cost, Output)]) -> Option<&'a (Cost, Output)> {
        let exceeds = |cost: &Cost| cost.excess[..2] != [0, 0];
        let position = |output: &Output| {
            self.downstream.formats.iter().position(|name| *name == output.report.delivered.format)
        };
        let is_common = |format: &PixelFormat| {
            format.depth() == 8 && format.family != Family::Grey && format.subsampling[0] <= 2
        };
        let limit = position(&best.1).filter(|_| exceeds(&best.0))?;
        let is_as_good = |cost: &Cost| {
            let essentials = |cost: &Cost| {
                let rules =
                    [cost.label_misfits_format, cost.scales, cost.leaves_pinned_format, cost.is_last_resort];
                (rules, cost.misses_preference, cost.lost.alpha_bits)
            };
            essentials(cost) == essentials(&best.0)
        };
        let thrifty = all.iter().filter(|(cost, output)| {
            !exceeds(cost)
                && is_as_good(cost)
                && output.format().is_some_and(is_common)
                && position(output).is_some_and(|position| position < limit)
        });
        thrifty.min_by_key(|(cost, output)| (*cost, position(output)))
    }

    pub fn choose(&self, input: &gst::Caps, allowed: &gst::Caps) -> Result<Output, String> {
        let input = Input::new(input, &self.settings).ok_or_else(|| {
            format!("the input, {}, is not raw video of a known size", wording::summary(input))
        })?;
        let every_format: Vec<&str> =
            formats::all(gst::PadDirection::Src).map(|format| format.name).collect();
        let mut all: Vec<(Cost, Output)> = Vec::new();
        for (structure, features) in allowed.iter_with_features() {
            let sized = match self.settings.scale {
                Some(scale) if scale.keeps_pixels_square => input.geometry.fixate_square(structure),
                Some(_) => input.geometry.fixate(structure),
                None => Some(structure.to_owned()),
            };
            let Some(structure) = sized.as_deref() else { continue };
            let geometry = self.settings.scale.and(Geometry::of(structure)).unwrap_or(input.geometry);
            let (named, labels) = (strings(structure, "format"), Label::all(structure, Role::Request));
            for format in if named.is_empty() { &every_format } else { &named } {
                for label in &labels {
                    let candidate = Candidate {
                        context: self,
                        input: &input,
                        allowed: structure,
                        features,
                        format,
                        label,
                        geometry,
                    };
                    all.extend(candidate.output().map(|output| (self.cost(&input, label, &output), output)));
                }
            }
        }
        // A preference is met by the format that downstream lists first. Other ties go by `allowed`.
        let follows_downstream = self.known_destination().is_some() || self.subsamples_for_rtp(&input);
        let position = |output: &Output| {
            self.downstream
                .formats
                .iter()
                .position(|name| follows_downstream && *name == output.report.delivered.format)
        };
        let best = all
            .iter()
            .min_by_key(|(cost, output)| (*cost, position(output)))
            .ok_or_else(|| refusal(&input, allowed))?;
        Ok(self.thriftier(best, &all).unwrap_or(best).1.clone())
    }
}

fn refusal(input: &Input<'_>, allowed: &gst::Caps) -> String {
    let (format, colorimetry) = (&input.received.format, label::caps_text(input.assumed));
    let fix = match input.side {
        Some(_) => "Ask for a colorimetry that the format can have, such as bt709 for Y'CbCr or sRGB for RGB",
        None => "Frames of this format or memory can only pass through: download or convert them first",
    };
    let (required, features) = (wording::summary(allowed), input.features);
    format!("downstream requires {required}, and the input is {format} ({features}), {colorimetry}. {fix}")
}
