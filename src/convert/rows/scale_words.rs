//! Joins the scaler's two passes over words.

use super::frame_rows::{NewRows, Prefetch};
use super::graph::{Call, Graph, Port};
use super::row::Row;
use super::scale_horizontal::{Filter, OUTPUTS, Pass};
use super::scale_vertical;
use super::stages::Source;
use crate::convert::plan::FilterBank;
use crate::convert::simd::IntegerSimd;

/// What the horizontal pass needs to know of a component.
struct Component {
    port: Port,
    unit_bits: i32,
    limits: [u16; 2],
    /// Its plane in the frame, its place among the components that lie there, and their number.
    stored_in: Option<(usize, [usize; 2])>,
}

/// `None` where words are too coarse, or the filters too long.
pub fn add_stages<S: IntegerSimd>(
    simd: S,
    graph: &mut Graph,
    source: &Source,
    components: &[(usize, Port)],
    [horizontal, vertical]: [FilterBank; 2],
) -> Option<Vec<Port>> {
    let codes = &source.codes;
    // Words lose their lowest bit between the two passes, so a flat colour of 16 bits would not stay.
    let fits = |&(component, _): &(usize, Port)| codes.bits(component) < 16 || !codes.is_stored(component);
    let across =
        Filter::new(&horizontal, vertical.has_negative_taps()).filter(|_| components.iter().all(fits))?;
    let rows = scale_vertical::add_stages(simd, graph, source, components, &vertical, horizontal.inputs)?;

    let plane_of =
        |component: usize| Some(codes.format.fields[component].filter(|_| !codes.is_computed)?.plane);
    let describe = |(index, (port, unit_bits)): (usize, (Port, i32))| {
        let (component, _) = components[index];
        let word = |code: f64| (codes.word_levels(component).zero + code * codes.code_size(component)) as u16;
        let beside = |some: &[(usize, Port)]| {
            some.iter().filter(|other| plane_of(other.0) == plane_of(component)).count()
        };
        let stored_in =
            plane_of(component).map(|plane| (plane, [&components[..index], components].map(beside)));
        Component { port, unit_bits, limits: source.limits(component).map(word), stored_in }
    };
    let passes: Vec<Component> = rows.into_iter().enumerate().map(describe).collect();
    let ports: Vec<Port> = passes.iter().map(|component| component.port).collect();
    if across.reads_margins() {
        ports.iter().for_each(|&port| graph.repeat_edges(port));
    }

    let (new_rows, columns) = (NewRows::of(&vertical), horizontal.outputs());
    let run = move |Call { row, inputs, outputs, frame, .. }: Call<'_, '_>| {
        for (&Component { port, unit_bits, limits, stored_in }, output) in passes.iter().zip(outputs) {
            let prefetch = stored_in.map_or_else(Prefetch::default, |(plane, share)| {
                Prefetch::new(frame.planes[plane], new_rows.after(row), share, columns.div_ceil(OUTPUTS))
            });
            across.run(simd, &Pass { input: inputs.get(port, row), unit_bits, limits, prefetch }, output);
        }
    };
    Some(graph.add(&ports, vec![Row::new(columns, 0u16); ports.len()], run))
}
