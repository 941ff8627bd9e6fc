//! Borrowed planes, their bounds, and the bands that threads share out.

use std::ops::Range;

pub const MAX_PLANES: usize = 4;

#[derive(Clone, Copy, Debug, Default)]
pub struct Plane<'a> {
    pub data: &'a [u8],
    pub stride: usize,
}

impl<'a> Plane<'a> {
    /// The bytes from the start of a row to the end of the plane.
    #[inline]
    pub fn row(&self, row: usize) -> &'a [u8] {
        &self.data[row * self.stride..]
    }
}

#[derive(Debug, Default)]
pub struct PlaneMut<'a> {
    pub data: &'a mut [u8],
    pub stride: usize,
}

pub type Planes<'a> = [Plane<'a>; MAX_PLANES];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlaneShape {
    pub row_bytes: usize,
    pub rows: usize,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    #[error("plane {plane} has a stride of {stride} bytes, but a row needs {row_bytes}")]
    Stride { plane: usize, stride: usize, row_bytes: usize },
    #[error("plane {plane} has {available} bytes, but its rows need {needed}")]
    Short { plane: usize, available: usize, needed: usize },
}

impl PlaneShape {
    /// Returns how many bytes the rows span. The last row needs no padding.
    pub fn check(self, plane: usize, stride: usize, available: usize) -> Result<usize, FrameError> {
        if self.rows > 0 && stride < self.row_bytes {
            return Err(FrameError::Stride { plane, stride, row_bytes: self.row_bytes });
        }
        let needed = stride.saturating_mul(self.rows.saturating_sub(1)).saturating_add(self.row_bytes);
        if available < needed {
            return Err(FrameError::Short { plane, available, needed });
        }
        Ok(needed)
    }
}

/// Consecutive lines of the output.
pub struct Band<'a> {
    pub lines: Range<usize>,
    planes: [PlaneMut<'a>; MAX_PLANES],
    /// The row of each plane that `planes` starts at.
    first_rows: [usize; MAX_PLANES],
}

impl<'a> Band<'a> {
    pub fn whole(planes: [PlaneMut<'a>; MAX_PLANES], height: usize) -> Self {
        Self { lines: 0..height, planes, first_rows: [0; MAX_PLANES] }
    }

    /// Takes `lines` lines, a multiple of any subsampling, off the top.
    pub fn split_off_top(&mut self, lines: usize, lines_per_row: [usize; MAX_PLANES]) -> Option<Self> {
        if self.lines.is_empty() {
            return None;
        }
        let (start, first_rows) = (self.lines.start, self.first_rows);
        self.lines.start = self.lines.end.min(start + lines);
        let planes = std::array::from_fn(|index| {
            let (plane, rows) = (&mut self.planes[index], lines / lines_per_row[index]);
            let data = std::mem::take(&mut plane.data);
            let (top, rest) = data.split_at_mut(data.len().min(rows.saturating_mul(plane.stride)));
            self.first_rows[index] += rows;
            plane.data = rest;
            PlaneMut { data: top, stride: plane.stride }
        });
        Some(Self { lines: start..self.lines.start, planes, first_rows })
    }

    /// The bytes from the start of a row, counted from the top of the frame, to the end of the band.
    #[inline]
    pub fn row(&mut self, plane: usize, row: usize) -> &mut [u8] {
        let [row] = self.rows([(plane, row)]);
        row
    }

    #[inline]
    pub fn stride(&self, plane: usize) -> usize {
        self.planes[plane].stride
    }

    /// Two rows of a plane, the upper first.
    #[inline]
    pub fn two_rows(&mut self, plane: usize, [upper, lower]: [usize; 2]) -> [&mut [u8]; 2] {
        let stride = self.planes[plane].stride;
        self.row(plane, upper).split_at_mut((lower - upper) * stride).into()
    }

    /// One row each of several planes.
    #[inline]
    pub fn rows<const N: usize>(&mut self, rows: [(usize, usize); N]) -> [&mut [u8]; N] {
        let mut skipped = rows.map(|(plane, row)| row - self.first_rows[plane]).into_iter();
        let planes = self
            .planes
            .get_disjoint_mut(rows.map(|(plane, _)| plane))
            .expect("a format's planes are distinct");
        planes.map(|plane| &mut plane.data[skipped.next().unwrap_or(0) * plane.stride..])
    }
}
