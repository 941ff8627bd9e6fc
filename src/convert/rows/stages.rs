//! The stages that each type of lane supplies.

use super::graph::{Graph, Port};
use crate::color::Levels;
use crate::convert::plan::{Affine, Codes, Nonlinear, Resample, Resampling};

/// A port for each component that a picture has.
pub type Ports = [Option<Port>; 4];

pub trait Stages {
    /// Of what [`Self::per_pixel`] gives.
    const RGB_LEVELS: Levels;
    /// For an affine list, and for any other.
    const PIXELS_PER_THREAD: [usize; 2];

    fn unpack(&self, graph: &mut Graph, input: &Codes) -> Ports;
    fn resample(&self, graph: &mut Graph, port: Port, resampling: Resampling) -> Port;
    /// The matrix and the operations after it. Gives R'G'B'.
    fn per_pixel(&self, graph: &mut Graph, ports: Ports, list: &Nonlinear<'_>) -> Option<[Port; 3]>;
    /// The matrix, quantising and packing. `sources` are the input on each output component's grid.
    fn pack(&self, graph: &mut Graph, sources: [Ports; 4], affine: &Affine);

    /// Brings every component to the grid of `component`. Stages that nothing pulls cost nothing.
    fn resample_all(&self, graph: &mut Graph, ports: Ports, resample: &Resample, component: usize) -> Ports {
        std::array::from_fn(|source| {
            Some(self.resample(graph, ports[source]?, resample.of(source, component)))
        })
    }
}
