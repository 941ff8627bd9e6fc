//! The stages that each type of lane supplies.

use super::graph::{Graph, Port};
use crate::color::Levels;
use crate::convert::conversion::Demosaic;
use crate::convert::plan::{Affine, Codes, FilterBank, Nonlinear, Resample, Resampling, Scale};

/// A port for each component that a picture has.
pub type Ports = [Option<Port>; 4];

/// A picture on its way into a `Resample`.
pub struct Source {
    pub ports: Ports,
    pub codes: Codes,
    pub resample: Resample,
    /// Whether an error of a tenth of an 8-bit code could break the accuracy contract later on.
    pub needs_full_precision: bool,
}

impl Source {
    /// What a scaler clips a component to, counted from its zero.
    pub fn limits(&self, component: usize) -> [f64; 2] {
        let Levels { zero, span } = self.codes.levels(component);
        match (self.resample.scale, self.codes.is_stored(component)) {
            (Some(Scale { clips: true, .. }), true) => {
                [-zero, f64::from((1 << self.codes.bits(component)) - 1) - zero]
            }
            (Some(Scale { clips: true, .. }), false) => [0.0, span],
            _ => [f64::NEG_INFINITY, f64::INFINITY],
        }
    }
}

pub trait Stages {
    /// Of what [`Self::per_pixel`] gives.
    const RGB_LEVELS: Levels;
    /// Of what [`Self::develop`] gives.
    const SENSOR_LEVELS: Levels;
    /// For an affine list, and for any other.
    const PIXELS_PER_THREAD: [usize; 2];

    fn unpack(&self, graph: &mut Graph, input: &Codes) -> Ports;
    /// `Levels`, and `Demosaic` after it. `output` is where the list ends.
    fn develop(
        &self,
        graph: &mut Graph,
        codes: Port,
        input: &Codes,
        demosaic: Option<Demosaic>,
        output: &Codes,
    ) -> Option<Ports>;
    fn resample(&self, graph: &mut Graph, port: Port, resampling: Resampling) -> Port;
    /// Scales `components`, which lie on one grid, with a horizontal and a vertical filter.
    fn scale(
        &self,
        graph: &mut Graph,
        source: &Source,
        components: &[(usize, Port)],
        filters: [FilterBank; 2],
    ) -> Option<Vec<Port>>;
    /// The matrix and the operations after it. Gives R'G'B'.
    fn per_pixel(&self, graph: &mut Graph, ports: Ports, list: &Nonlinear<'_>) -> Option<[Port; 3]>;
    /// The matrix, quantising and packing. `sources` are the input on each output component's grid.
    fn pack(&self, graph: &mut Graph, sources: [Ports; 4], affine: &Affine);

    /// Brings every component to the grid of `component`. Stages that nothing pulls cost nothing.
    fn resample_all(&self, graph: &mut Graph, source: &Source, component: usize) -> Option<Ports> {
        let Source { mut ports, resample, .. } = *source;
        let mut left: Vec<(usize, Port)> =
            (0..).zip(ports).filter_map(|(own, port)| Some((own, port?))).collect();
        while let Some(&(first, _)) = left.first() {
            let alike: Vec<_> = left
                .extract_if(.., |(own, _)| resample.from.grid(*own) == resample.from.grid(first))
                .collect();
            let results = match resample.scale {
                Some(scale) => {
                    self.scale(graph, source, &alike, resample.filters(scale.method, first, component))?
                }
                None => alike
                    .iter()
                    .map(|&(own, port)| self.resample(graph, port, resample.of(own, component)))
                    .collect(),
            };
            alike.iter().zip(results).for_each(|(&(own, _), port)| ports[own] = Some(port));
        }
        Some(ports)
    }
}
