//! `v4l2colordeviceprovider` lists capture devices and output nodes, with their caps and colorimetry.
//!
//! ```text
//! GST_PLUGIN_FEATURE_RANK=v4l2colordeviceprovider:primary gst-device-monitor-1.0 Video/Source
//! ```

mod device;
mod hotplug;
mod imp;
mod udev;

use gst::glib;

pub const NAME: &str = "v4l2colordeviceprovider";
pub const RANK_VARIABLE: &str = "GST_PLUGIN_FEATURE_RANK";

/// The rank that the environment gives the provider. GStreamer 1.22 applies it to elements only.
pub fn rank() -> gst::Rank {
    let variable = std::env::var(RANK_VARIABLE).unwrap_or_default().to_lowercase();
    let own =
        variable.rsplit(',').filter_map(|entry| entry.split_once(':')).find(|(name, _)| name.trim() == NAME);
    match own.map_or("none", |(_, rank)| rank.trim()) {
        "marginal" => gst::Rank::MARGINAL,
        "secondary" => gst::Rank::SECONDARY,
        "primary" => gst::Rank::PRIMARY,
        "max" => i32::MAX.into(),
        number => number.parse().unwrap_or(0).into(),
    }
}

glib::wrapper! {
    pub struct Provider(ObjectSubclass<imp::Provider>) @extends gst::DeviceProvider, gst::Object;
}

glib::wrapper! {
    pub struct NodeDevice(ObjectSubclass<device::NodeDevice>) @extends gst::Device, gst::Object;
}
