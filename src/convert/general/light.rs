//! The stage for all that is not affine: a short list of steps over three components.

use std::array::from_fn;

use super::curve::CurveKernel;
use super::gather::{Gather, GatherRows, sum_rows};
use super::input::InputSource;
use super::rows::{Row, RowSource, padded};
use crate::color::Encoding;
use crate::convert::format::ALPHA;
use crate::convert::kernels::{Floats, Simd};
use crate::convert::ring::Ring;

/// Pixels that go through all steps together, while they are in the first-level cache.
const CHUNK: usize = 512;

/// What a [`Step::Gain`] goes by.
#[derive(Clone, Copy)]
pub enum Measure {
    Largest,
    Luminance([f32; 3]),
}

pub enum Step {
    Curve(CurveKernel),
    /// A matrix whose rows each add up to `scale`, with its diagonal left out. Working on the
    /// differences between components keeps grey exactly grey.
    Mix {
        scale: f32,
        others: [[f32; 2]; 3],
    },
    /// Scales all three by `curve(measure) / measure`, which keeps their hue.
    Gain {
        measure: Measure,
        curve: CurveKernel,
    },
    /// Constant-luminance Y'CbCr to R', Y', B'.
    AddChroma,
    /// The reverse.
    SubtractLuma,
    Unpremultiply {
        opaque: f32,
    },
    Premultiply {
        opaque: f32,
    },
}

pub struct LightStage {
    pub width: usize,
    pub upsample: [Option<Gather>; 3],
    /// From the input's codes to what the first step takes.
    pub matrix: [[f32; 3]; 3],
    pub steps: Vec<Step>,
}

impl LightStage {
    fn needs_alpha(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Premultiply { .. } | Step::Unpremultiply { .. }))
    }

    pub fn rows_spanned(&self) -> [usize; 3] {
        self.upsample.map(|gather| gather.map_or(1, |gather| gather.rows_spanned()))
    }
}

#[derive(Clone)]
pub struct LightRows {
    upsampled: GatherRows,
    results: Ring<[Row; 3]>,
    gains: Row,
}

impl LightRows {
    pub fn new(width: usize, capacity: usize, upsampled: GatherRows) -> Self {
        Self { upsampled, results: Ring::new(capacity, from_fn(|_| Row::new(width))), gains: Row::new(CHUNK) }
    }

    pub fn bytes(&self) -> usize {
        self.upsampled.bytes() + self.results.slots().flatten().map(Row::bytes).sum::<usize>()
    }
}

pub struct LightSource<'a, S> {
    simd: S,
    stage: &'a LightStage,
    input: InputSource<'a, S>,
    rows: &'a mut LightRows,
}

impl<'a, S: Simd> LightSource<'a, S> {
    pub fn new(simd: S, stage: &'a LightStage, input: InputSource<'a, S>, rows: &'a mut LightRows) -> Self {
        rows.results.forget();
        Self { simd, stage, input, rows }
    }
}

impl<S: Simd> RowSource for LightSource<'_, S> {
    fn prepare(&mut self, component: usize, row: usize) {
        if component == ALPHA {
            return self.input.prepare(ALPHA, row);
        }
        let (simd, stage) = (self.simd, self.stage);
        let LightRows { upsampled, results, gains } = &mut *self.rows;
        let Some(result) = results.claim(row) else { return };
        let needs_alpha = stage.needs_alpha();
        if needs_alpha {
            self.input.prepare(ALPHA, row);
        }
        let (codes, input) = upsampled.gather(simd, &stage.upsample, &mut self.input, row);
        // Steps that ignore alpha still walk a fourth row; any will do.
        let alpha = if needs_alpha { input.row(ALPHA, row).samples() } else { codes[0] };

        let width = padded(stage.width);
        for start in (0..width).step_by(CHUNK) {
            let chunk = start..width.min(start + CHUNK);
            let mut values = result.each_mut().map(|row| &mut row.samples_mut()[chunk.clone()]);
            multiply(simd, stage.matrix, codes.map(|row| &row[chunk.clone()]), &mut values);
            for step in &stage.steps {
                step.apply(simd, &mut values, &alpha[chunk.clone()], &mut gains.samples_mut()[..chunk.len()]);
            }
        }
        result.iter_mut().for_each(|row| row.repeat_edges(stage.width));
    }

    fn row(&self, component: usize, row: usize) -> &Row {
        match component {
            ALPHA => self.input.row(ALPHA, row),
            _ => &self.rows.results.get(row)[component],
        }
    }
}

fn multiply<S: Simd>(simd: S, matrix: [[f32; 3]; 3], input: [&[f32]; 3], output: &mut [&mut [f32]; 3]) {
    for (weights, output) in matrix.into_iter().zip(output) {
        sum_rows(simd, input.into_iter().zip(weights), output);
    }
}

/// Replaces each vector of three components by `$result`. `$extra` is a fourth row to read.
macro_rules! each_pixel {
    ($simd:ident, $values:ident, $row:expr, |[$a:ident, $b:ident, $c:ident], $extra:pat_param| $result:expr) => {{
        let ([first, second, third], extra) = ($values.each_mut().map(|row| &mut **row), &*$row);
        $simd.vectorize(
            #[inline(always)]
            move || {
                let rows = first.chunks_exact_mut(S::LANES).zip(second.chunks_exact_mut(S::LANES));
                let rows = rows.zip(third.chunks_exact_mut(S::LANES)).zip(extra.chunks_exact(S::LANES));
                for (((first, second), third), extra) in rows {
                    let ($a, $b, $c) = ($simd.load(first), $simd.load(second), $simd.load(third));
                    let $extra = $simd.load(extra);
                    let [a, b, c]: [S::Floats; 3] = $result;
                    a.store(first);
                    b.store(second);
                    c.store(third);
                }
            },
        )
    }};
}

impl Step {
    fn apply<S: Simd>(&self, simd: S, values: &mut [&mut [f32]; 3], alpha: &[f32], gains: &mut [f32]) {
        let [[blue_low, blue_high], [red_low, red_high]] =
            Encoding::CONSTANT_LUMINANCE_DIVISORS.map(|pair| pair.map(|divisor| divisor as f32));
        match *self {
            Self::Curve(ref curve) => values.iter_mut().for_each(|row| curve.apply(simd, row)),
            Self::Mix { scale, others } => each_pixel!(simd, values, alpha, |[r, g, b], _| [
                mix(simd, scale, others[0], r, g, b),
                mix(simd, scale, others[1], g, b, r),
                mix(simd, scale, others[2], b, r, g),
            ]),
            Self::Gain { measure, ref curve } => {
                let floor = *curve.domain.start();
                measure.of_rows(simd, values, gains);
                curve.apply(simd, gains);
                each_pixel!(simd, values, gains, |[r, g, b], mapped| {
                    let gain = mapped / measure.of(simd, r, g, b).max(simd.splat(floor));
                    [r * gain, g * gain, b * gain]
                });
            }
            Self::AddChroma => each_pixel!(simd, values, alpha, |[y, cb, cr], _| [
                cr.mul_add(by_sign(simd, cr, red_low, red_high), y),
                y,
                cb.mul_add(by_sign(simd, cb, blue_low, blue_high), y),
            ]),
            Self::SubtractLuma => each_pixel!(simd, values, alpha, |[r, y, b], _| [
                y,
                (b - y) / by_sign(simd, b - y, blue_low, blue_high),
                (r - y) / by_sign(simd, r - y, red_low, red_high),
            ]),
            Self::Unpremultiply { opaque } => each_pixel!(simd, values, alpha, |[a, b, c], alpha| {
                // A wholly transparent pixel has no colour left; it becomes black.
                let one = simd.splat(1.0);
                let factor = alpha.select_below(one, simd.splat(0.0), simd.splat(opaque) / alpha.max(one));
                [a * factor, b * factor, c * factor]
            }),
            Self::Premultiply { opaque } => each_pixel!(simd, values, alpha, |[a, b, c], alpha| {
                let factor = alpha / simd.splat(opaque);
                [a * factor, b * factor, c * factor]
            }),
        }
    }
}

#[inline(always)]
fn mix<S: Simd>(
    simd: S,
    scale: f32,
    weights: [f32; 2],
    own: S::Floats,
    next: S::Floats,
    last: S::Floats,
) -> S::Floats {
    let sum = (next - own).mul_add(simd.splat(weights[0]), own * simd.splat(scale));
    (last - own).mul_add(simd.splat(weights[1]), sum)
}

#[inline(always)]
fn by_sign<S: Simd>(simd: S, value: S::Floats, negative: f32, positive: f32) -> S::Floats {
    value.select_below(simd.splat(0.0), simd.splat(negative), simd.splat(positive))
}

impl Measure {
    #[inline(always)]
    fn of<S: Simd>(self, simd: S, r: S::Floats, g: S::Floats, b: S::Floats) -> S::Floats {
        match self {
            Self::Largest => r.max(g).max(b),
            Self::Luminance([kr, kg, kb]) => {
                b.mul_add(simd.splat(kb), g.mul_add(simd.splat(kg), r * simd.splat(kr)))
            }
        }
    }

    fn of_rows<S: Simd>(self, simd: S, values: &[&mut [f32]; 3], measures: &mut [f32]) {
        let [r, g, b] = values.each_ref().map(|row| row.chunks_exact(S::LANES));
        simd.vectorize(
            #[inline(always)]
            move || {
                for (measure, ((r, g), b)) in measures.chunks_exact_mut(S::LANES).zip(r.zip(g).zip(b)) {
                    self.of(simd, simd.load(r), simd.load(g), simd.load(b)).store(measure);
                }
            },
        );
    }
}
