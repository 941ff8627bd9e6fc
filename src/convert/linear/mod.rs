//! Transfer curves as vector code, and the bound on their error.
//!
//! [`Step`]s do any operations on rows of floats. A [`LinearLightPlan`] is the fast path, from 16-bit
//! words to R'G'B' in 16-bit words. There R'G'B' goes through one LUT. If only the transfer function
//! differs, that is all. Otherwise the LUT gives linear light, or an EOTF in floats does where a LUT is
//! too coarse, and the [`GamutStage`] takes it from there.

mod chunk;
mod curve;
mod curve_plan;
mod eotf;
mod error_bound;
mod fit;
mod gamut;
mod input_lut;
mod lut;
mod perceptual;
mod planning;
mod power;
mod steps;

pub use chunk::Line;
pub use input_lut::InputLut;
pub use lut::Lut;
pub use planning::LinearLightPlan;
pub use steps::Step;
