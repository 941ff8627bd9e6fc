//! Which caps one pad of the converter allows on the other.

use gst::PadDirection;
use gst_allocators::CAPS_FEATURE_MEMORY_DMABUF;

use super::{formats, geometry};
use crate::convert::{BAYER_FORMATS, MAX_DIMENSION};
use crate::elements::{drm, filtered, label, strings};

pub const BAYER: &str = "video/x-bayer";
pub const CHROMA_SITE: &str = "chroma-site";
pub const CONTENT_LIGHT: &str = "content-light-level";
pub const MASTERING_DISPLAY: &str = "mastering-display-info";

/// The formats that a pad converts. The preferred ones are a list of their own, since a peer that
/// intersects a list with its own keeps its own order.
fn format_lists(pad: PadDirection) -> [gst::List; 2] {
    let names = || formats::all(pad).map(|format| format.name);
    [true, false].map(|is_preferred| {
        gst::List::new(names().filter(|name| formats::is_preferred(name) == is_preferred))
    })
}

fn as_bayer(raw: &gst::StructureRef) -> gst::Structure {
    let mut structure = raw.to_owned();
    structure.set_name(BAYER);
    structure.set("format", gst::List::new(BAYER_FORMATS.iter().map(|format| format.name)));
    structure
}

/// What is converted, then what can only pass through.
pub fn template(pad: PadDirection) -> gst::Caps {
    let dimension = gst::IntRange::new(1, MAX_DIMENSION as i32);
    let any_format = gst::Structure::builder("video/x-raw")
        .field("width", dimension)
        .field("height", dimension)
        .field("framerate", gst::FractionRange::new((0, 1), (i32::MAX, 1)))
        .build();
    let mut caps = gst::Caps::new_empty();
    for list in format_lists(pad) {
        let mut converted = any_format.clone();
        converted.set("format", list);
        caps.merge_structure(converted);
    }
    if pad == PadDirection::Sink {
        caps.merge_structure(as_bayer(&any_format));
    }
    caps.make_mut().append_structure_full(any_format, Some(gst::CapsFeatures::new_any()));
    caps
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

/// The caps that `caps` of one pad allow on the other, within `filter`. Those that need no conversion come
/// first, and upstream sees them in downstream's order. Scaling and Bayer come last.
pub fn across(pad: PadDirection, caps: &gst::Caps, filter: Option<&gst::Caps>, scales: bool) -> gst::Caps {
    let other_pad = if pad == PadDirection::Sink { PadDirection::Src } else { PadDirection::Sink };
    if caps.is_any() {
        return filtered(template(other_pad), filter);
    }
    let [mut unchanged, mut converted, mut dmabufs, mut mosaics] =
        std::array::from_fn(|_| gst::Caps::new_empty());
    for (structure, features) in caps.iter_with_features() {
        // Colour is never offered on: an element upstream could repeat it without making it true.
        let mut structure = structure.to_owned();
        label::strip(&mut structure);
        structure.remove_fields([CHROMA_SITE, CONTENT_LIGHT, MASTERING_DISPLAY]);
        if !structure.has_name(BAYER) {
            unchanged.merge_structure_full(structure.clone(), Some(features.to_owned()));
        }

        let is_written =
            pad == PadDirection::Sink || features.is_any() || !features.contains(CAPS_FEATURE_MEMORY_DMABUF);
        let Some((mut structure, features)) =
            convertible(pad, &structure).zip(converted_features(features)).filter(|_| is_written)
        else {
            continue;
        };
        if pad == PadDirection::Src {
            mosaics.merge_structure_full(as_bayer(&structure), Some(features.clone()));
        }
        structure.set_name("video/x-raw");
        let takes_dmabufs = pad == PadDirection::Src
            && features.iter().all(|name| name == gst::CAPS_FEATURE_MEMORY_SYSTEM_MEMORY);
        for list in format_lists(other_pad) {
            structure.set("format", list);
            converted.merge_structure_full(structure.clone(), Some(features.clone()));
            let drm = drm::from_plain(&structure).filter(|_| drm::is_available());
            for structure in drm.into_iter().chain([structure.clone()]).filter(|_| takes_dmabufs) {
                dmabufs.merge_structure_full(structure, Some(drm::features()));
            }
        }
    }
    converted.merge(dmabufs);
    let scaled = |caps: &gst::Caps| {
        let mut scaled = gst::Caps::new_empty();
        for (structure, features) in caps.iter_with_features().filter(|_| scales) {
            let mut structure = structure.to_owned();
            geometry::widen(&mut structure);
            scaled.merge_structure_full(structure, Some(features.to_owned()));
        }
        scaled
    };
    let mut all = match filter {
        Some(filter) if pad == PadDirection::Src => {
            unchanged.intersect_with_mode(filter, gst::CapsIntersectMode::First)
        }
        _ => filtered(unchanged, filter),
    };
    // A device that has other formats too has made a picture of its mosaic already.
    for caps in [converted.clone(), scaled(&converted), mosaics.clone(), scaled(&mosaics)] {
        all.merge(filtered(caps, filter));
    }
    all
}

/// `structure` as plain video, if the converter has one of its formats on that pad.
fn convertible(pad: PadDirection, structure: &gst::StructureRef) -> Option<gst::Structure> {
    let plain = if drm::is_drm(structure) { drm::to_plain(structure)? } else { structure.to_owned() };
    let named = strings(&plain, "format");
    let is_ours = |name: &&str| {
        formats::named(name).is_some_and(|format| pad == PadDirection::Sink || format.is_writable())
    };
    (named.is_empty() || named.iter().any(is_ours)).then_some(plain)
}

/// The part of sink caps that can be converted, best memory first, if upstream has any of it. An element
/// such as `gldownload` would otherwise hand its GPU memory on, whatever the order.
pub fn readable_part(caps: gst::Caps, upstream: &gst::Caps) -> gst::Caps {
    let part = |takes_dmabufs: bool| {
        let mut part = gst::Caps::new_empty();
        for (structure, features) in caps.iter_with_features() {
            let Some(readable) = converted_features(features) else { continue };
            let is_dmabuf = !features.is_any() && features.contains(CAPS_FEATURE_MEMORY_DMABUF);
            let linear = match convertible(PadDirection::Sink, structure) {
                Some(plain) if drm::is_drm(structure) => drm::from_plain(&plain),
                plain => plain,
            };
            if let Some(structure) = linear.filter(|_| takes_dmabufs || !is_dmabuf) {
                part.make_mut().append_structure_full(
                    structure,
                    Some(if is_dmabuf { features.to_owned() } else { readable }),
                );
            }
        }
        part
    };
    // A pad that is not linked yet may come to have any upstream.
    let found =
        [false, true].map(part).into_iter().find(|part| !upstream.is_any() && part.can_intersect(upstream));
    found.unwrap_or(caps)
}
