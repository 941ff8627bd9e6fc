//! The stages in 16-bit words.

use std::array::from_fn;
use std::sync::Arc;

use super::graph::{Call, Graph, Port};
use super::matrix::Sum;
use super::pack::{Feed, pack_row};
use super::packing::Packing;
use super::row::Row;
use super::stages::{Ports, Source, Stages};
use super::unpack::unpack_row;
use super::{chroma_words, demosaic, levels, lut, matrix, scale_words};
use crate::color::Levels;
use crate::convert::conversion::Demosaic;
use crate::convert::format::Coding;
use crate::convert::frame::MAX_PLANES;
use crate::convert::fused::{Ending, WordRows};
use crate::convert::linear::{LinearLightPlan, Lut};
use crate::convert::plan::{Affine, Codes, Expression, FilterBank, Nonlinear, Resampling};
use crate::convert::sensor::levels::DEVELOPED_LEVELS;
use crate::convert::simd::{InputRow, IntegerSimd, OutputRow, Quantizer, StoreHint, coding};

pub struct WordStages<S>(pub S);

fn blank(samples: usize) -> Row {
    Row::new(samples, 0u16)
}

/// A source that has no gain has no row either, so another stands in for it.
fn stand_in(ports: &Ports, source: usize) -> usize {
    (source..3).chain(0..3).find(|&source| ports[source].is_some()).unwrap_or(0)
}

impl<S: IntegerSimd> Stages for WordStages<S> {
    const RGB_LEVELS: Levels = Lut::LEVELS;
    const SENSOR_LEVELS: Levels = DEVELOPED_LEVELS;
    const PIXELS_PER_THREAD: [usize; 2] = [600_000, 150_000];

    fn unpack(&self, graph: &mut Graph, input: &Codes) -> Ports {
        let (simd, mut ports) = (self.0, Ports::default());
        let packings = (0..MAX_PLANES).map_while(|plane| Packing::new(input.format, plane, input.width));
        for (plane, packing) in packings.enumerate() {
            let components: Vec<usize> =
                packing.slots[..packing.slot_count].iter().map(|slot| slot.component).collect();
            let mut rows: Vec<Row> =
                components.iter().map(|&component| blank(input.columns(component))).collect();
            rows.push(Row::new(if packing.coding == Coding::Plain { 0 } else { packing.row_bytes }, 0u8));
            let outputs = graph.add(&[], rows, move |Call { row, outputs, frame, .. }| {
                let (slots, plain) = outputs.split_at_mut(packing.slot_count);
                let mut source = InputRow::of(frame.planes[plane], row);
                if packing.coding != Coding::Plain {
                    let plain = &mut plain[0].lanes_mut()[..packing.row_bytes];
                    coding::expand_vectors(simd, packing.coding, source, frame.planes[1].data, plain);
                    source = InputRow::cached(plain);
                }
                unpack_row(simd, &packing, source, slots);
            });
            // Packed 4:2:2 has all its luma in the first of its two slots. Padding has the slot of alpha.
            for (&component, port) in components.iter().zip(outputs).rev() {
                ports[component] = input.format.fields[component].and(Some(port));
            }
        }
        ports
    }

    fn develop(
        &self,
        graph: &mut Graph,
        codes: Port,
        input: &Codes,
        demosaic: Option<Demosaic>,
        output: &Codes,
    ) -> Option<Ports> {
        // Values have 15 bits here.
        (output.format.depth() <= 10).then_some(())?;
        Some(match demosaic {
            Some(method) => {
                let columns = levels::add_mosaic_words(self.0, graph, codes, input)?;
                demosaic::add_words(self.0, graph, columns, input, method)?
            }
            None => [Some(levels::add_grey_words(self.0, graph, codes, input)), None, None, None],
        })
    }

    fn resample(&self, graph: &mut Graph, port: Port, resampling: Resampling) -> Port {
        let (simd, columns) = (self.0, resampling.input_columns);
        let port = graph.vertical_chroma_filter(port, resampling, blank(columns), move |taps, output| {
            chroma_words::blend(simd, taps, columns, output)
        });
        let Some(filter) = chroma_words::HorizontalFilter::new(&resampling) else { return port };
        graph.repeat_edges(port);
        graph.add(&[port], vec![blank(resampling.output_columns)], move |call| {
            filter.run(simd, call.inputs.get(port, call.row), &mut call.outputs[0])
        })[0]
    }

    fn scale(
        &self,
        graph: &mut Graph,
        source: &Source,
        components: &[(usize, Port)],
        filters: [FilterBank; 2],
    ) -> Option<Vec<Port>> {
        scale_words::add_stages(self.0, graph, source, components, filters)
    }

    fn per_pixel(&self, graph: &mut Graph, ports: Ports, list: &Nonlinear<'_>) -> Option<[Port; 3]> {
        let (simd, plan, [width, _]) = (self.0, LinearLightPlan::new(list)?, list.resample.to.size);
        // Grey has neutral chroma.
        let ports: [Port; 3] =
            from_fn(|c| ports[c].unwrap_or_else(|| graph.constant(Row::new(width, 0x8000u16))));
        let rgb = graph.add(&ports, vec![blank(width); 3], move |Call { row, inputs, outputs, .. }| {
            let [r, g, b] = outputs else { unreachable!("the stage has three outputs") };
            lut::run(simd, &plan, ports.map(|port| inputs.get(port, row)), [r, g, b], width);
        });
        rgb.first_chunk().copied()
    }

    fn pack(&self, graph: &mut Graph, sources: [Ports; 4], affine: &Affine) {
        let (simd, output, store_hint) = (self.0, affine.output, StoreHint::for_frame(&affine.output));
        if let Some(ending) = Ending::new(affine) {
            return self.add_ending(graph, sources, &output, Arc::new(ending));
        }
        let feeds = self.components(graph, sources, affine);
        for plane in affine.computed_planes() {
            let packing = Packing::new(output.format, plane, output.width).expect("the plane has components");
            let slots: [_; 4] =
                from_fn(|slot| feeds[packing.slots[slot.min(packing.slot_count - 1)].component]);
            let row_bytes = output.format.plane_shape(plane, output.width, 1).row_bytes;
            let is_direct = packing.coding == Coding::Plain && !packing.has_excess(output.width);
            let plain = Row::new(if is_direct { 0 } else { packing.row_bytes }, 0u8);
            let run = move |Call { row, inputs, outputs, band, .. }: Call<'_, '_>| {
                let feeds = slots
                    .each_ref()
                    .map(|(port, quantizer)| Feed { words: inputs.get(*port, row), quantizer });
                store_hint.prefetch_below(simd, band, plane, row, row_bytes);
                let bytes = band.row(plane, row);
                if is_direct {
                    let target = OutputRow { bytes: &mut bytes[..packing.row_bytes], store_hint };
                    return pack_row(simd, &packing, &feeds, row, target);
                }
                let plain = &mut outputs[0].lanes_mut()[..packing.row_bytes];
                pack_row(simd, &packing, &feeds, row, OutputRow::cached(plain));
                packing.clear_excess(output.width, plain);
                coding::compress_vectors(simd, packing.coding, plain, OutputRow { bytes, store_hint });
            };
            graph.add(&slots.map(|(port, _)| port), vec![plain], run);
            graph.set_sink(output.format.lines_per_row(plane));
        }
    }
}

impl<S: IntegerSimd> WordStages<S> {
    fn add_ending(&self, graph: &mut Graph, sources: [Ports; 4], output: &Codes, ending: Arc<Ending>) {
        // Luma is in the first plane, and the second has chroma.
        for plane in 0..=usize::from(output.format.is_subsampled()) {
            let (simd, ending, row_bytes) =
                (self.0, ending.clone(), output.format.plane_shape(plane, output.width, 1).row_bytes);
            let (ports, store_hint) = (
                from_fn(|source| {
                    sources[plane][stand_in(&sources[plane], source)].expect("a mix has sources")
                }),
                StoreHint::for_frame(output),
            );
            graph.add(&ports, Vec::new(), move |Call { row, inputs, band, .. }| {
                let rows = WordRows(ports.map(|port| inputs.get(port, row).lanes_from(0)));
                store_hint.prefetch_below(simd, band, plane, row, row_bytes);
                match plane {
                    0 => ending.write_line(simd, rows, row, band),
                    _ => ending.write_chroma(simd, rows, row, band),
                }
            });
            graph.set_sink(output.format.lines_per_row(plane));
        }
    }

    /// The words of each component of the output, and how they become codes.
    fn components(&self, graph: &mut Graph, sources: [Ports; 4], affine: &Affine) -> [(Port, Quantizer); 4] {
        let Affine { input, output, .. } = affine;
        let source_of = |component: usize, source: usize| {
            let port = sources[component][source].expect("a component that the input lacks has no gain");
            (port, input.word_levels(source).zero as f32)
        };
        let weight = |component: usize, source: usize, gain: f64| {
            (gain * output.code_size(component) / input.code_size(source)) as f32
        };
        let zero = |component: usize| output.word_levels(component).zero as f32;
        // Components on one grid share a stage, which converts their sources to floats once.
        let is_mixed = |&c: &usize| {
            output.format.fields[c].is_some() && matches!(affine.expression(c), Expression::Mixed(_))
        };
        let mut mixed = Ports::default();
        for members in (0..3).filter(is_mixed).collect::<Vec<_>>().chunk_by(|&a, &b| sources[a] == sources[b])
        {
            let sum = |&c: &usize| Sum {
                weights: from_fn(|source| weight(c, source, affine.matrix.0[c][source])),
                zero: zero(c),
            };
            let inputs: [_; 3] =
                from_fn(|source| source_of(members[0], stand_in(&sources[members[0]], source)));
            let ports = matrix::add_stage(
                self.0,
                graph,
                inputs,
                members.iter().map(sum).collect(),
                output.columns(members[0]),
            );
            members.iter().zip(ports).for_each(|(&component, port)| mixed[component] = Some(port));
        }
        from_fn(|component| {
            let (columns, rounding) = (output.columns(component), Quantizer::rounding(affine, component));
            let mut constant = |word: u16| (graph.constant(Row::new(columns, word)), Quantizer::exact());
            match (affine.expression(component), mixed[component]) {
                (_, Some(port)) => (port, rounding),
                (Expression::Constant(code), _) if output.format.fields[component].is_some() => {
                    constant(code << (16 - output.bits(component)))
                }
                (Expression::Scaled { source, gain }, _) if output.format.fields[component].is_some() => {
                    let words = source_of(component, source);
                    if let Some(quantizer) = Quantizer::direct(affine, component, source, gain) {
                        return (words.0, quantizer);
                    }
                    let sum = Sum { weights: [weight(component, source, gain)], zero: zero(component) };
                    (matrix::add_stage(self.0, graph, [words], vec![sum], columns)[0], rounding)
                }
                // Padding, where the format has any.
                _ => constant(u16::MAX),
            }
        })
    }
}
