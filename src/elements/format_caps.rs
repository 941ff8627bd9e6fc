//! V4L2 formats, sizes, rates and fields as caps, for either direction of a stream.

use gst_video::CAPS_FEATURE_FORMAT_INTERLACED;

use super::video_format;
use crate::v4l2::{Content, Field, Format, FormatRow, FourCc, Rate, Rates, Size, SizeOffer, Source, Span};

pub const OPAQUE: &str = "video/x-v4l2";

/// A format's row; opaque when the running GStreamer is too old to have its layout.
pub fn row_of(fourcc: FourCc) -> FormatRow {
    match FormatRow::of(fourcc) {
        FormatRow { content: Content::Video(name), .. } if video_format(name).is_none() => {
            FormatRow::opaque(fourcc)
        }
        row => row,
    }
}

/// The media type and the fields that name the format.
pub fn media(row: &FormatRow) -> gst::Structure {
    match row.content {
        Content::Video(format) => gst::Structure::builder("video/x-raw").field("format", format).build(),
        Content::Bayer(format) => gst::Structure::builder("video/x-bayer").field("format", format).build(),
        Content::Compressed(caps) => caps.parse().expect("the table's caps are well formed"),
        Content::Opaque => gst::Structure::builder(OPAQUE).field("fourcc", row.fourcc.to_string()).build(),
    }
}

pub fn has_pixels(row: &FormatRow) -> bool {
    matches!(row.content, Content::Video(_) | Content::Bayer(_))
}

pub fn features(is_alternate: bool) -> gst::CapsFeatures {
    if is_alternate {
        gst::CapsFeatures::new([CAPS_FEATURE_FORMAT_INTERLACED])
    } else {
        gst::CapsFeatures::new_empty()
    }
}

pub fn fraction(rate: Rate) -> gst::Fraction {
    rate.fraction().into()
}

/// The rates in a structure's `framerate`, unless that is a range.
pub fn listed_rates(structure: &gst::StructureRef) -> Vec<Rate> {
    let fractions: Vec<gst::Fraction> = match structure.get::<gst::ListRef>("framerate") {
        Ok(list) => list.as_slice().iter().filter_map(|value| value.get().ok()).collect(),
        Err(_) => structure.get("framerate").into_iter().collect(),
    };
    let rate = |fraction: gst::Fraction| {
        Rate::new(fraction.numer().try_into().ok()?, fraction.denom().try_into().ok()?)
    };
    fractions.into_iter().filter_map(rate).collect()
}

pub fn set_rates(structure: &mut gst::StructureRef, rates: &[Rate]) {
    let is_first = |&(index, rate): &(usize, &Rate)| !rates[..index].contains(rate);
    match rates.iter().enumerate().filter(is_first).map(|(_, &rate)| fraction(rate)).collect::<Vec<_>>()[..] {
        [only] => structure.set("framerate", only),
        ref all => structure.set("framerate", gst::List::new(all.iter().copied())),
    }
}

pub fn sized(mut structure: gst::Structure, size: &SizeOffer) -> gst::Structure {
    for (name, Span { min, max, step }) in [("width", size.width), ("height", size.height)] {
        // A range in caps can only step through multiples.
        let step = if min % step == 0 { step } else { 1 };
        match [min, max, step].map(|number| number as i32) {
            [min, max, _] if min == max => structure.set(name, min),
            [min, max, step] => structure.set(name, gst::IntRange::with_step(min, max, step)),
        }
    }
    match &size.rates {
        Rates::Unknown => structure.set("framerate", gst::FractionRange::new((0, 1), (i32::MAX, 1))),
        Rates::Listed(rates) => set_rates(&mut structure, rates),
        &Rates::Between { slowest, fastest } => {
            structure.set("framerate", gst::FractionRange::new(fraction(slowest), fraction(fastest)))
        }
    }
    structure
}

/// States how the fields of a frame are delivered.
pub fn state_fields(structure: &mut gst::StructureRef, field: Field, source: &Source) {
    let is_bottom_first = match field {
        Field::Any | Field::None | Field::Top | Field::Bottom => {
            return structure.set("interlace-mode", "progressive");
        }
        Field::Alternate => return structure.set("interlace-mode", "alternate"),
        Field::Interlaced => source.is_bottom_field_first(),
        Field::InterlacedTopBottom | Field::SequentialTopBottom => false,
        Field::InterlacedBottomTop | Field::SequentialBottomTop => true,
    };
    structure.set("interlace-mode", "interleaved");
    structure.set("field-order", if is_bottom_first { "bottom-field-first" } else { "top-field-first" });
}

/// The size of a frame, when the format is that of one field.
pub fn frame_size(format: &Format) -> Size {
    Size {
        height: format.size.height.saturating_mul(if format.field.is_single() { 2 } else { 1 }),
        ..format.size
    }
}
