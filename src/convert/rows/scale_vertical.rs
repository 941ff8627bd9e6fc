//! The scaler's first pass, down the frame.
//!
//! Its results are signed words around the middle code, with room for a kernel's overshoot. Products are
//! summed exactly and weights add up to exactly 1, so flat colour stays as it is.

use std::array::from_fn;
use std::sync::Arc;

use super::graph::{Call, Graph, Port, Window};
use super::row::{BLOCK, Row, Vector};
use super::scale_bytes::{ByteFilter, ByteLayout};
use super::stages::{Ports, Source};
use crate::convert::plan::FilterBank;
use crate::convert::simd::{IntegerSimd, WEIGHT_BITS, Words, centred};

/// Bits below 1 in a weight for words.
pub const WORD_WEIGHT_BITS: i32 = 14;
const MAX_PAIRS: usize = 64;
/// The most that a ring of one component's rows may take.
const MAX_RING_BYTES: usize = 1 << 19;
/// The most error that weights for bytes may cause, in codes.
const BYTE_TOLERANCE: f64 = 0.15;

/// A window, and the weights of each two of its taps.
type WordTaps = (Window, Vec<[i16; 2]>);

/// Adds the stages for `components`. Each result comes with how many bits a word is shifted right in it.
pub fn add_stages<S: IntegerSimd>(
    simd: S,
    graph: &mut Graph,
    source: &Source,
    components: &[(usize, Port)],
    bank: &FilterBank,
    columns: usize,
) -> Option<Vec<(Port, i32)>> {
    let span = bank.max_taps() * bank.step;
    let fits = bank.max_taps() <= 2 * MAX_PAIRS && 2 * columns * span.next_power_of_two() <= MAX_RING_BYTES;
    let of_output = |output: usize| (Window::of(bank, output), bank.paired(output, WORD_WEIGHT_BITS));
    let word_taps: Arc<[WordTaps]> = (0..bank.outputs()).map(of_output).collect();
    let byte_filter =
        ByteFilter::new(bank, if source.needs_full_precision { 1e-6 } else { BYTE_TOLERANCE }).map(Arc::new);
    let mut from_bytes = Ports::default();
    let add = |&(component, port): &(usize, Port)| {
        if let Some((filter, layout)) = byte_filter.as_ref().zip(ByteLayout::of(&source.codes, component)) {
            if from_bytes[component].is_none() {
                let ports = filter.clone().add_stage(simd, graph, layout, columns);
                layout.components.into_iter().zip(ports).for_each(|(own, port)| from_bytes[own] = Some(port));
            }
            return from_bytes[component].map(|port| (port, 8 - WEIGHT_BITS));
        }
        let (taps, windows) = (word_taps.clone(), word_taps.clone());
        let result = graph.add(
            &[port],
            vec![Row::new(columns, 0u16)],
            move |Call { row, inputs, outputs, .. }| {
                let (window, weights) = &taps[row];
                let row = |tap: usize| inputs.get(port, window.row(tap)).groups::<2>(columns.div_ceil(BLOCK));
                let pair = |pair: usize| ([row(2 * pair), row(2 * pair + 1)], weights[pair]);
                let output = outputs[0].groups_mut::<2>(columns.div_ceil(BLOCK));
                match weights.len() {
                    1 => weigh_words(simd, from_fn::<_, 1, _>(pair), output),
                    2 => weigh_words(simd, from_fn::<_, 2, _>(pair), output),
                    3 => weigh_words(simd, from_fn::<_, 3, _>(pair), output),
                    count => {
                        let mut pairs = [pair(0); MAX_PAIRS];
                        (1..count).for_each(|index| pairs[index] = pair(index));
                        weigh_words(simd, &pairs[..count], output)
                    }
                }
            },
        );
        graph.set_windows(span, move |row| windows[row].0);
        fits.then_some((result[0], 1))
    };
    components.iter().map(add).collect()
}

fn weigh_words<'a, S: IntegerSimd>(
    simd: S,
    pairs: impl AsRef<[([&'a [[Vector; 2]]; 2], [i16; 2])]>,
    output: &mut [[Vector; 2]],
) {
    vectorize!(simd, {
        let pairs = pairs.as_ref();
        assert!(
            pairs
                .iter()
                .all(|([upper, lower], _)| upper.len() == output.len() && lower.len() == output.len())
        );
        let half = simd.load_words(&bytemuck::cast([1i32 << WORD_WEIGHT_BITS; 8]));
        for index in 0..output.len() {
            let mut sums = [[half; 2]; 2];
            for (rows, weights) in pairs {
                let weights = simd.load_words(&bytemuck::cast([bytemuck::cast::<_, i32>(*weights); 8]));
                sums = each!([0 1], |at| {
                    let [upper, lower] = each!([0 1], |row| centred(simd, simd.load_words(&rows[row][index][at])));
                    let products = upper.weigh_words(lower, weights);
                    each!([0 1], |part| sums[at][part].add_i32(products[part]))
                });
            }
            each!([0 1], |at| sums[at][0].narrow_i32(sums[at][1], WORD_WEIGHT_BITS + 1).store(&mut output[index][at]));
        }
    });
}
