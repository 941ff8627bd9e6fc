//! The fast way through linear light, from 16-bit words to R'G'B' in 16-bit words.
//!
//! R'G'B' goes through one table. If only the transfer function differs, that is all. Otherwise the
//! table gives light, or floats do where it is too coarse, and the [`Mix`] takes it from there.

mod chunk;
mod decoder;
mod first;
mod judge;
mod mix;
mod planning;
mod table;

pub use chunk::Line;
pub use first::FirstTable;
pub use mix::Mix;
pub use table::Table;

use crate::color::Matrix3;

pub struct Way {
    /// Absent when the mix decodes the input's own samples.
    pub first: Option<FirstTable>,
    pub mix: Option<Mix>,
    /// From the results to the output's codes, both counted from their zero: [`Table::ZERO`] for results.
    pub to_codes: Matrix3,
}
