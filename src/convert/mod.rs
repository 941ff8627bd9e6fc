//! Frames in, frames out.
//!
//! A [`Conversion`] is planned once into one of four engines. `planewise` makes each plane in one loop,
//! `fixed` does the common pairs in fused 16-bit loops, `staged` takes any pair through rows of words,
//! and `general` does everything in f32.

mod blocks;
mod coding;
mod converter;
mod copies;
mod dither;
mod engine;
mod fit;
mod fixed;
mod format;
mod frame;
mod general;
mod kernels;
mod light;
mod planewise;
mod pool;
mod power;
mod quantizer;
mod resample;
mod ring;
mod spec;
mod staged;
mod streams;
mod workers;

pub use converter::Converter;
pub use format::{Coding, FORMATS, Field, PREFERRED_FORMATS, PixelFormat};
pub use frame::{FrameError, MAX_PLANES, Plane, PlaneMut, PlaneShape};
pub use kernels::{Tier, TierError};
pub use spec::{ChromaResampler, ChromaSite, Conversion, Dither, MAX_DIMENSION, Options, Scan, Side};
pub use workers::Threads;
