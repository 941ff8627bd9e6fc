//! Chooses the source's mode for what lies downstream of the camera.

use std::ops::RangeInclusive;
use std::sync::Mutex;

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::modes::{Demand, Mode, Modes};
use super::{V4l2ColorCamera, decoders};
use crate::elements::format_caps::{self, row_of};
use crate::elements::source::ModeChooser;
use crate::elements::wording::{self, listed};
use crate::elements::{choices, lock, strings};
use crate::v4l2::{Content, Device, Format, FourCc, Offer, Rate};

/// How many modes are tried, should the driver refuse the best. Each can take a USB camera a while.
const MAX_ATTEMPTS: usize = 6;
/// How many of downstream's alternatives are looked at.
const MAX_DEMANDS: usize = 32;

pub struct Choice {
    modes: Modes,
    demand: Demand,
    best: Mode,
}

pub struct Chooser {
    pub camera: glib::WeakRef<V4l2ColorCamera>,
    pub choice: Mutex<Option<Choice>>,
}

/// The choices of a field, or one `None` when it is absent.
fn alternatives<'a>(structure: &'a gst::StructureRef, field: &str) -> Vec<Option<&'a glib::SendValue>> {
    if structure.has_field(field) { choices(structure, field).iter().map(Some).collect() } else { vec![None] }
}

fn lengths(value: Option<&glib::SendValue>) -> RangeInclusive<u32> {
    let fixed = value.and_then(|value| value.get::<i32>().ok()).map(|length| [length; 2]);
    let range = value
        .and_then(|value| value.get::<gst::IntRange<i32>>().ok())
        .map(|range| [range.min(), range.max()]);
    let [least, most] = fixed.or(range).unwrap_or([1, i32::MAX]).map(|length| length.max(1) as u32);
    least..=most
}

/// `None` for any rate, and for the variable one, 0/1.
fn rates(value: Option<&glib::SendValue>) -> Option<[Rate; 2]> {
    let range = value?.get::<gst::FractionRange>().map(|range| [range.min(), range.max()]);
    let [slowest, fastest] =
        range.or(value?.get::<gst::Fraction>().map(|rate| [rate; 2])).ok()?.map(format_caps::rate_of);
    Some([slowest.or(Rate::new(1, i32::MAX as u64))?, fastest?])
}

fn demands(downstream: &gst::Caps) -> Vec<Demand> {
    let mut demands = Vec::new();
    for structure in downstream.iter() {
        let formats: Vec<String> = strings(structure, "format").into_iter().map(str::to_owned).collect();
        let [widths, heights, framerates] =
            ["width", "height", "framerate"].map(|field| alternatives(structure, field));
        for (&width, &height) in
            widths.iter().flat_map(|width| heights.iter().map(move |height| (width, height)))
        {
            let demand = |&rate| Demand {
                width: lengths(width),
                height: lengths(height),
                rates: rates(rate),
                formats: formats.clone(),
            };
            demands.extend(framerates.iter().map(demand).take(MAX_DEMANDS - demands.len()));
        }
    }
    demands
}

/// The caps that ask the source for a format, in any scan, and with `mode` at its size and rate.
fn caps_of(fourcc: FourCc, mode: Option<Mode>) -> gst::Caps {
    let mut structure = format_caps::media(&row_of(fourcc));
    if let Some(Mode { size, rate, .. }) = mode {
        structure.set("width", size.width as i32);
        structure.set("height", size.height as i32);
        structure.set_if_some("framerate", rate.map(format_caps::fraction));
    }
    gst::Caps::builder_full()
        .structure(structure.clone())
        .structure_with_features(structure, format_caps::features(true))
        .build()
}

impl Chooser {
    fn demands(&self) -> Result<Vec<Demand>, String> {
        let Some(camera) = self.camera.upgrade() else { return Ok(Vec::new()) };
        let all = camera.imp().src_pad.peer_query_caps(None);
        let usable = all.intersect_with_mode(&super::template(), gst::CapsIntersectMode::First);
        if usable.is_empty() {
            return Err(format!(
                "downstream requires {}, and the camera gives raw video in system memory. Look for caps that contradict each other, or add an element that uploads",
                wording::summary(&all)
            ));
        }
        Ok(demands(&usable))
    }

    /// Why the camera has taken the mode that it has.
    pub fn reason(&self, mode: Mode) -> String {
        match &*lock(&self.choice) {
            Some(Choice { modes, demand, best })
                if modes.follows_signal || (best.fourcc, best.size) == (mode.fourcc, mode.size) =>
            {
                modes.reason(*best, demand)
            }
            Some(Choice { best, .. }) => format!("the driver would not take {best}"),
            None => String::new(),
        }
    }
}

impl ModeChooser for Chooser {
    fn keeps_mode(&self) -> bool {
        let Ok(demands) = self.demands() else { return false };
        lock(&self.choice).as_mut().is_some_and(|Choice { modes, demand, best }| {
            *demand = modes.best_demand(&demands);
            modes.ranked(demand).first() == Some(best)
        })
    }

    fn choose(
        &self,
        device: &Device,
        offers: Vec<Offer>,
        current: &Format,
        pixelformat: Option<FourCc>,
    ) -> Result<Vec<(FourCc, gst::Caps)>, String> {
        let camera = self.camera.upgrade().ok_or("the camera is gone")?;
        let all = listed(offers.iter().map(|offer| offer.fourcc.to_string()));
        let mut modes = Modes::of(device, offers, current);
        modes.offers.retain(|offer| row_of(offer.fourcc).content != Content::Opaque);
        if modes.offers.iter().any(|offer| Some(offer.fourcc) == pixelformat) {
            modes.offers.retain(|offer| Some(offer.fourcc) == pixelformat);
        }
        let (demands, named) = (self.demands()?, camera.imp().adapter.decoder_name());
        let lack = |fourcc: FourCc| {
            let row = row_of(fourcc);
            (!format_caps::has_pixels(&row))
                .then(|| decoders::for_caps(&format_caps::media(&row).into(), named.as_deref()).err())?
        };
        let ideal = modes.ranked(&modes.best_demand(&demands)).into_iter().next().ok_or_else(|| {
            format!("none of the device's formats ({all}) holds a picture that can be shown. v4l2colorsrc captures them as they are")
        })?;
        modes.offers.retain(|offer| lack(offer.fourcc).is_none());
        let demand = modes.best_demand(&demands);
        let ranked = modes.ranked(&demand);
        let best = match (ranked.first(), lack(ideal.fourcc)) {
            (None, lack) => return Err(lack.unwrap_or_default()),
            (Some(best), Some(lack)) => {
                gst::element_warning!(
                    camera,
                    gst::CoreError::MissingPlugin,
                    ("{}: taking {best}, and not {ideal}, because {lack}", device.path)
                );
                *best
            }
            (Some(best), None) => *best,
        };
        // A driver may list one size and set another, so each format is also tried at any size.
        let attempts = |mode: &Mode| {
            let rate = mode.rate.filter(|_| !modes.follows_signal);
            [Some(Mode { rate, ..*mode }), None].map(|exact| (mode.fourcc, caps_of(mode.fourcc, exact)))
        };
        let (exact, any_size): (Vec<_>, Vec<_>) =
            ranked.iter().take(MAX_ATTEMPTS).map(attempts).map(|[exact, any]| (exact, any)).unzip();
        let all = if modes.follows_signal {
            exact.into_iter().zip(any_size).flat_map(<[_; 2]>::from).collect()
        } else {
            [exact, any_size].concat()
        };
        *lock(&self.choice) = Some(Choice { modes, demand, best });
        Ok(all)
    }
}
