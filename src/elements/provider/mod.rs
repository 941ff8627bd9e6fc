//! `v4l2colordeviceprovider` lists capture devices, with their caps and colorimetry.
//!
//! ```text
//! GST_PLUGIN_FEATURE_RANK=v4l2colordeviceprovider:primary gst-device-monitor-1.0 Video/Source
//! ```

mod device;
mod hotplug;
mod imp;

use gst::glib;

const CLASS: &str = "Video/Source";

glib::wrapper! {
    pub struct Provider(ObjectSubclass<imp::Provider>) @extends gst::DeviceProvider, gst::Object;
}

glib::wrapper! {
    pub struct CaptureDevice(ObjectSubclass<device::CaptureDevice>) @extends gst::Device, gst::Object;
}
