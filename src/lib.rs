#[doc(hidden)]
pub mod color;
#[doc(hidden)]
pub mod convert;
