//! 3x3 matrices in f64.

use std::array::from_fn;
use std::ops::Mul;

/// A row-major matrix that multiplies column vectors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Matrix3(pub [[f64; 3]; 3]);

impl Matrix3 {
    pub const IDENTITY: Self = Self::diagonal([1.0; 3]);

    pub const fn diagonal([a, b, c]: [f64; 3]) -> Self {
        Self([[a, 0.0, 0.0], [0.0, b, 0.0], [0.0, 0.0, c]])
    }

    pub fn from_columns(columns: [[f64; 3]; 3]) -> Self {
        Self(from_fn(|row| columns.map(|column| column[row])))
    }

    pub fn inverse(self) -> Self {
        let at = |row: usize, column: usize| self.0[row % 3][column % 3];
        let cofactor =
            |r: usize, c: usize| at(r + 1, c + 1) * at(r + 2, c + 2) - at(r + 1, c + 2) * at(r + 2, c + 1);
        let determinant: f64 = (0..3).map(|c| at(0, c) * cofactor(0, c)).sum();
        Self(from_fn(|r| from_fn(|c| cofactor(c, r) / determinant)))
    }

    /// Turns rounding residue into exact zeros, so that a planner can drop those terms.
    pub fn without_residue(self) -> Self {
        Self(self.0.map(|row| row.map(|x| if x.abs() < 1e-12 { 0.0 } else { x })))
    }
}

impl Mul for Matrix3 {
    type Output = Self;

    fn mul(self, right: Self) -> Self {
        Self::from_columns(from_fn(|column| self * right.0.map(|row| row[column])))
    }
}

impl Mul<[f64; 3]> for Matrix3 {
    type Output = [f64; 3];

    fn mul(self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        self.0.map(|[a, b, c]| a * x + b * y + c * z)
    }
}
