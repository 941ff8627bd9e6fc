//! The elements, the probe, the examples and the docs, on the virtual device and on scripted ones.

#[path = "../support/with_gstreamer.rs"]
mod support;

mod all_formats;
mod boards;
mod camera;
mod camera_modes;
mod caps;
mod converter;
mod converter_buffers;
mod docs;
mod examples;
mod faulty_formats;
mod faulty_frames;
mod formats;
mod fuzz;
mod negotiation;
mod outages;
mod probe;
mod scaler;
mod sensors;
mod sink;
mod source;
mod target;
