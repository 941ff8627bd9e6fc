//! The scaler's first pass, down the frame.
//!
//! Its results are signed words around the middle code, with room for a kernel's overshoot. Products are
//! summed exactly and weights add up to exactly 1, so flat colour stays as it is.

use std::array::from_fn;
use std::sync::Arc;

use super::graph::{Call, Graph, Port, Window};
use super::row::{BLOCK, Row, Vector};
use super::stages::Source;
use crate::convert::format::{Coding, Field};
use crate::convert::frame::MAX_PLANES;
use crate::convert::plan::{Codes, FilterBank};
use crate::convert::simd::{
    EVEN_THEN_ODD, InputRow, IntegerSimd, OutputRow, WEIGHT_BITS, Words, bytes_mut, centred, fetch,
};

/// Bits below 1 in a weight for words.
pub const WORD_WEIGHT_BITS: i32 = 14;
const MAX_PAIRS: usize = 64;
/// The most that a ring of one component's rows may take.
const MAX_RING_BYTES: usize = 1 << 19;
/// The most error that weights for bytes may cause, in codes.
const BYTE_TOLERANCE: f64 = 0.15;

/// A window, and the weights of each two of its taps.
type Taps<W> = (Window, Vec<W>);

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
    let of_output =
        |output: usize| (Window::of(bank, output), in_pairs(bank.fixed_point(output, WORD_WEIGHT_BITS)));
    let word_taps: Arc<[Taps<[i16; 2]>]> = (0..bank.outputs()).map(of_output).collect();
    let byte_filter =
        ByteFilter::new(bank, if source.needs_full_precision { 1e-6 } else { BYTE_TOLERANCE }).map(Arc::new);
    let mut planes: [Option<Vec<Port>>; MAX_PLANES] = Default::default();
    let add = |&(component, port): &(usize, Port)| {
        if let Some((filter, field)) = byte_filter.as_ref().zip(byte_field(&source.codes, component)) {
            let ports = planes[field.plane]
                .get_or_insert_with(|| filter.clone().add_stage(simd, graph, field, columns));
            return Some((ports[field.shift as usize / 8], 8 - WEIGHT_BITS));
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

/// An odd tap's partner has no weight.
fn in_pairs(weights: impl Iterator<Item = i32>) -> Vec<[i16; 2]> {
    let weights: Vec<i16> = weights.map(|weight| weight as i16).collect();
    weights.chunks(2).map(|pair| [pair[0], pair.get(1).copied().unwrap_or(0)]).collect()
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

/// The field of a component that is filtered straight from the frame: in a plane of bytes, or of two.
fn byte_field(codes: &Codes, component: usize) -> Option<Field> {
    let field = codes.format.fields[component].filter(|_| !codes.is_computed)?;
    let is_plain = codes.format.coding == Coding::Plain && field.bits == 8 && field.container_bytes <= 2;
    let fills_plane = codes.format.fields_in(field.plane).count() == field.container_bytes;
    (is_plain && fills_plane && codes.columns(component) * field.container_bytes >= BLOCK).then_some(field)
}

/// A byte multiply takes weights of [`WEIGHT_BITS`]. A second one adds what those leave out.
struct ByteFilter {
    /// The coarse weights of each pair of taps, and the fine ones.
    taps: Vec<Taps<[[i8; 2]; 2]>>,
    /// How much finer those are. 0 where the coarse weights are exact.
    fine_bits: i32,
}

impl ByteFilter {
    const MAX_PAIRS: usize = 8;

    fn new(bank: &FilterBank, tolerance: f64) -> Option<Self> {
        let with_bits = |fine_bits: i32| {
            let bits = WEIGHT_BITS + fine_bits;
            let of_output = |output: usize| {
                let coarse = || bank.fixed_point(output, WEIGHT_BITS);
                let fine = || {
                    bank.fixed_point(output, bits)
                        .zip(coarse())
                        .map(|(all, coarse)| all - (coarse << fine_bits))
                };
                let errors = bank.fixed_point(output, bits).zip(bank.weights(output));
                let error: f64 = errors
                    .map(|(fixed, exact)| (f64::from(fixed) / f64::from(1 << bits) - exact).abs())
                    .sum();
                // The fine weights add up to 0, so half their magnitudes bound their sum over bytes.
                let fits = fine().map(i32::abs).sum::<i32>() <= 254
                    && coarse().chain(fine()).all(|weight| weight.abs() < 128);
                let pairs = in_pairs(coarse()).into_iter().zip(in_pairs(fine()));
                let weights =
                    pairs.map(|pair| <[_; 2]>::from(pair).map(|pair| pair.map(|weight| weight as i8)));
                (fits && error * 127.5 <= tolerance).then(|| (Window::of(bank, output), weights.collect()))
            };
            Some(Self { taps: (0..bank.outputs()).map(of_output).collect::<Option<_>>()?, fine_bits })
        };
        [0, 7, 6, 5].into_iter().filter(|_| bank.max_taps() <= 2 * Self::MAX_PAIRS).find_map(with_bits)
    }

    /// It has an output for each byte of the field's container.
    fn add_stage<S: IntegerSimd>(
        self: Arc<Self>,
        simd: S,
        graph: &mut Graph,
        field: Field,
        columns: usize,
    ) -> Vec<Port> {
        let row_bytes = columns * field.container_bytes;
        graph.add(
            &[],
            vec![Row::new(columns, 0u16); field.container_bytes],
            move |Call { row, outputs, frame, .. }| {
                let (window, weights) = &self.taps[row];
                let ahead =
                    self.taps.get(row + 1).map_or(0, |(next, _)| next.first.saturating_sub(window.first));
                let row = |tap: usize| {
                    let mut row = InputRow::of(frame[field.plane], window.row(tap)).with_prefetch_rows(ahead);
                    row.bytes = &row.bytes[..row_bytes];
                    row
                };
                let pair = |pair: usize| ([row(2 * pair), row(2 * pair + 1)], weights[pair]);
                macro_rules! weigh {
                    ($pairs:expr) => {
                        match self.fine_bits {
                            0 => weigh_bytes::<S, false>(simd, $pairs, 0, row_bytes, outputs),
                            bits => weigh_bytes::<S, true>(simd, $pairs, bits, row_bytes, outputs),
                        }
                    };
                }
                match weights.len() {
                    1 => weigh!(from_fn::<_, 1, _>(pair)),
                    2 => weigh!(from_fn::<_, 2, _>(pair)),
                    3 => weigh!(from_fn::<_, 3, _>(pair)),
                    count => weigh!(
                        &from_fn::<_, { Self::MAX_PAIRS }, _>(|index| pair(index.min(count - 1)))[..count]
                    ),
                }
            },
        )
    }
}

fn weigh_bytes<'a, S: IntegerSimd, const HAS_FINE: bool>(
    simd: S,
    pairs: impl AsRef<[([InputRow<'a>; 2], [[i8; 2]; 2])]>,
    fine_bits: i32,
    row_bytes: usize,
    outputs: &mut [Row],
) {
    vectorize!(simd, {
        let (pairs, last) = (pairs.as_ref(), row_bytes - BLOCK);
        assert!(
            row_bytes >= BLOCK
                && pairs.iter().all(|(rows, _)| rows.iter().all(|row| row.bytes.len() == row_bytes))
        );
        let (middle, zero) = (simd.splat_word(-128 << WEIGHT_BITS), simd.splat_word(0));
        let fine_scale = simd.splat_word((1 << (15 - fine_bits)) as i16);
        // The last block overlaps the one before.
        macro_rules! each_block {
            (|$x:ident, $sums:ident| $store:expr) => {
                for $x in (0..row_bytes.div_ceil(BLOCK)).map(|block| (block * BLOCK).min(last)) {
                    let (mut $sums, mut fine) = ([middle; 2], [zero; 2]);
                    for (rows, weights) in pairs {
                        let [upper, lower] = each!([0 1], |row| simd.load_words(fetch(simd, rows[row], $x)));
                        let [coarse_part, fine_part] =
                            each!([0 1], |part| upper.weigh_bytes(lower, simd.splat_word(bytemuck::cast(weights[part]))));
                        $sums = each!([0 1], |half| $sums[half].wrapping_add(coarse_part[half]));
                        fine = each!([0 1], |half| fine[half].wrapping_add(fine_part[half]));
                    }
                    if HAS_FINE {
                        $sums = each!([0 1], |half| $sums[half].wrapping_add(fine[half].mul_q15(fine_scale)));
                    }
                    $store;
                }
            };
        }
        if let [first, second] = outputs {
            let (first, second) = (first.lanes_mut::<u8>(), second.lanes_mut::<u8>());
            let order = simd.load_words(&EVEN_THEN_ODD);
            each_block!(|x, sums| {
                let [even, odd] = sums[0].shuffle(order).zip::<8>(sums[1].shuffle(order));
                even.store(bytes_mut(first, x));
                odd.store(bytes_mut(second, x));
            });
        } else {
            let mut output = OutputRow::cached(outputs[0].lanes_mut());
            each_block!(|x, sums| output.store_block(simd, 2 * x, sums));
        }
    });
}
