//! A conversion as a list of operations, which is all that a back end gets to see.
//!
//! Back ends read a list through [`Affine`] and [`Nonlinear`]. Those match it exactly, so a list with an
//! operation that they do not know is declined.

mod chroma;
pub mod dither;
mod lower;
mod ops;
mod scale;
mod views;

pub use chroma::{Grid, MAX_TAPS, Resampling, Taps};
pub use lower::{Content, Pipeline};
pub use ops::{Codes, Op, Resample, Scale};
pub use scale::FilterBank;
pub use views::{Affine, Expression, Nonlinear};
