//! What colours mean: the four V4L2 fields, their defaults, curves and matrices.
#![forbid(unsafe_code)]

mod colorimetry;
mod fields;
mod hdr;
mod light;
mod matrix;
mod primaries;
mod request;
mod target;
mod transfer;

pub use colorimetry::{Colorimetry, Encoding, Family, Levels, Range};
pub use fields::{Colorspace, DriverFields, HsvEncoding, InvalidField, Quantization, Signal};
pub use hdr::{HLG_LUMINANCE_FLOOR, HLG_SYSTEM_GAMMA, ToneCurve, ToneShape};
pub use light::{LightOptions, LightPath, ToneMap, TransferMode};
pub use matrix::Matrix3;
pub use primaries::Primaries;
pub use request::{Choice, Request};
pub use target::{Destination, Target};
pub use transfer::{Curve, Toe, Transfer};
