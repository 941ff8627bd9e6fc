//! Scales rows of floats. Taps weigh differences from the first one, so that flat colour stays exact.

use std::sync::Arc;

use super::graph::{Call, Graph, Port, Window};
use super::row::Row;
use crate::convert::plan::FilterBank;
use crate::convert::simd::{Floats, Simd};

/// The most rows that the vertical filter holds at a time, however far it shrinks.
const MAX_SPAN: usize = 8;
/// Horizontal taps are summed in this many lanes.
const LANES: usize = 4;

pub struct FloatFilter {
    windows: Vec<Window>,
    /// As many for each output as the longest window has, in whole groups of lanes.
    weights: Vec<f32>,
    length: usize,
    inputs: usize,
}

impl FloatFilter {
    pub fn new(bank: &FilterBank) -> Self {
        let (outputs, length) = (0..bank.outputs(), bank.max_taps().next_multiple_of(LANES));
        let padded = |output| {
            bank.weights(output)
                .iter()
                .map(|&weight| weight as f32)
                .chain(std::iter::repeat(0.0))
                .take(length)
        };
        let windows = outputs.clone().map(|output| Window::of(bank, output)).collect();
        Self { windows, weights: outputs.flat_map(padded).collect(), length, inputs: bank.inputs }
    }

    fn run_across<S: Simd>(&self, simd: S, input: &[f32], [low, high]: [f32; 2], output: &mut [f32]) {
        vectorize!(simd, {
            for ((window, weights), result) in
                self.windows.iter().zip(self.weights.chunks_exact(self.length)).zip(output)
            {
                let samples = &input[window.first..][..window.taps.next_multiple_of(LANES)];
                let mut sums = [0.0; LANES];
                for (group, weights) in
                    samples.as_chunks::<LANES>().0.iter().zip(weights.as_chunks::<LANES>().0)
                {
                    (0..LANES).for_each(|lane| sums[lane] += (group[lane] - samples[0]) * weights[lane]);
                }
                let sum = (sums[0] + sums[2]) + (sums[1] + sums[3]) + samples[0];
                *result = Floats::min(Floats::max(sum, low), high);
            }
        });
    }
}

pub fn add_stages<S: Simd>(
    simd: S,
    graph: &mut Graph,
    port: Port,
    [horizontal, vertical]: [Arc<FloatFilter>; 2],
    limits: [f64; 2],
) -> Port {
    let (filter, blank) = (vertical.clone(), Row::new(horizontal.inputs, 0f32));
    let run = move |Call { row, taps, inputs, outputs, .. }: Call<'_, '_>| {
        let (window, [sums, first]) = (filter.windows[row], outputs) else {
            unreachable!("the stage has two rows")
        };
        let (sums, first) = (sums.floats_mut(), first.floats_mut());
        for tap in taps {
            let samples = inputs.get(port, window.row(tap)).floats();
            if tap == 0 {
                first.copy_from_slice(samples);
                sums.fill(0.0);
            } else {
                accumulate(simd, sums, samples, Some(first), filter.weights[row * filter.length + tap]);
            }
            if tap + 1 == window.taps {
                accumulate(simd, sums, first, None, 1.0);
            }
        }
    };
    let rows = graph.add(&[port], vec![blank; 2], run)[0];
    let span = MAX_SPAN.min(vertical.length * vertical.windows[0].step);
    graph.set_windows(span, move |row| vertical.windows[row]);
    graph.add(&[rows], vec![Row::new(horizontal.windows.len(), 0f32)], move |call| {
        let input = call.inputs.get(rows, call.row).lanes_from(0);
        horizontal.run_across(simd, input, limits.map(|limit| limit as f32), call.outputs[0].floats_mut())
    })[0]
}

/// Adds `weight * (samples - base)`.
fn accumulate<S: Simd>(simd: S, sums: &mut [f32], samples: &[f32], base: Option<&[f32]>, weight: f32) {
    vectorize!(
        simd,
        match base {
            Some(base) => sums
                .iter_mut()
                .zip(samples.iter().zip(base))
                .for_each(|(sum, (x, base))| *sum += (x - base) * weight),
            None => sums.iter_mut().zip(samples).for_each(|(sum, x)| *sum += x * weight),
        }
    );
}
