//! The device provider.

use std::sync::Mutex;

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use once_cell::sync::Lazy;

use super::device;
use super::hotplug::{Change, Changes, Watcher};
use crate::elements::{AUTHOR, lock};
use crate::v4l2::video_nodes;

#[derive(Default)]
pub struct Provider {
    watcher: Mutex<Option<Watcher>>,
    /// The base class's own list is behind a lock that `stop` holds while it waits for the watcher.
    listed: Mutex<Vec<gst::Device>>,
}

#[glib::object_subclass]
impl ObjectSubclass for Provider {
    const NAME: &str = "GstV4l2ColorDeviceProvider";
    type Type = super::Provider;
    type ParentType = gst::DeviceProvider;
}

impl ObjectImpl for Provider {}

impl GstObjectImpl for Provider {}

impl Provider {
    fn apply(&self, change: Change) {
        let (Change::Appeared(path) | Change::Vanished(path)) = &change;
        let is_at_path = |listed: &gst::Device| device::path_of(listed).as_ref() == Some(path);
        match &change {
            Change::Appeared(_) if lock(&self.listed).iter().any(is_at_path) => {}
            Change::Appeared(_) => {
                for device in device::describe(path) {
                    lock(&self.listed).push(device.clone());
                    self.obj().device_add(&device);
                }
            }
            Change::Vanished(_) => {
                let gone: Vec<gst::Device> =
                    lock(&self.listed).extract_if(.., |listed| is_at_path(listed)).collect();
                gone.iter().for_each(|device| self.obj().device_remove(device));
            }
        }
    }
}

impl DeviceProviderImpl for Provider {
    fn metadata() -> Option<&'static gst::subclass::DeviceProviderMetadata> {
        static METADATA: Lazy<gst::subclass::DeviceProviderMetadata> = Lazy::new(|| {
            gst::subclass::DeviceProviderMetadata::new(
                "V4L2 devices with exact colorimetry",
                "Source/Sink/Video",
                "Lists and follows Video4Linux2 capture devices and output nodes",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn probe(&self) -> Vec<gst::Device> {
        video_nodes().iter().flat_map(|path| device::describe(path)).collect()
    }

    fn start(&self) -> Result<(), gst::LoggableError> {
        let failed =
            |error: std::io::Error| gst::loggable_error!(gst::CAT_RUST, "cannot watch /dev: {error}");
        // Watching starts before the listing, so that no node slips between the two.
        let changes = Changes::new().map_err(failed)?;
        video_nodes().into_iter().for_each(|path| self.apply(Change::Appeared(path)));
        let provider = self.obj().downgrade();
        let watcher = changes.follow(move |change| {
            if let Some(provider) = provider.upgrade() {
                provider.imp().apply(change);
            }
        });
        *lock(&self.watcher) = Some(watcher.map_err(failed)?);
        Ok(())
    }

    fn stop(&self) {
        let watcher = lock(&self.watcher).take();
        drop(watcher);
        lock(&self.listed).clear();
    }
}
