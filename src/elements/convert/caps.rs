//! Which caps one pad of the converter allows on the other.

use gst::PadDirection;
use gst_allocators::CAPS_FEATURE_MEMORY_DMABUF;

use crate::convert::{FORMATS, MAX_DIMENSION, PixelFormat};
use crate::elements::label;
use crate::elements::{strings, video_format};

pub const CHROMA_SITE: &str = "chroma-site";
pub const CONTENT_LIGHT: &str = "content-light-level";
pub const MASTERING_DISPLAY: &str = "mastering-display-info";

/// The formats that a pad converts, of those that the running GStreamer has.
pub fn formats(pad: PadDirection) -> impl Iterator<Item = &'static PixelFormat> {
    let is_known = |format: &&PixelFormat| video_format(format.name).is_some();
    FORMATS.iter().filter(is_known).filter(move |format| pad == PadDirection::Sink || format.is_writable())
}

fn format_list(pad: PadDirection) -> gst::List {
    gst::List::new(formats(pad).map(|format| format.name))
}

/// What is converted, then what can only pass through.
pub fn template(pad: PadDirection) -> gst::Caps {
    let dimension = gst::IntRange::new(1, MAX_DIMENSION as i32);
    let any_format = gst::Structure::builder("video/x-raw")
        .field("width", dimension)
        .field("height", dimension)
        .field("framerate", gst::FractionRange::new((0, 1), (i32::MAX, 1)))
        .build();
    let mut converted = any_format.clone();
    converted.set("format", format_list(pad));
    gst::Caps::builder_full().structure(converted).structure_with_any_features(any_format).build()
}

/// The features of converted frames: those of the input, in system memory.
///
/// `None` for frames that the CPU cannot read.
pub fn converted_features(features: &gst::CapsFeaturesRef) -> Option<gst::CapsFeatures> {
    if features.is_any() {
        return Some(gst::CapsFeatures::new_empty());
    }
    let is_readable = |name: &str| {
        !name.starts_with("memory:") && name != "meta:GstVideoGLTextureUploadMeta"
            || name == gst::CAPS_FEATURE_MEMORY_SYSTEM_MEMORY
            || name == CAPS_FEATURE_MEMORY_DMABUF
    };
    let names = || features.iter().map(|name| name.as_str());
    let mut converted = features.to_owned();
    converted.remove(CAPS_FEATURE_MEMORY_DMABUF);
    names().all(is_readable).then_some(converted)
}

/// `pad` is the pad that `caps` are of.
pub fn across(pad: PadDirection, caps: &gst::Caps) -> gst::Caps {
    let other_pad = if pad == PadDirection::Sink { PadDirection::Src } else { PadDirection::Sink };
    if caps.is_any() {
        return template(other_pad);
    }
    let (mut unchanged, mut others) = (gst::Caps::new_empty(), gst::Caps::new_empty());
    for (structure, features) in caps.iter_with_features() {
        // Colour is never offered on: an element upstream could repeat it without making it true.
        let mut relabelled = structure.to_owned();
        label::strip(&mut relabelled);
        relabelled.remove_fields([CHROMA_SITE, CONTENT_LIGHT, MASTERING_DISPLAY]);
        let mut converted = relabelled.clone();
        unchanged.merge_structure_full(relabelled, Some(features.to_owned()));

        let named = strings(structure, "format");
        let has_our_format = named.is_empty() || formats(pad).any(|format| named.contains(&format.name));
        let is_written =
            pad == PadDirection::Sink || features.is_any() || !features.contains(CAPS_FEATURE_MEMORY_DMABUF);
        let Some(features) = converted_features(features).filter(|_| has_our_format && is_written) else {
            continue;
        };
        converted.set("format", format_list(other_pad));
        let is_plain = features.iter().all(|name| name == gst::CAPS_FEATURE_MEMORY_SYSTEM_MEMORY);
        others.merge_structure_full(converted.clone(), Some(features));
        if pad == PadDirection::Src && is_plain {
            others
                .merge_structure_full(converted, Some(gst::CapsFeatures::new([CAPS_FEATURE_MEMORY_DMABUF])));
        }
    }
    unchanged.merge(others);
    unchanged
}
