#[path = "../../src/color/mod.rs"]
pub mod color;
#[path = "../../src/convert/mod.rs"]
pub mod convert;
#[path = "../../src/v4l2/mod.rs"]
pub mod v4l2;
