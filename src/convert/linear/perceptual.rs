//! The perceptual tone map, for vectors of linear RGB. [`ToneCurve`] has its constants.

use crate::color::{ToneCurve, ToneShape};
use crate::convert::simd::{Floats, Simd};

#[derive(Clone, Copy)]
pub struct Perceptual {
    /// The light of the output's white, in which unit all the others are.
    white: f32,
    knee: f32,
    peak: f32,
    curvature: f32,
    compresses_gamut: bool,
}

impl Perceptual {
    /// `None` for another shape.
    pub fn new(curve: ToneCurve, white: f64) -> Option<Self> {
        let ToneShape::Perceptual { curvature, compresses_gamut } = curve.shape else { return None };
        let [white, knee, peak, curvature] =
            [white, curve.knee * white, curve.source_peak * white, curvature / white].map(|x| x as f32);
        Some(Self { white, knee, peak, curvature, compresses_gamut })
    }

    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, rgb: [S::Floats; 3]) -> [S::Floats; 3] {
        let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
        let largest = rgb[0].at_least(rgb[1]).at_least(rgb[2]).at_least(simd.splat(1e-9 * self.white));
        let spread = largest - rgb[0].min(rgb[1]).min(rgb[2]);
        // What takes a component's distance below the largest to its share of it, within the gamut.
        let mut to_share = one / largest;
        if self.compresses_gamut {
            let (knee, room) = (ToneCurve::SATURATION_KNEE as f32, (1.0 - ToneCurve::SATURATION_KNEE) as f32);
            let saturation = (spread * to_share).at_least(simd.splat(knee));
            let over = saturation - simd.splat(knee);
            // knee + over * room / (over + room), over the saturation.
            to_share = to_share * (over + simd.splat(knee * room)) / ((over + simd.splat(room)) * saturation);
        }

        // One division serves the roll-off and the fade.
        let above_knee = (largest.at_most(simd.splat(self.peak)) - simd.splat(self.knee)).at_least(zero);
        let above_white = (largest - simd.splat(self.white)).at_least(zero);
        let for_curve = above_knee.mul_add(simd.splat(self.curvature), one);
        let for_fade = above_white + simd.splat(ToneCurve::HALF_FADE_LIGHT as f32 * self.white);
        let inverse = one / (for_curve * for_fade);
        let mapped = (above_knee * for_fade).mul_add(inverse, largest.at_most(simd.splat(self.knee)));
        let fade = above_white * for_curve * inverse * simd.splat(ToneCurve::MAX_FADE as f32);

        let correction = fade * to_share * simd.splat(ToneCurve::HUE_CORRECTION as f32);
        let (scale, kept) = (mapped * to_share, one - correction.mul_add(spread, fade));
        each!([0 1 2], |c| {
            let below = largest - rgb[c];
            mapped - below * scale * correction.mul_add(below, kept)
        })
    }
}
