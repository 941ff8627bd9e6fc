//! The ordered dither pattern.

pub const PERIOD: usize = 4;

/// 4x4 rather than 8x8: its offsets stay 1/32 of a code clear of a rounding boundary, so the float
/// kernels' own error cannot put noise on black, white or neutral chroma.
const BAYER: [[u8; PERIOD]; PERIOD] = [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]];

/// What to add to a sample before rounding, in codes. The mean is 0.
pub fn offset(column: usize, row: usize) -> f64 {
    (f64::from(BAYER[row % PERIOD][column % PERIOD]) + 0.5) / 16.0 - 0.5
}
