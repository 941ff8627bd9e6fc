//! `v4l2colorconvert` converts raw video between pixel formats and colorimetries.
//!
//! ```text
//! gst-launch-1.0 v4l2colorsrc ! v4l2colorconvert target=auto ! autovideosink
//! ```

mod allocation;
mod caps;
mod choice;
mod foreign;
mod formats;
mod frames;
mod imp;
mod input;
mod links;
mod notices;
mod output;
mod settings;

use gst::glib;
use gst::subclass::prelude::*;
use once_cell::sync::Lazy;

static CAT: Lazy<gst::DebugCategory> = Lazy::new(|| {
    gst::DebugCategory::new("v4l2colorconvert", gst::DebugColorFlags::empty(), Some("Exact colour converter"))
});

glib::wrapper! {
    pub struct V4l2ColorConvert(ObjectSubclass<imp::V4l2ColorConvert>)
        @extends gst_video::VideoFilter, gst_base::BaseTransform, gst::Element, gst::Object;
}

impl V4l2ColorConvert {
    fn has_target(&self) -> bool {
        self.imp().settings().target().is_some()
    }
}
