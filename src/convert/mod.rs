//! Frames in, frames out.
//!
//! A [`Conversion`] is planned once into one of two engines: `fixed` does the common pairs
//! in 16-bit SIMD, and `general` does everything in f32.

mod converter;
mod dither;
mod fit;
mod fixed;
mod format;
mod frame;
mod general;
mod kernels;
mod resample;
mod spec;

pub use converter::{Converter, Threads};
pub use format::{Coding, FORMATS, Field, PixelFormat};
pub use frame::{FrameError, MAX_PLANES, Plane, PlaneMut, PlaneShape};
pub use kernels::{Tier, TierError};
pub use spec::{ChromaResampler, ChromaSite, Conversion, Dither, MAX_DIMENSION, Options, Scan, Side};
