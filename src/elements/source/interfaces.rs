//! `GstColorBalance` and `GstVideoOrientation`, which the bindings can call but not implement.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::Mutex;

use gst::glib::ffi::{GList, gboolean};
use gst::glib::translate::{IntoGlib, ToGlibPtr};
use gst::glib::{self, Interface};
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst_video::prelude::*;
use gst_video::{ColorBalance, ColorBalanceChannel, VideoOrientation, ffi};

use super::imp::V4l2ColorSrc;
use crate::elements::lock;
use crate::v4l2::{Control, ControlId, Device, sys};

const BALANCE_CONTROLS: [u32; 10] = [
    sys::CID_BRIGHTNESS,
    sys::CID_CONTRAST,
    sys::CID_SATURATION,
    sys::CID_HUE,
    sys::CID_RED_BALANCE,
    sys::CID_BLUE_BALANCE,
    sys::CID_GAMMA,
    sys::CID_EXPOSURE,
    sys::CID_GAIN,
    sys::CID_SHARPNESS,
];

struct ChannelList {
    controls: Vec<Control>,
    channels: glib::List<ColorBalanceChannel>,
}

// SAFETY: a channel is a plain GObject whose fields are written once, before it is shared, and
// the list is never changed.
unsafe impl Send for ChannelList {}

/// Callers borrow the list without a lock, so one that is replaced is kept. The last is current.
#[derive(Default)]
pub struct Channels(Mutex<Vec<ChannelList>>);

impl Channels {
    pub fn update(&self, device: &Device) {
        let mut controls = device.controls().unwrap_or_default();
        controls.retain(|control| BALANCE_CONTROLS.contains(&control.id.0));
        let mut lists = lock(&self.0);
        let list = match lists.iter().position(|list| list.controls == controls) {
            Some(known) => lists.remove(known),
            None => ChannelList { channels: controls.iter().map(channel).collect(), controls },
        };
        lists.push(list);
    }

    fn control_of(&self, channel: *mut ffi::GstColorBalanceChannel) -> Option<ControlId> {
        let lists = lock(&self.0);
        let mut pairs = lists.iter().flat_map(|list| list.channels.iter().zip(&list.controls));
        pairs.find(|(own, _)| own.as_ptr() == channel).map(|(_, control)| control.id)
    }
}

fn channel(control: &Control) -> ColorBalanceChannel {
    let channel: ColorBalanceChannel = glib::Object::new();
    // SAFETY: nobody else has the new channel. It frees its label with `g_free`, which fits `to_glib_full`.
    unsafe {
        let fields = &mut *channel.as_ptr();
        fields.label = control.name.to_glib_full();
        (fields.min_value, fields.max_value) = control.range.clone().into_inner();
    }
    channel
}

/// # Safety
///
/// `instance` is one of our elements, and outlives the result. GObject sees to both when it calls
/// a method of that element's interface.
unsafe fn source<'a, T>(instance: *mut T) -> &'a V4l2ColorSrc {
    // SAFETY: the caller's promise.
    unsafe { &*instance.cast::<<V4l2ColorSrc as ObjectSubclass>::Instance>() }.imp()
}

unsafe extern "C" fn list_channels(instance: *mut ffi::GstColorBalance) -> *const GList {
    // SAFETY: GObject calls this on our element.
    let source = unsafe { source(instance) };
    lock(&source.channels.0).last().map_or(std::ptr::null(), |list| list.channels.as_ptr())
}

unsafe extern "C" fn set_value(
    instance: *mut ffi::GstColorBalance,
    channel: *mut ffi::GstColorBalanceChannel,
    value: c_int,
) {
    // SAFETY: GObject calls this on our element.
    let source = unsafe { source(instance) };
    if source.channels.control_of(channel).is_some_and(|id| source.set_control(id, value)) {
        // SAFETY: `control_of` has found the channel among ours, which live as long as the element.
        let channel = unsafe { glib::translate::from_glib_borrow::<_, ColorBalanceChannel>(channel) };
        source.obj().value_changed(&*channel, value);
    }
}

unsafe extern "C" fn get_value(
    instance: *mut ffi::GstColorBalance,
    channel: *mut ffi::GstColorBalanceChannel,
) -> c_int {
    // SAFETY: GObject calls this on our element.
    let source = unsafe { source(instance) };
    source.channels.control_of(channel).and_then(|id| source.control(id)).unwrap_or(0)
}

extern "C" fn balance_type(_: *mut ffi::GstColorBalance) -> ffi::GstColorBalanceType {
    ffi::GST_COLOR_BALANCE_HARDWARE
}

// SAFETY: each function has the signature of its slot.
unsafe impl IsImplementable<V4l2ColorSrc> for ColorBalance {
    fn interface_init(interface: &mut Interface<Self>) {
        let methods = interface.as_mut();
        methods.list_channels = Some(list_channels);
        methods.set_value = Some(set_value);
        methods.get_value = Some(get_value);
        methods.get_balance_type = Some(balance_type);
    }
}

type Getter = unsafe extern "C" fn(*mut ffi::GstVideoOrientation, *mut c_int) -> gboolean;
type Setter = unsafe extern "C" fn(*mut ffi::GstVideoOrientation, c_int) -> gboolean;

unsafe extern "C" fn get_control<const ID: u32>(
    instance: *mut ffi::GstVideoOrientation,
    value: *mut c_int,
) -> gboolean {
    // SAFETY: GObject calls this on our element, with a place for the value or with null.
    let (source, place) = unsafe { (source(instance), value.as_mut()) };
    source.control(ControlId(ID)).zip(place).map(|(value, place)| *place = value).is_some().into_glib()
}

unsafe extern "C" fn set_control<const ID: u32>(
    instance: *mut ffi::GstVideoOrientation,
    value: c_int,
) -> gboolean {
    // SAFETY: GObject calls this on our element.
    unsafe { source(instance) }.set_control(ControlId(ID), value).into_glib()
}

fn accessors<const ID: u32>() -> (Option<Setter>, Option<Setter>) {
    // SAFETY: the bindings declare the getters' slots like the setters'. In C, where they are called,
    // they take a pointer.
    (Some(unsafe { std::mem::transmute::<Getter, Setter>(get_control::<ID>) }), Some(set_control::<ID>))
}

// SAFETY: each function has the signature that its slot has in C.
unsafe impl IsImplementable<V4l2ColorSrc> for VideoOrientation {
    fn interface_init(interface: &mut Interface<Self>) {
        let methods = interface.as_mut();
        (methods.get_hflip, methods.set_hflip) = accessors::<{ sys::CID_HFLIP }>();
        (methods.get_vflip, methods.set_vflip) = accessors::<{ sys::CID_VFLIP }>();
        (methods.get_hcenter, methods.set_hcenter) = accessors::<{ sys::CID_PAN_ABSOLUTE }>();
        (methods.get_vcenter, methods.set_vcenter) = accessors::<{ sys::CID_TILT_ABSOLUTE }>();
    }
}
