//! The standards' formulas for one pixel, in plain f64. Nothing here calls the plugin's maths: its
//! types only name the cases. `tests/engine/oracle.rs` checks this file against colour-science.

use std::array::from_fn;

use gstv4l2color::color::{
    Colorimetry, Encoding, LightOptions, Primaries, Range, ToneMap, Transfer, TransferMode,
};

pub type Rgb = [f64; 3];
type Matrix = [Rgb; 3];

fn dot(a: Rgb, b: Rgb) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn apply(matrix: Matrix, vector: Rgb) -> Rgb {
    matrix.map(|row| dot(row, vector))
}

/// Cramer's rule.
fn solve(matrix: Matrix, result: Rgb) -> Rgb {
    let determinant = |[a, b, c]: Matrix| {
        dot(a, [b[1] * c[2] - b[2] * c[1], b[2] * c[0] - b[0] * c[2], b[0] * c[1] - b[1] * c[0]])
    };
    from_fn(|unknown| {
        let replaced = from_fn(|row| {
            from_fn(|column| if column == unknown { result[row] } else { matrix[row][column] })
        });
        determinant(replaced) / determinant(matrix)
    })
}

fn gamma(transfer: Transfer, for_display: bool) -> Option<f64> {
    Some(match transfer {
        Transfer::Bt709 | Transfer::Smpte240m if for_display => 2.4,
        Transfer::Linear => 1.0,
        Transfer::Gamma18 => 1.8,
        Transfer::Gamma20 => 2.0,
        Transfer::Gamma22 => 2.2,
        Transfer::Gamma28 => 2.8,
        Transfer::OpRgb => 563.0 / 256.0,
        Transfer::DciP3 => 2.6,
        _ => return None,
    })
}

const M1: f64 = 2610.0 / 4096.0 / 4.0;
const M2: f64 = 2523.0 / 4096.0 * 128.0;
const C1: f64 = 3424.0 / 4096.0;
const C2: f64 = 2413.0 / 4096.0 * 32.0;
const C3: f64 = 2392.0 / 4096.0 * 32.0;

pub fn to_light(transfer: Transfer, for_display: bool, v: f64) -> f64 {
    if v < 0.0 {
        return -to_light(transfer, for_display, -v);
    }
    match transfer {
        _ if gamma(transfer, for_display).is_some() => v.powf(gamma(transfer, for_display).unwrap()),
        Transfer::Bt709 if v < 0.081 => v / 4.5,
        Transfer::Bt709 => ((v + 0.099) / 1.099).powf(1.0 / 0.45),
        Transfer::Srgb if v <= 0.04045 => v / 12.92,
        Transfer::Srgb => ((v + 0.055) / 1.055).powf(2.4),
        Transfer::Smpte240m if v < 0.0913 => v / 4.0,
        Transfer::Smpte240m => ((v + 0.1115) / 1.1115).powf(1.0 / 0.45),
        Transfer::Pq => ((v.powf(1.0 / M2) - C1).max(0.0) / (C2 - C3 * v.powf(1.0 / M2))).powf(1.0 / M1),
        Transfer::Hlg if v <= 0.5 => v * v / 3.0,
        Transfer::Hlg => (((v - 0.55991073) / 0.17883277).exp() + 0.28466892) / 12.0,
        _ if v < 1e-6 => 0.0,
        Transfer::Log100 => 100f64.powf(v - 1.0),
        _ => 10f64.powf(2.5 * (v - 1.0)),
    }
}

pub fn to_signal(transfer: Transfer, for_display: bool, l: f64) -> f64 {
    if l < 0.0 {
        return -to_signal(transfer, for_display, -l);
    }
    match transfer {
        _ if gamma(transfer, for_display).is_some() => l.powf(1.0 / gamma(transfer, for_display).unwrap()),
        Transfer::Bt709 if l < 0.018 => 4.5 * l,
        Transfer::Bt709 => 1.099 * l.powf(0.45) - 0.099,
        Transfer::Srgb if l <= 0.0031308 => 12.92 * l,
        Transfer::Srgb => 1.055 * l.powf(1.0 / 2.4) - 0.055,
        Transfer::Smpte240m if l < 0.0228 => 4.0 * l,
        Transfer::Smpte240m => 1.1115 * l.powf(0.45) - 0.1115,
        Transfer::Pq => ((C1 + C2 * l.powf(M1)) / (1.0 + C3 * l.powf(M1))).powf(M2),
        Transfer::Hlg if l <= 1.0 / 12.0 => (3.0 * l).sqrt(),
        Transfer::Hlg => 0.17883277 * (12.0 * l - 0.28466892).ln() + 0.55991073,
        Transfer::Log100 => (1.0 + l.log10() / 2.0).max(0.0),
        _ => (1.0 + l.log10() / 2.5).max(0.0),
    }
}

/// Linear RGB to XYZ.
fn xyz_matrix(primaries: Primaries) -> Option<Matrix> {
    let (d65, c) = ([0.3127, 0.329], [0.31, 0.316]);
    let (x, y, [wx, wy]): (Rgb, Rgb, _) = match primaries {
        Primaries::Unknown => return None,
        Primaries::Bt709 => ([0.64, 0.3, 0.15], [0.33, 0.6, 0.06], d65),
        Primaries::Bt470m => ([0.67, 0.21, 0.14], [0.33, 0.71, 0.08], c),
        Primaries::Bt470bg => ([0.64, 0.29, 0.15], [0.33, 0.6, 0.06], d65),
        Primaries::SmpteC => ([0.63, 0.31, 0.155], [0.34, 0.595, 0.07], d65),
        Primaries::Film => ([0.681, 0.243, 0.145], [0.319, 0.692, 0.049], c),
        Primaries::Bt2020 => ([0.708, 0.17, 0.131], [0.292, 0.797, 0.046], d65),
        Primaries::OpRgb => ([0.64, 0.21, 0.15], [0.33, 0.71, 0.06], d65),
        Primaries::Smpte428 => ([1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [1.0 / 3.0; 2]),
        Primaries::DciP3 => ([0.68, 0.265, 0.15], [0.32, 0.69, 0.06], [0.314, 0.351]),
        Primaries::DisplayP3 => ([0.68, 0.265, 0.15], [0.32, 0.69, 0.06], d65),
        Primaries::Ebu3213 => ([0.63, 0.295, 0.155], [0.34, 0.605, 0.077], d65),
    };
    let rows = [x, y, from_fn(|i| 1.0 - x[i] - y[i])];
    let scales = solve(rows, [wx / wy, 1.0, (1.0 - wx - wy) / wy]);
    Some(rows.map(|row| from_fn(|i| row[i] * scales[i])))
}

pub fn change_primaries(from: Primaries, to: Primaries, rgb: Rgb) -> Rgb {
    const BRADFORD: Matrix =
        [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]];
    let (Some(source), Some(target), true) = (xyz_matrix(from), xyz_matrix(to), from != to) else {
        return rgb;
    };
    let cones = |matrix: Matrix, rgb: Rgb| apply(BRADFORD, apply(matrix, rgb));
    let (colour, source_white, target_white) =
        (cones(source, rgb), cones(source, [1.0; 3]), cones(target, [1.0; 3]));
    solve(target, solve(BRADFORD, from_fn(|i| colour[i] * target_white[i] / source_white[i])))
}

/// HLG's OOTF with `exponent` 1.2, and its inverse with 1 / 1.2. Display light 1 is 1000 cd/m2.
pub fn ootf(primaries: Primaries, exponent: f64, rgb: Rgb) -> Rgb {
    let weights = xyz_matrix(primaries).or(xyz_matrix(Primaries::Bt2020)).unwrap()[1];
    rgb.map(|value| value * dot(weights, rgb).max(2f64.powi(-48)).powf(exponent - 1.0))
}

/// The EETF of ITU-R BT.2390, in cd/m2.
fn eetf(nits: f64, source_peak: f64, target_peak: f64) -> f64 {
    let pq = |nits: f64| to_signal(Transfer::Pq, false, nits / 10_000.0);
    let (e1, max_lum) = ((pq(nits) / pq(source_peak)).min(1.0), pq(target_peak) / pq(source_peak));
    let ks = 1.5 * max_lum - 0.5;
    if e1 < ks {
        return nits;
    }
    let t = (e1 - ks) / (1.0 - ks);
    let e2 = (2.0 * t.powi(3) - 3.0 * t * t + 1.0) * ks
        + (t.powi(3) - 2.0 * t * t + t) * (1.0 - ks)
        + (-2.0 * t.powi(3) + 3.0 * t * t) * max_lum;
    10_000.0 * to_light(Transfer::Pq, false, e2 * pq(source_peak))
}

/// `tone-map=perceptual`, as the manual has it. Light is in units of SDR white.
fn perceptual(rgb: Rgb, peak: f64, changes_gamut: bool) -> Rgb {
    let largest = rgb.into_iter().fold(1e-12, f64::max);
    let compressed = |x: f64, knee: f64, curvature: f64| {
        if x < knee { x } else { knee + (x - knee) / (1.0 + curvature * (x - knee)) }
    };
    let mapped = compressed(largest.min(peak), 0.1, 1.0 / 0.9 - 1.0 / (peak - 0.1));
    let mut distances = rgb.map(|value| 1.0 - value / largest);
    let mut saturation = distances.into_iter().fold(1e-12, f64::max);
    if changes_gamut {
        distances = distances.map(|distance| distance * compressed(saturation, 0.98, 50.0) / saturation);
        saturation = compressed(saturation, 0.98, 50.0);
    }
    let excess = (largest - 1.0).max(0.0);
    let fade = 0.25 * excess / (excess + 6.0);
    distances
        .map(|distance| mapped * (1.0 - distance * (1.0 - fade * (1.0 + 1.75 * (saturation - distance)))))
}

fn kr_kb(encoding: Encoding) -> (f64, f64) {
    match encoding {
        Encoding::Bt709 | Encoding::Xv709 => (0.2126, 0.0722),
        Encoding::Bt2020 | Encoding::Bt2020Constant => (0.2627, 0.0593),
        Encoding::Smpte240m => (0.212, 0.087),
        Encoding::Fcc => (0.3, 0.11),
        _ => (0.299, 0.114),
    }
}

fn clip(rgb: Rgb) -> Rgb {
    rgb.map(|value| value.clamp(0.0, 1.0))
}

pub fn to_rgb(encoding: Encoding, [y, cb, cr]: Rgb) -> Rgb {
    let (kr, kb) = kr_kb(encoding);
    match encoding {
        Encoding::Rgb => [y, cb, cr],
        Encoding::Bt2020Constant => {
            let b = y + cb * if cb <= 0.0 { 1.9404 } else { 1.5816 };
            let r = y + cr * if cr <= 0.0 { 1.7184 } else { 0.9936 };
            let [red, luminance, blue] = clip([r, y, b]).map(|v| to_light(Transfer::Bt709, false, v));
            let green = (luminance - kr * red - kb * blue) / (1.0 - kr - kb);
            clip([red, green, blue]).map(|l| to_signal(Transfer::Bt709, false, l))
        }
        _ => {
            let (r, b) = (y + 2.0 * (1.0 - kr) * cr, y + 2.0 * (1.0 - kb) * cb);
            [r, (y - kr * r - kb * b) / (1.0 - kr - kb), b]
        }
    }
}

pub fn from_rgb(encoding: Encoding, rgb: Rgb) -> Rgb {
    let (kr, kb) = kr_kb(encoding);
    let weights = [kr, 1.0 - kr - kb, kb];
    match encoding {
        Encoding::Rgb => rgb,
        Encoding::Bt2020Constant => {
            let rgb = clip(rgb);
            let y = to_signal(
                Transfer::Bt709,
                false,
                dot(weights, rgb.map(|v| to_light(Transfer::Bt709, false, v))),
            );
            let (b, r) = (rgb[2] - y, rgb[0] - y);
            [y, b / if b <= 0.0 { 1.9404 } else { 1.5816 }, r / if r <= 0.0 { 1.7184 } else { 0.9936 }]
        }
        _ => {
            let y = dot(weights, rgb);
            [y, (rgb[2] - y) / (2.0 * (1.0 - kb)), (rgb[0] - y) / (2.0 * (1.0 - kr))]
        }
    }
}

/// The code of the value 0, and how many codes the value 1 is from it.
pub fn levels(colorimetry: Colorimetry, component: usize, bits: u32) -> (f64, f64) {
    let (codes, scale) = (2f64.powi(bits as i32), 2f64.powi(bits as i32 - 8));
    match (colorimetry.range, component > 0 && colorimetry.encoding != Encoding::Rgb) {
        (Range::Full, false) => (0.0, codes - 1.0),
        (Range::Full, true) => (codes / 2.0, codes - 1.0),
        (Range::Limited, false) => (16.0 * scale, 219.0 * scale),
        (Range::Bt878, false) => (16.0 * scale, 237.0 * scale),
        (_, true) => (128.0 * scale, 224.0 * scale),
    }
}

/// A change of colorimetry, with its options resolved.
pub struct Change {
    from: Colorimetry,
    to: Colorimetry,
    options: LightOptions,
    for_display: bool,
}

impl Change {
    pub fn new(from: Colorimetry, mut to: Colorimetry, options: LightOptions) -> Self {
        if options.transfer_mode == TransferMode::Ignore {
            to.transfer = from.transfer;
        }
        let is_hdr = |side: Colorimetry| matches!(side.transfer, Transfer::Pq | Transfer::Hlg);
        let for_display = options.transfer_mode == TransferMode::Display
            || options.transfer_mode == TransferMode::Auto
                && is_hdr(from) != is_hdr(to)
                && options.tone_map != ToneMap::Clip;
        Self { from, to, options, for_display }
    }

    pub fn goes_through_light(&self) -> bool {
        let (from, to) = (self.from, self.to);
        let gammas = [from, to].map(|side| gamma(side.transfer, self.for_display));
        let same_curve = from.transfer == to.transfer || gammas[0].is_some() && gammas[0] == gammas[1];
        !same_curve
            || from.primaries != to.primaries && ![from.primaries, to.primaries].contains(&Primaries::Unknown)
    }

    /// Whether the output's curve is infinitely steep at black.
    pub fn is_steep_at_black(&self) -> bool {
        self.goes_through_light()
            && (matches!(self.to.transfer, Transfer::Pq | Transfer::Hlg)
                || gamma(self.to.transfer, self.for_display).is_some_and(|gamma| gamma > 1.0))
    }

    pub fn is_affine(&self) -> bool {
        let constant = [self.from, self.to].map(|side| side.encoding == Encoding::Bt2020Constant);
        !self.goes_through_light() && constant[0] == constant[1]
    }

    /// Y'CbCr or R'G'B' values to the same.
    pub fn pixel(&self, values: Rgb) -> Rgb {
        if self.from.encoding == self.to.encoding && !self.goes_through_light() {
            return values;
        }
        let rgb = to_rgb(self.from.encoding, values);
        from_rgb(self.to.encoding, if self.goes_through_light() { self.through_light(rgb) } else { rgb })
    }

    fn through_light(&self, rgb: Rgb) -> Rgb {
        let (from, to) = (self.from, self.to);
        let limit = |side: Colorimetry, rgb: Rgb| {
            let has_no_extension =
                matches!(side.transfer, Transfer::Pq | Transfer::Hlg | Transfer::Log100 | Transfer::Log316);
            if matches!(side.encoding, Encoding::Xv601 | Encoding::Xv709) && !has_no_extension {
                rgb
            } else {
                clip(rgb)
            }
        };
        let [from_nits, to_nits] = [from, to].map(|side| match side.transfer {
            Transfer::Pq => 10_000.0,
            Transfer::Hlg => 1_000.0,
            _ => self.options.sdr_white,
        });
        let mut light = limit(from, rgb).map(|v| to_light(from.transfer, self.for_display, v));
        if from.transfer == Transfer::Hlg && to.transfer != Transfer::Hlg {
            light = ootf(from.primaries, 1.2, light);
        }
        let mut nits = change_primaries(from.primaries, to.primaries, light).map(|l| l * from_nits);
        let peak = match from.transfer {
            Transfer::Pq => self.options.stated_peak.unwrap_or(1_000.0),
            Transfer::Hlg => 1_000.0,
            _ => 0.0,
        };
        let largest = nits.into_iter().fold(0.0, f64::max);
        let is_to_sdr = !matches!(to.transfer, Transfer::Pq | Transfer::Hlg);
        if self.options.tone_map == ToneMap::Perceptual && peak > 0.0 && is_to_sdr {
            let changes_gamut = from.primaries != to.primaries
                && ![from.primaries, to.primaries].contains(&Primaries::Unknown);
            nits = perceptual(nits.map(|l| l / to_nits), (peak / to_nits).max(1.0), changes_gamut)
                .map(|l| l * to_nits);
        } else if self.options.tone_map != ToneMap::Clip && peak > to_nits && largest > 0.0 {
            nits = nits.map(|l| l * eetf(largest, peak, to_nits) / largest);
        }
        light = nits.map(|l| l / to_nits);
        if to.transfer == Transfer::Hlg && from.transfer != Transfer::Hlg {
            light = ootf(to.primaries, 1.0 / 1.2, clip(light));
        }
        limit(to, light).map(|l| to_signal(to.transfer, self.for_display, l))
    }
}
