//! A conversion as a list of operations, which is all that a back end gets to see.
//!
//! Back ends read a list through [`Affine`] and [`Nonlinear`]. Those match it exactly, so a list with an
//! operation that they do not know is declined.

mod chroma;
pub mod dither;
mod lower;
mod ops;
mod views;

pub use chroma::{Grid, MAX_TAPS, Resampling, Taps};
pub use lower::Pipeline;
pub use ops::{Codes, Op, Resample};
pub use views::{Affine, Expression, Nonlinear};
