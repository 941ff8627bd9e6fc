//! The caps of the raw frames that go on to the converter: the source's label, and a rate that downstream takes.

use gst::prelude::*;

use super::decoders::JPEG;
use super::pacing::Pacer;
use crate::color::{Colorspace, Family};
use crate::elements::format_caps;
use crate::elements::label::Label;

/// The fields that a decoder knows less about than the source does.
const SOURCE_FIELDS: [&str; 2] = ["framerate", "pixel-aspect-ratio"];

/// A decoder's caps, with what the source said of the frames before they were decoded.
pub fn relabelled(decoded: &gst::Caps, captured: &gst::Caps) -> gst::Caps {
    let mut caps = decoded.clone();
    let (Some(structure), Some(source)) = (caps.make_mut().structure_mut(0), captured.structure(0)) else {
        return decoded.clone();
    };
    if source.has_name("video/x-raw") || source.has_name("video/x-bayer") {
        return caps;
    }
    let format = structure.get::<&str>("format").unwrap_or_default();
    let family = crate::convert::PixelFormat::named(format).map_or(Family::Ycbcr, |format| format.family);
    let (mut colorimetry, _) = Label::stated(source).resolve(Family::Ycbcr, 0);
    if family == Family::Rgb && !source.has_name(JPEG) {
        // A video decoder that makes R'G'B' expands the range, and one of JPEG takes it to be full already.
        colorimetry.range = Colorspace::Srgb.defaults(family).range;
    }
    Label::default().write(structure, colorimetry.normalized(family), false);
    if source.has_name(JPEG) && family == Family::Ycbcr {
        structure.set("chroma-site", "jpeg");
    }
    for (field, value) in SOURCE_FIELDS.iter().filter_map(|&field| Some((field, source.value(field).ok()?))) {
        structure.set_value(field, value.clone());
    }
    caps
}

/// What downstream of `pad` takes of `caps`, at any rate.
pub fn allowed_at_any_rate(pad: &gst::Pad, caps: &gst::Caps) -> gst::Caps {
    let mut filter = caps.clone();
    filter.make_mut().iter_mut().for_each(|structure| structure.remove_field("framerate"));
    pad.peer_query_caps(Some(&filter))
}

/// `caps` at the nearest rate that downstream takes, and the pacer if frames must be dropped or repeated for it.
pub fn paced(caps: &gst::Caps, allowed: &gst::Caps) -> (gst::Caps, Option<Pacer>) {
    let framerate = |structure: &gst::StructureRef| structure.get::<gst::Fraction>("framerate").ok();
    let own = caps.structure(0).and_then(framerate).unwrap_or(0.into());
    let Some(mut nearest) =
        allowed.structure(0).filter(|_| !allowed.can_intersect(caps)).map(ToOwned::to_owned)
    else {
        return (caps.clone(), None);
    };
    nearest.fixate_field_nearest_fraction("framerate", own);
    let (mut paced, stated) = (caps.clone(), framerate(&nearest).unwrap_or(own));
    paced.make_mut().set("framerate", stated);
    let differs =
        |rate: &crate::v4l2::Rate| format_caps::rate_of(own).is_none_or(|own| !own.is_same_as(*rate));
    (paced, format_caps::rate_of(stated).filter(differs).map(Pacer::new))
}
