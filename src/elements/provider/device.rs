//! One capture device, as the provider lists it.

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::color_properties::ColorProperties;
use crate::elements::source::offers::{self, Probing};
use crate::elements::source::{self, V4l2ColorSrc};
use crate::v4l2;

const PATH: &str = "device.path";

/// `None` for a node that does not capture video, or cannot be opened.
pub fn describe(path: &str) -> Option<gst::Device> {
    let device = v4l2::Device::open(path, &v4l2::open_driver).ok()?;
    let mut caps = offers::device_caps(&device, &ColorProperties::default(), Probing::Allowed).ok()?;
    caps.listing.merge(caps.drm);
    let v4l2::Identity { driver, card, bus, version, capabilities, hardware_capabilities } = &device.identity;
    let mut properties = gst::Structure::builder(super::NAME)
        .field(PATH, path)
        .field("device.api", "v4l2")
        .field("device.product.name", card)
        .field("v4l2.device.driver", driver)
        .field("v4l2.device.card", card)
        .field("v4l2.device.bus_info", bus)
        .field("v4l2.device.version", version)
        .field("v4l2.device.capabilities", hardware_capabilities)
        .field("v4l2.device.device_caps", capabilities);
    for (name, value) in super::udev::properties(path) {
        properties = properties.field(name, value);
    }
    let described = glib::Object::builder::<super::CaptureDevice>()
        .property("display-name", card)
        .property("device-class", super::CLASS)
        .property("caps", caps.listing)
        .property("properties", properties.build());
    Some(described.build().upcast())
}

pub fn path_of(device: &gst::Device) -> Option<String> {
    device.properties()?.get(PATH).ok()
}

#[derive(Default)]
pub struct CaptureDevice;

#[glib::object_subclass]
impl ObjectSubclass for CaptureDevice {
    const NAME: &str = "GstV4l2ColorDevice";
    type Type = super::CaptureDevice;
    type ParentType = gst::Device;
}

impl ObjectImpl for CaptureDevice {}

impl GstObjectImpl for CaptureDevice {}

impl DeviceImpl for CaptureDevice {
    fn create_element(&self, name: Option<&str>) -> Result<gst::Element, gst::LoggableError> {
        let element = gst::ElementFactory::make_with_name(source::NAME, name)?;
        self.reconfigure_element(&element).map(|()| element)
    }

    fn reconfigure_element(&self, element: &gst::Element) -> Result<(), gst::LoggableError> {
        if !element.is::<V4l2ColorSrc>() || element.current_state() > gst::State::Ready {
            return Err(gst::loggable_error!(
                gst::CAT_RUST,
                "only a stopped {} can change its device",
                source::NAME
            ));
        }
        element.set_property("device", path_of(self.obj().upcast_ref()));
        Ok(())
    }
}
