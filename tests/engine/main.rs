//! The colour model and the converter's engine, on every kernel tier. Needs no GStreamer, so it
//! also runs for aarch64 under emulation.

#[path = "../support/mod.rs"]
mod support;

mod accuracy;
mod exactness;
mod model;
mod oracle;
mod resources;
