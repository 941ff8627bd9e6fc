//! Moves what refers to places in the picture: metas downstream, and pointer events upstream.

use gst_video::video_meta::VideoMetaTransformScale;
use gst_video::{VideoFormat, VideoInfo, VideoRegionOfInterestMeta};

use super::geometry::Mapping;

/// Gives `output` a meta that depends on the size. One that cannot be moved is left behind.
pub fn move_meta(meta: &gst::MetaRef<'_, gst::Meta>, mapping: Mapping, output: &mut gst::BufferRef) {
    if let Some(region) = meta.downcast_ref::<VideoRegionOfInterestMeta>() {
        let (x, y, width, height) = region.rect();
        let corners = [[x, y], [x.saturating_add(width), y.saturating_add(height)]];
        let [[left, top], [right, bottom]] =
            corners.map(|corner| mapping.point(corner.map(f64::from)).map(|n| n.round() as u32));
        let mut moved = VideoRegionOfInterestMeta::add(
            output,
            region.roi_type(),
            (left, top, right - left, bottom - top),
        );
        moved.set_id(region.id());
        moved.set_parent_id(region.parent_id());
        region.params().for_each(|parameters| moved.add_param(parameters.to_owned()));
    } else if let Some(sizes) = mapping.sizes_without_offset() {
        let infos = sizes.map(|[width, height]| {
            VideoInfo::builder(VideoFormat::Gray8, width as u32, height as u32).build()
        });
        if let [Ok(from), Ok(to)] = &infos {
            // A meta that knows no scaling refuses.
            let _ = meta.transform(output, &VideoMetaTransformScale::new(from, to));
        }
    }
}

pub fn move_pointer(mut event: gst::Event, mapping: Mapping) -> gst::Event {
    const FIELDS: [&str; 2] = ["pointer_x", "pointer_y"];
    let point = event.structure().map(|structure| FIELDS.map(|field| structure.get::<f64>(field)));
    if let (gst::EventType::Navigation, Some([Ok(x), Ok(y)])) = (event.type_(), point) {
        let structure = event.make_mut().structure_mut();
        FIELDS.into_iter().zip(mapping.point([x, y])).for_each(|(field, value)| structure.set(field, value));
    }
    event
}
