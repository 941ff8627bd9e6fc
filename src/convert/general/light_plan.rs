//! Turns a conversion that is not affine into steps, and chooses how each curve is computed.

use std::array::from_fn;

use super::curve::{Body, CurveKernel, Shape};
use super::gather::Gather;
use super::light::{LightStage, Measure, Step};
use crate::color::{
    Curve, Encoding, Family, HLG_LUMINANCE_FLOOR, HLG_SYSTEM_GAMMA, LightPath, Matrix3, ToneCurve, Transfer,
};
use crate::convert::Conversion;
use crate::convert::fit::Spline;
use crate::convert::format::ALPHA;
use crate::convert::power::{Foot, Power, Precision};

/// Where splines start: every curve is black to 16 bits here.
const SPLINE_FLOOR: f32 = 1.0 / (1u64 << 48) as f32;
/// Stands for no upper limit under xvYCC.
const EXTENDED_CEILING: f32 = 1e6;

/// The light stage, and the matrix from its results to the output's codes.
pub fn plan(conversion: &Conversion, upsample: [Option<Gather>; 3]) -> (LightStage, Matrix3) {
    let Conversion { input, output, width, .. } = *conversion;
    let opaque = input.levels(ALPHA).span as f32;
    let path = conversion.light_path();
    // Two constant-luminance sides that differ in alpha alone need no R'G'B'.
    let through_rgb = path.is_some() || input.is_constant_luminance() != output.is_constant_luminance();
    let mut steps = Vec::new();

    if input.premultiplied {
        steps.push(Step::Unpremultiply { opaque });
    }
    if input.is_constant_luminance() && through_rgb {
        steps.push(Step::AddChroma);
        steps.extend(in_bt2020_light(luminance_for_green().inverse()));
    }
    if let Some(path) = path {
        steps.extend(light_steps(conversion, &path));
    }
    if output.is_constant_luminance() && through_rgb {
        steps.extend(in_bt2020_light(luminance_for_green()));
        steps.push(Step::SubtractLuma);
    }
    if output.premultiplied {
        // Premultiplied colour must not exceed its alpha.
        if output.format.family == Family::Rgb {
            steps.push(Step::Curve(clip()));
        }
        steps.push(Step::Premultiply { opaque });
    }

    let [decode, encode] = [input, output]
        .map(|side| if side.is_constant_luminance() { side.spans() } else { side.code_matrix() });
    let matrix = decode.inverse().without_residue().0.map(|row| row.map(|x| x as f32));
    (LightStage { width, upsample, matrix, steps }, encode)
}

/// Linear R, G, B to R, Y, B.
fn luminance_for_green() -> Matrix3 {
    let mut matrix = Matrix3::IDENTITY;
    matrix.0[1] = Encoding::Bt2020.matrix().0[0];
    matrix
}

fn in_bt2020_light(matrix: Matrix3) -> [Step; 3] {
    let curve = Transfer::Bt709.curve();
    let exact = |mut kernel: CurveKernel, body: &dyn Fn(f64) -> f64| {
        // Another conversion may follow and magnify any error, so these are as exact as can be.
        kernel.domain = 0.0..=1.0;
        kernel.body =
            Body::Spline(Spline::new(kernel.foot.map_or(SPLINE_FLOOR, |foot| foot.end)..=1.0, body));
        Step::Curve(kernel)
    };
    [
        exact(power_decoder(curve, false), &|x| curve.decode_body(x)),
        mix(matrix, 1.0),
        exact(encoder(curve, false, Precision::Fine), &|x| curve.encode_body(x)),
    ]
}

fn light_steps(conversion: &Conversion, path: &LightPath) -> Vec<Step> {
    let Conversion { input, output, .. } = conversion;
    let is_shallow = output.format.depth() <= 8;
    let precision =
        if is_shallow && !output.is_constant_luminance() { Precision::Coarse } else { Precision::Fine };
    let decode = decoder(path, input.colorimetry.encoding.is_extended(), is_shallow);

    let mut steps = vec![Step::Curve(decode)];
    steps.extend(path.ootf.map(|weights| ootf(weights, HLG_SYSTEM_GAMMA)));
    if path.gamut.is_some() || path.scale != 1.0 {
        steps.push(mix(path.gamut.unwrap_or(Matrix3::IDENTITY), path.scale));
    }
    steps.extend(path.tone.map(tone_map));
    if let Some(weights) = path.inverse_ootf {
        steps.extend([Step::Curve(clip()), ootf(weights, 1.0 / HLG_SYSTEM_GAMMA)]);
    }
    steps.push(Step::Curve(encoder(path.encode, output.colorimetry.encoding.is_extended(), precision)));
    steps
}

fn mix(matrix: Matrix3, scale: f64) -> Step {
    let matrix = matrix.without_residue();
    let others = from_fn(|row| [1, 2].map(|later| (matrix.0[row][(row + later) % 3] * scale) as f32));
    Step::Mix { scale: scale as f32, others }
}

fn clip() -> CurveKernel {
    CurveKernel { domain: 0.0..=1.0, mirrored: false, foot: None, body: Body::Identity }
}

fn spline(curve: impl Fn(f64) -> f64, foot: Option<Foot>) -> CurveKernel {
    let domain = SPLINE_FLOOR..=1.0;
    CurveKernel { body: Body::Spline(Spline::new(domain.clone(), curve)), domain, mirrored: false, foot }
}

fn straight_foot(end: f64, slope: f64) -> Foot {
    Foot { end: end as f32, linear: slope as f32, quadratic: 0.0 }
}

fn power_kernel(exponent: f64, extended: bool, foot: Option<Foot>, body: Body) -> CurveKernel {
    let ceiling = if extended { EXTENDED_CEILING } else { 1.0 };
    let body = if exponent == 1.0 { Body::Identity } else { body };
    // A foot takes black as it is. A floor there would show under a steep curve, at 16 bits.
    let floor = if foot.is_some() { 0.0 } else { Power::floor(exponent) };
    CurveKernel { domain: floor..=ceiling, mirrored: extended, foot, body }
}

fn power_decoder(curve: Curve, extended: bool) -> CurveKernel {
    let Curve::Power { exponent, offset, toe } = curve else { unreachable!("called for power curves only") };
    let foot = toe.map(|toe| straight_foot(toe.signal_end, 1.0 / toe.slope));
    let body = Body::power(Precision::Fine, offset, exponent, (1.0 + offset).powf(-exponent), 0.0);
    power_kernel(exponent, extended, foot, body)
}

fn decoder(path: &LightPath, extended: bool, is_shallow: bool) -> CurveKernel {
    let curve = path.decode;
    let body = |signal: f64| curve.decode_body(signal);
    let foot = match curve {
        Curve::Power { toe: Some(toe), .. } if !extended => straight_foot(toe.signal_end, 1.0 / toe.slope),
        Curve::Power { .. } => return power_decoder(curve, extended),
        Curve::Hlg => Foot { end: Curve::HLG_KNEE as f32, linear: 0.0, quadratic: 1.0 / 3.0 },
        Curve::Log { .. } => straight_foot(Curve::LOG_BLACK, 0.0),
        Curve::Pq => return pq_decoder(path),
    };
    // The gamut matrix can subtract bright components to give a dark one, where the output's curve
    // is steepest. So what counts is the absolute error, in the output's light.
    let has_bounded_slope = matches!(path.encode, Curve::Power { toe: Some(_), .. });
    let tolerance = if is_shallow && has_bounded_slope { 3e-5 } else { 2e-6 } / path.scale.max(1.0);
    match Body::polynomial(Shape::Direct, f64::from(foot.end)..=1.0, body, |_| tolerance) {
        Some(body) => CurveKernel { foot: Some(foot), body, ..clip() },
        None => spline(body, Some(foot)),
    }
}

fn pq_decoder(path: &LightPath) -> CurveKernel {
    let body = |signal: f64| Curve::Pq.decode(signal);
    // Tone mapping scales a bright pixel's error down with it, so a relative bound is enough. Near
    // black, the bound is a tenth of a 10-bit code under BT.1886.
    let tolerance = |light: f64| {
        let light = light * path.scale;
        (1e-5 * light + (2.4e-4 * light.powf(1.4 / 2.4)).min(4e-6) + 1e-9) / path.scale
    };
    let is_sdr = path.inverse_ootf.is_none();
    let polynomial = path
        .tone
        .filter(|_| is_sdr)
        .and_then(|_| Body::polynomial(Shape::Steep, 1e-4..=1.0, body, tolerance));
    polynomial.map_or_else(|| spline(body, None), |body| CurveKernel { body, ..clip() })
}

fn encoder(curve: Curve, extended: bool, precision: Precision) -> CurveKernel {
    let body = |light: f64| curve.encode_body(light);
    match curve {
        Curve::Power { exponent, offset, toe } => {
            let foot = toe.map(|toe| straight_foot(toe.light_end, toe.slope));
            let body = Body::power(precision, 0.0, 1.0 / exponent, 1.0 + offset, -offset);
            power_kernel(1.0 / exponent, extended, foot, body)
        }
        Curve::Log { decades } => spline(body, Some(straight_foot(10f64.powf(-decades), 0.0))),
        Curve::Pq | Curve::Hlg => spline(body, None),
    }
}

fn ootf(weights: [f64; 3], exponent: f64) -> Step {
    let body = Body::power(Precision::Fine, 0.0, exponent, 1.0, 0.0);
    let curve = CurveKernel { domain: HLG_LUMINANCE_FLOOR as f32..=EXTENDED_CEILING, body, ..clip() };
    Step::Gain { measure: Measure::Luminance(weights.map(|weight| weight as f32)), curve }
}

fn tone_map(tone: ToneCurve) -> Step {
    let domain = tone.knee as f32..=tone.source_peak as f32;
    let roll_off = |light: f64| tone.roll_off(light);
    let body = Body::polynomial(Shape::Root, tone.knee..=tone.source_peak, roll_off, |light| 1e-4 * light)
        .unwrap_or_else(|| Body::Spline(Spline::new(domain.clone(), roll_off)));
    Step::Gain { measure: Measure::Largest, curve: CurveKernel { domain, body, ..clip() } }
}
