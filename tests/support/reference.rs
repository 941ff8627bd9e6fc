//! The yardstick: a whole conversion in f64, and the accuracy contract.

use std::array::from_fn;

use gstv4l2color::color::Family;
use gstv4l2color::convert::{ChromaResampler, Conversion, Scan, Side};

use super::formulas::{Change, levels};
use super::picture::{Picture, Samples};

/// Samples `step` pixels apart, the first at `origin`.
#[derive(Clone, Copy, PartialEq)]
struct Axis {
    step: usize,
    origin: f64,
}

const PIXELS: [Axis; 2] = [Axis { step: 1, origin: 0.0 }; 2];

fn axes(side: &Side, component: usize) -> [Axis; 2] {
    let cosited = [side.chroma_site.left, side.chroma_site.top];
    from_fn(|i| {
        let step = side.format.subsampling_of(component)[i];
        Axis { step, origin: if cosited[i] { 0.0 } else { (step as f64 - 1.0) / 2.0 } }
    })
}

fn resample(input: &[f64], from: Axis, to: Axis, index: usize, resampler: ChromaResampler) -> f64 {
    let sample = |i: f64| input[(i.max(0.0) as usize).min(input.len() - 1)];
    let position = (to.origin + (index * to.step) as f64 - from.origin) / from.step as f64;
    let ratio = to.step / from.step;
    match (resampler, ratio) {
        (ChromaResampler::Nearest, 0) => sample((index * to.step / from.step) as f64),
        (ChromaResampler::Nearest, _) => {
            (0..ratio).map(|i| sample((index * ratio + i) as f64)).sum::<f64>() / ratio as f64
        }
        (ChromaResampler::Linear, 0 | 1) => {
            let fraction = position - position.floor();
            sample(position.floor()) * (1.0 - fraction) + sample(position.floor() + 1.0) * fraction
        }
        // The mean over the output sample's own width, taken in steps of 1/16.
        (ChromaResampler::Linear, _) => {
            let point = |i: usize| position - ratio as f64 / 2.0 + (i as f64 + 0.5) / 16.0;
            (0..16 * ratio).map(|i| sample(point(i).round())).sum::<f64>() / (16 * ratio) as f64
        }
    }
}

fn regrid(
    input: &Samples<f64>,
    from: [Axis; 2],
    to: [Axis; 2],
    conversion: &Conversion,
    scan: Scan,
) -> Samples<f64> {
    if from == to {
        return input.clone();
    }
    let resampler = conversion.options.chroma_resampler;
    let (width, height) = (conversion.width.div_ceil(to[0].step), conversion.height.div_ceil(to[1].step));
    let fields = if scan == Scan::Interlaced && input.height() > 1 { 2 } else { 1 };
    // One line for each column and field.
    let lines: Vec<Vec<f64>> = (0..width * fields)
        .map(|line| {
            let rows = input.values.chunks(input.width).skip(line % fields).step_by(fields);
            rows.map(|row| resample(row, from[0], to[0], line / fields, resampler)).collect()
        })
        .collect();
    Samples::from_fn(width, height, |x, y| {
        let field = y % fields;
        // Samples stay where they are in the frame; a field's lines are every second one.
        let in_field = |axis: Axis| Axis {
            origin: (axis.origin + (field * axis.step) as f64 - field as f64) / fields as f64,
            ..axis
        };
        resample(&lines[x * fields + field], in_field(from[1]), in_field(to[1]), y / fields, resampler)
    })
}

/// The exact codes, clamped but not rounded.
pub fn convert(conversion: &Conversion, picture: &Picture, scan: Scan) -> [Samples<f64>; 4] {
    let Conversion { input, output, width, height, options } = conversion;
    // Opaque pixels have nothing to be multiplied by.
    let output = &Side { premultiplied: output.premultiplied && input.format.has_alpha(), ..*output };
    let change = Change::new(input.colorimetry, output.colorimetry, options.light);
    let levels_of = |side: &Side, component: usize| {
        let field = side.format.fields[component]?;
        Some(if component == 3 {
            (0.0, f64::from(field.max_code()))
        } else {
            levels(side.colorimetry, component, field.bits)
        })
    };
    let values: [Samples<f64>; 4] =
        from_fn(|component| match (levels_of(input, component), &picture.components[component]) {
            (Some((zero, span)), codes) => Samples::from_fn(codes.width, codes.height(), |x, y| {
                (f64::from(codes.at(x, y)) - zero) / span
            }),
            (None, _) => Samples::from_fn(*width, *height, |_, _| f64::from(component == 3)),
        });
    let converted_on = |grid: [Axis; 2]| -> [Samples<f64>; 3] {
        let moved: [_; 3] = from_fn(|c| regrid(&values[c], axes(input, c), grid, conversion, scan));
        let changes_alpha = input.premultiplied != output.premultiplied || !change.is_affine();
        let pixels = Samples::from_fn(moved[0].width, moved[0].height(), |x, y| {
            let (mut pixel, alpha) = (from_fn(|c| moved[c].at(x, y)), values[3].at(x, y));
            if input.premultiplied && changes_alpha {
                pixel = pixel.map(|value| if alpha == 0.0 { 0.0 } else { value / alpha });
            }
            pixel = change.pixel(pixel);
            if output.premultiplied && changes_alpha {
                pixel = pixel.map(|value| {
                    alpha * if output.format.family == Family::Rgb { value.clamp(0.0, 1.0) } else { value }
                });
            }
            pixel
        });
        from_fn(|c| Samples::from_fn(pixels.width, pixels.height(), |x, y| pixels.at(x, y)[c]))
    };

    let [first, second, third] = converted_on(PIXELS);
    let chroma_grid = axes(output, 1);
    let [second, third] =
        if chroma_grid != PIXELS && change.is_affine() && input.premultiplied == output.premultiplied {
            // One affine step: chroma goes straight from its grid to the new one.
            let [_, second, third] = converted_on(chroma_grid);
            [second, third]
        } else {
            [second, third].map(|chroma| regrid(&chroma, PIXELS, chroma_grid, conversion, scan))
        };
    let results = [&first, &second, &third, &values[3]];
    from_fn(|component| {
        let Some((zero, span)) = levels_of(output, component) else { return Samples::default() };
        let (result, max) =
            (results[component], f64::from(output.format.fields[component].unwrap().max_code()));
        Samples::from_fn(result.width, result.height(), |x, y| {
            (zero + span * result.at(x, y)).clamp(0.0, max)
        })
    })
}

/// How a result differs from the reference.
#[derive(Debug, Default)]
pub struct Errors {
    pub samples: usize,
    /// Samples that are further off than the contract's bound.
    pub outliers: usize,
    /// In codes, from the rounded reference.
    pub worst: f64,
    /// The worst outlier's error, as a fraction of its component's codes.
    pub worst_share: f64,
    /// The mean difference from the unrounded reference, for each component.
    pub bias: [f64; 4],
    /// Whether the contract lets one sample in a thousand be an outlier.
    pub is_steep_at_black: bool,
}

impl Errors {
    pub fn of(conversion: &Conversion, input: &Picture, output: &Picture, scan: Scan) -> Self {
        Self::against(conversion, &convert(conversion, input, scan), output)
    }

    pub fn against(conversion: &Conversion, expected: &[Samples<f64>; 4], output: &Picture) -> Self {
        let change = Change::new(
            conversion.input.colorimetry,
            conversion.output.colorimetry,
            conversion.options.light,
        );
        let mut errors = Self { is_steep_at_black: change.is_steep_at_black(), ..Self::default() };
        for (component, field) in output.format.fields.iter().enumerate() {
            let Some(field) = field else { continue };
            let bound = match field.bits {
                ..10 => 1.0,
                bits => f64::from(if change.is_affine() { 1 } else { 2 } << (bits - 10)),
            };
            let codes = &output.components[component].values;
            assert_eq!(codes.len(), expected[component].values.len());
            for (&code, &exact) in codes.iter().zip(&expected[component].values) {
                let error = (f64::from(code) - exact.round()).abs();
                errors.samples += 1;
                errors.outliers += usize::from(error > bound || error.is_nan());
                errors.worst = errors.worst.max(error);
                if error > bound {
                    errors.worst_share = errors.worst_share.max(error / f64::from(field.max_code()));
                }
                errors.bias[component] += (f64::from(code) - exact) / codes.len() as f64;
            }
        }
        errors
    }

    pub fn meet_contract(&self) -> bool {
        const OUTLIER_CEILING: f64 = 0.03;
        self.outliers <= if self.is_steep_at_black { self.samples / 1000 } else { 0 }
            && self.worst_share <= OUTLIER_CEILING
    }
}
