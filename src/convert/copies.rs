//! The planes of the output that are plain copies.

use super::frame::{Band, Planes};
use super::kernels::{IntegerJob, IntegerSimd};
use super::streams::PlanePair;
use super::{Conversion, MAX_PLANES, Tier};

pub struct Copies(Vec<PlanePair>);

impl Copies {
    pub fn new(conversion: &Conversion) -> Self {
        let copy = |to: usize| Some(PlanePair::new(conversion, conversion.copied_plane(to)?, to));
        Self((0..MAX_PLANES).filter_map(copy).collect())
    }

    pub fn run(&self, tier: Tier, input: &Planes<'_>, band: &mut Band<'_>) {
        if tier.has_fixed_point() && !self.0.is_empty() {
            return tier.run_integer(CopyJob { planes: &self.0, input, band });
        }
        for pair in &self.0 {
            for row in pair.rows(band) {
                band.row(pair.to, row)[..pair.row_bytes]
                    .copy_from_slice(&input[pair.from].row(row)[..pair.row_bytes]);
            }
        }
    }
}

struct CopyJob<'a, 'frame> {
    planes: &'a [PlanePair],
    input: &'a Planes<'a>,
    band: &'a mut Band<'frame>,
}

impl IntegerJob for CopyJob<'_, '_> {
    fn run<S: IntegerSimd>(self, simd: S) {
        for pair in self.planes {
            pair.map(simd, self.input[pair.from], self.band, std::convert::identity);
        }
    }
}
