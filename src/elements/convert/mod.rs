//! `v4l2colorconvert` converts raw video between pixel formats and colorimetries.
//!
//! ```text
//! gst-launch-1.0 v4l2colorsrc ! v4l2colorconvert colorspace=rec709 ! autovideosink
//! ```

mod allocation;
mod caps;
mod choice;
mod frames;
mod imp;
mod settings;

use gst::glib;
use once_cell::sync::Lazy;

static CAT: Lazy<gst::DebugCategory> = Lazy::new(|| {
    gst::DebugCategory::new("v4l2colorconvert", gst::DebugColorFlags::empty(), Some("Exact colour converter"))
});

glib::wrapper! {
    pub struct V4l2ColorConvert(ObjectSubclass<imp::V4l2ColorConvert>)
        @extends gst_video::VideoFilter, gst_base::BaseTransform, gst::Element, gst::Object;
}
