//! The planes of the output that are plain copies.

use super::pointwise::PlanePair;
use crate::convert::frame::{Band, MAX_PLANES, Planes};
use crate::convert::plan::Affine;
use crate::convert::simd::Tier;

pub struct Copies(Vec<PlanePair>);

impl Copies {
    pub fn new(affine: &Affine) -> Self {
        let copy = |to: usize| Some(PlanePair::new(affine, affine.copied_plane(to)?, to));
        Self((0..MAX_PLANES).filter_map(copy).collect())
    }

    pub fn run(&self, tier: Tier, input: &Planes<'_>, band: &mut Band<'_>) {
        for pair in &self.0 {
            let source = input[pair.from];
            with_integer_simd!(tier, |simd| pair.map(simd, source, band, std::convert::identity), {
                for row in pair.rows(band) {
                    band.row(pair.to, row)[..pair.row_bytes]
                        .copy_from_slice(&source.row(row)[..pair.row_bytes]);
                }
            });
        }
    }
}
