//! The stages in f32.

use std::array::from_fn;
use std::sync::Arc;

use super::chroma_floats::{sum_rows, weighted_sum};
use super::graph::{Call, Graph, Inputs, Port};
use super::row::Row;
use super::scale_floats::{HorizontalFilter, VerticalFilter};
use super::stages::{Ports, Source, Stages};
use super::{chroma_floats, demosaic, levels, portable, scale_floats};
use crate::color::Levels;
use crate::convert::conversion::Demosaic;
use crate::convert::format::{ALPHA, Coding, Field};
use crate::convert::frame::MAX_PLANES;
use crate::convert::linear::Step;
use crate::convert::plan::{Affine, Codes, Expression, FilterBank, Nonlinear, Op, Resampling, dither};
use crate::convert::simd::{Floats, MAX_LANES, Simd, coding};

/// Pixels that go through all steps together, while they are in the first-level cache.
const CHUNK: usize = 512;
/// Adding this leaves a number's nearest integer, ties to even, in the low bits of the float.
const ROUNDER: f32 = (1 << 23) as f32;

pub struct FloatStages<S>(pub S);

fn blank(samples: usize) -> Row {
    Row::new(samples, 0f32)
}

impl<S: Simd> Stages for FloatStages<S> {
    const RGB_LEVELS: Levels = Levels { zero: 0.0, span: 1.0 };
    const SENSOR_LEVELS: Levels = Self::RGB_LEVELS;
    const PIXELS_PER_THREAD: [usize; 2] = [300_000, 100_000];

    fn unpack(&self, graph: &mut Graph, input: &Codes) -> Ports {
        let (simd, format) = (self.0, input.format);
        let expanded: [_; MAX_PLANES] = from_fn(|plane| {
            let plain_bytes = format.plain_row_bytes(plane, input.width);
            let run = move |Call { row, outputs, frame, .. }: Call<'_, '_>| {
                let plain = &mut outputs[0].lanes_mut()[..plain_bytes];
                coding::expand(
                    simd,
                    format.coding,
                    frame.planes[plane].row(row),
                    frame.planes[1].data,
                    plain,
                );
            };
            (format.coding != Coding::Plain).then(|| graph.add(&[], vec![Row::new(plain_bytes, 0u8)], run)[0])
        });
        from_fn(|component| {
            let (field, columns) = (format.fields[component]?, input.columns(component));
            let (plain, zero) = (expanded[field.plane], input.levels(component).zero as f32);
            let run = move |Call { row, inputs, outputs, frame, .. }: Call<'_, '_>| {
                let bytes = plain.map_or_else(
                    || frame.planes[field.plane].row(row),
                    |port| inputs.get(port, row).lanes_from(0),
                );
                portable::extract(simd, bytes, field, zero, &mut outputs[0].lanes_mut()[..columns]);
            };
            Some(graph.add(plain.as_slice(), vec![blank(columns)], run)[0])
        })
    }

    fn develop(
        &self,
        graph: &mut Graph,
        codes: Port,
        input: &Codes,
        demosaic: Option<Demosaic>,
        _: &Codes,
    ) -> Option<Ports> {
        let values = levels::add_floats(self.0, graph, codes, input);
        match demosaic {
            Some(method) => demosaic::add_floats(self.0, graph, values, input, method),
            None => Some([Some(values), None, None, None]),
        }
    }

    fn resample(&self, graph: &mut Graph, port: Port, resampling: Resampling) -> Port {
        let simd = self.0;
        let port = graph.vertical_chroma_filter(
            port,
            resampling,
            blank(resampling.input_columns),
            move |taps, output| {
                sum_rows(simd, taps.iter().map(|&(row, weight)| (row.floats(), weight)), output.floats_mut())
            },
        );
        let Some(filter) = chroma_floats::HorizontalFilter::new(&resampling) else { return port };
        graph.repeat_edges(port);
        graph.add(&[port], vec![blank(resampling.output_columns)], move |call| {
            filter.run(simd, call.inputs.get(port, call.row), call.outputs[0].floats_mut())
        })[0]
    }

    fn scale(
        &self,
        graph: &mut Graph,
        source: &Source,
        components: &[(usize, Port)],
        [horizontal, vertical]: [FilterBank; 2],
    ) -> Option<Vec<Port>> {
        let (horizontal, vertical) =
            (Arc::new(HorizontalFilter::new(&horizontal)), Arc::new(VerticalFilter::new(&vertical)));
        let scale = |&(component, port): &(usize, Port)| {
            scale_floats::add_stages(
                self.0,
                graph,
                port,
                horizontal.clone(),
                vertical.clone(),
                source.limits(component),
            )
        };
        Some(components.iter().map(scale).collect())
    }

    fn per_pixel(&self, graph: &mut Graph, ports: Ports, list: &Nonlinear<'_>) -> Option<[Port; 3]> {
        let (simd, steps, [width, _]) = (self.0, Step::compile(list)?, list.resample.to.size);
        let matrix = list.matrix.0.map(|row| row.map(|weight| weight as f32));
        let needs_alpha =
            list.pixel_ops.iter().any(|op| matches!(op, Op::Premultiply { .. } | Op::Unpremultiply));
        // Grey has neutral chroma. Steps that ignore alpha still walk a fourth row, so any will do.
        let ports: [Port; 4] = from_fn(|component| {
            let port = ports[if component == ALPHA && !needs_alpha { 0 } else { component }];
            port.unwrap_or_else(|| graph.constant(blank(width)))
        });
        let rows = vec![blank(width), blank(width), blank(width), blank(CHUNK)];
        let rgb = graph.add(&ports, rows, move |Call { row, inputs, outputs, .. }| {
            let [r, g, b, gains] = outputs else { unreachable!("the stage has four outputs") };
            let codes = ports.map(|port| inputs.get(port, row).floats());
            for start in (0..width).step_by(CHUNK) {
                let chunk = start..codes[0].len().min(start + CHUNK);
                let codes = codes.map(|row| &row[chunk.clone()]);
                let mut values = [&mut *r, g, b].map(|row| &mut row.floats_mut()[chunk.clone()]);
                for (weights, values) in matrix.into_iter().zip(&mut values) {
                    sum_rows(simd, codes.into_iter().zip(weights), values);
                }
                let gains = &mut gains.floats_mut()[..chunk.len()];
                steps.iter().for_each(|step| step.apply(simd, &mut values, codes[ALPHA], gains));
            }
        });
        rgb.first_chunk().copied()
    }

    fn pack(&self, graph: &mut Graph, sources: [Ports; 4], affine: &Affine) {
        let (simd, Codes { format, width, .. }) = (self.0, affine.output);
        for plane in affine.computed_planes() {
            let bits = |field: Field| u64::from(field.max_code()) << field.shift;
            // Opaque alpha among the colours is set with the padding.
            let is_filler = |component: usize| component == ALPHA && plane == 0 && !affine.input.has_alpha();
            let mut filler = if format.pads_with_ones() { u64::MAX } else { 0 };
            let mut fields = Vec::new();
            for (component, field) in format.fields_in(plane) {
                filler = if is_filler(component) { filler | bits(field) } else { filler & !bits(field) };
                fields.extend(
                    (!is_filler(component))
                        .then(|| FloatQuantizer::new(affine, component, field, sources[component])),
                );
            }
            let ports: Vec<Port> = fields.iter().flat_map(|field| &field.terms).map(|term| term.0).collect();
            let plain_bytes = format.plain_row_bytes(plane, width);
            let run = move |Call { row, inputs, outputs, band, .. }: Call<'_, '_>| {
                let ([codes, plain], target) = (outputs, band.row(plane, row)) else {
                    unreachable!("the stage has two rows")
                };
                let (first, plain) = (&fields[0], &mut plain.lanes_mut()[..plain_bytes]);
                let first_codes = first.run(simd, inputs, row, codes);
                if fields.len() == 1 && format.coding == Coding::Plain {
                    return portable::insert(simd, first_codes, first.field, Some(filler), target);
                }
                // The row is put together apart, since output memory can be slow to read back.
                portable::insert(simd, first_codes, first.field, Some(filler), plain);
                plain[first.columns * first.field.container_bytes..].fill(0);
                for next in &fields[1..] {
                    portable::insert(simd, next.run(simd, inputs, row, codes), next.field, None, plain);
                }
                coding::compress(simd, format.coding, plain, target);
            };
            graph.add(&ports, vec![blank(width), Row::new(plain_bytes, 0u8)], run);
            graph.set_sink(format.lines_per_row(plane));
        }
    }
}

/// Makes one component's codes.
struct FloatQuantizer {
    field: Field,
    columns: usize,
    terms: Vec<(Port, f32)>,
    /// The zero code plus dither, for each row of the pattern.
    offsets: [[f32; MAX_LANES]; dither::PERIOD],
}

impl FloatQuantizer {
    fn new(affine: &Affine, component: usize, field: Field, sources: Ports) -> Self {
        let zero = affine.output.levels(component).zero;
        let (zero, terms) = match affine.expression(component) {
            Expression::Constant(code) => (code.into(), vec![]),
            Expression::Scaled { source, gain } => (zero, vec![(source, gain)]),
            Expression::Mixed(gains) => (zero, (0..).zip(gains).filter(|&(_, gain)| gain != 0.0).collect()),
        };
        let amount = f64::from(affine.dithers && component != ALPHA);
        Self {
            field,
            columns: affine.output.columns(component),
            terms: terms
                .into_iter()
                .filter_map(|(source, gain)| Some((sources[source]?, gain as f32)))
                .collect(),
            offsets: from_fn(|row| from_fn(|column| (zero + amount * dither::offset(column, row)) as f32)),
        }
    }

    /// Floats with the code in their low bits.
    fn run<'a, S: Simd>(&self, simd: S, inputs: Inputs<'_>, row: usize, room: &'a mut Row) -> &'a [f32] {
        let codes = &mut room.floats_mut()[..self.columns.next_multiple_of(MAX_LANES)];
        let (offsets, max) = (&self.offsets[row % dither::PERIOD], self.field.max_code() as f32);
        let term = |(port, weight): (Port, f32)| (inputs.get(port, row).floats(), weight);
        match self.terms[..] {
            [a, b, c] => quantize(simd, [a, b, c].map(term), offsets, max, codes),
            [a, b] => quantize(simd, [a, b].map(term), offsets, max, codes),
            [a] => quantize(simd, [term(a)], offsets, max, codes),
            _ => codes.fill(offsets[0] + ROUNDER),
        }
        &codes[..self.columns]
    }
}

fn quantize<S: Simd, const TERMS: usize>(
    simd: S,
    terms: [(&[f32], f32); TERMS],
    offsets: &[f32; MAX_LANES],
    max: f32,
    codes: &mut [f32],
) {
    vectorize!(simd, {
        for (block, codes) in codes.as_chunks_mut::<MAX_LANES>().0.iter_mut().enumerate() {
            let mut terms = terms;
            terms.iter_mut().for_each(|(row, _)| *row = &row[block * MAX_LANES..][..MAX_LANES]);
            for at in (0..MAX_LANES / S::LANES).map(|vector| vector * S::LANES) {
                let value = weighted_sum(simd, &terms, at) + simd.load(&offsets[at..]);
                (value.max(simd.splat(0.0)).min(simd.splat(max)) + simd.splat(ROUNDER))
                    .store(&mut codes[at..]);
            }
        }
    });
}
