//! The scaler's first pass straight from a frame of bytes, which spares unpacking the rows that it drops.

use std::array::from_fn;
use std::sync::Arc;

use super::graph::{Call, Graph, Port, Window};
use super::row::Row;
use crate::convert::format::{ALPHA, Coding};
use crate::convert::plan::{Codes, FilterBank};
use crate::convert::simd::{
    EVEN_THEN_ODD, IntegerSimd, Shuffle, WEIGHT_BITS, Words, bytes, bytes_mut, shuffle,
};

/// Bytes of each row that the kernel takes at a time.
const CHUNK: usize = 64;

#[derive(Clone, Copy)]
enum Kind {
    Planar,
    /// Cb and Cr in turn.
    Pairs,
    /// The luma of packed 4:2:2, and its chroma.
    PackedLuma,
    PackedChroma,
    Quads,
}

/// The components of a plane that lie on one grid.
#[derive(Clone, Copy)]
pub struct ByteLayout {
    kind: Kind,
    plane: usize,
    row_bytes: usize,
    /// In the order of the stage's outputs. Padding counts as alpha.
    pub components: [usize; 4],
    /// Separates the components: bytes for packed 4:2:2, and words for the others.
    order: Shuffle,
}

impl ByteLayout {
    pub fn of(codes: &Codes, component: usize) -> Option<Self> {
        let format = codes.format;
        let field = format.fields[component].filter(|field| field.bits == 8 && !codes.is_computed)?;
        let offset = |component: usize| format.fields[component].map_or(0, |field| field.shift as u8 / 8);
        let at_byte = |byte: usize| (0..3).find(|&own| usize::from(offset(own)) == byte).unwrap_or(ALPHA);
        let (kind, components, order) = match (field.container_bytes, format.fields_in(field.plane).count()) {
            (1, _) => (Kind::Planar, [component; 4], EVEN_THEN_ODD),
            (2, 2) => (Kind::Pairs, if offset(1) == 0 { [1, 2, 0, 0] } else { [2, 1, 0, 0] }, EVEN_THEN_ODD),
            (2, 3) => (Kind::PackedLuma, [0; 4], shuffle(|i| i % 8 * 2 + offset(0))),
            (4, 3) if format.is_subsampled() => (
                Kind::PackedChroma,
                [1, 2, 0, 0],
                shuffle(|i| i % 4 * 4 + offset(1 + usize::from(i % 8 / 4))),
            ),
            (4, _) => (Kind::Quads, from_fn(at_byte), shuffle(|i| i / 2 % 2 * 8 + i / 4 * 2 + i % 2)),
            _ => return None,
        };
        let row_bytes = format.plain_row_bytes(field.plane, codes.width);
        let layout = Self { kind, plane: field.plane, row_bytes, components, order };
        (format.coding == Coding::Plain && row_bytes >= CHUNK).then_some(layout)
    }

    fn outputs(&self) -> usize {
        match self.kind {
            Kind::Planar | Kind::PackedLuma => 1,
            Kind::Pairs | Kind::PackedChroma => 2,
            Kind::Quads => 4,
        }
    }
}

/// A byte multiply takes weights of [`WEIGHT_BITS`]. A second one adds what those leave out.
pub struct ByteFilter {
    /// The coarse weights of each pair of taps, and the fine ones.
    taps: Vec<(Window, Vec<[[i8; 2]; 2]>)>,
    /// How much finer those are. 0 where the coarse weights are exact.
    fine_bits: i32,
}

impl ByteFilter {
    const MAX_PAIRS: usize = 8;

    pub fn new(bank: &FilterBank, tolerance: f64) -> Option<Self> {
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
                let pairs = bank.paired(output, WEIGHT_BITS).into_iter().zip(bank.paired(output, bits));
                let weights = pairs.map(|(coarse, all)| {
                    [coarse, [0, 1].map(|tap| all[tap] - (coarse[tap] << fine_bits))]
                        .map(|pair| pair.map(|weight| weight as i8))
                });
                (fits && error * 127.5 <= tolerance).then(|| (Window::of(bank, output), weights.collect()))
            };
            Some(Self { taps: (0..bank.outputs()).map(of_output).collect::<Option<_>>()?, fine_bits })
        };
        [0, 7, 6, 5].into_iter().filter(|_| bank.max_taps() <= 2 * Self::MAX_PAIRS).find_map(with_bits)
    }

    pub fn add_stage<S: IntegerSimd>(
        self: Arc<Self>,
        simd: S,
        graph: &mut Graph,
        layout: ByteLayout,
        columns: usize,
    ) -> Vec<Port> {
        let blanks = vec![Row::new(columns + 1, 0u16); layout.outputs()];
        graph.add(&[], blanks, move |Call { row, outputs, frame, .. }| {
            let (window, weights) = &self.taps[row];
            let ahead = self.taps.get(row + 1).map_or(0, |(next, _)| next.first.saturating_sub(window.first));
            let plane = frame.planes[layout.plane];
            // A last chunk overlaps the one before.
            let (whole, last) = (layout.row_bytes / CHUNK, layout.row_bytes - CHUNK);
            let parts = [(0, whole), (last, 1)];
            for &(start, count) in &parts[..1 + usize::from(!layout.row_bytes.is_multiple_of(CHUNK))] {
                let chunks = |tap: usize| &plane.row(window.row(tap))[start..].as_chunks().0[..count];
                let pair = |pair: usize| ([chunks(2 * pair), chunks(2 * pair + 1)], weights[pair]);
                let job = Job {
                    simd,
                    layout: &layout,
                    start,
                    ahead: ahead * plane.stride,
                    fine_bits: self.fine_bits,
                };
                match (weights.len(), self.fine_bits) {
                    (1, _) => job.weigh::<true>(from_fn::<_, 1, _>(pair), outputs),
                    (2, 0) => job.weigh::<false>(from_fn::<_, 2, _>(pair), outputs),
                    (2, _) => job.weigh::<true>(from_fn::<_, 2, _>(pair), outputs),
                    (3, _) => job.weigh::<true>(from_fn::<_, 3, _>(pair), outputs),
                    (count, _) => {
                        let pairs: [_; Self::MAX_PAIRS] = from_fn(|index| pair(index.min(count - 1)));
                        job.weigh::<true>(&pairs[..count], outputs)
                    }
                }
            }
        })
    }
}

struct Job<'a, S> {
    simd: S,
    layout: &'a ByteLayout,
    /// The byte of the row at which the chunks start, and the distance to those of the next call.
    start: usize,
    ahead: usize,
    fine_bits: i32,
}

impl<S: IntegerSimd> Job<'_, S> {
    fn weigh<'a, const HAS_FINE: bool>(
        self,
        pairs: impl AsRef<[([&'a [[u8; CHUNK]]; 2], [[i8; 2]; 2])]>,
        outputs: &mut [Row],
    ) {
        let Self { simd, layout, start, ahead, fine_bits } = self;
        // `$made` are the vectors of each output, from the sums of both halves of a chunk.
        macro_rules! each_chunk {
            ($is_packed:literal, $outputs:tt, $vectors:literal, |$sums:pat_param, $order:pat_param| $made:expr) => {
                vectorize!(simd, {
                    let (pairs, order) = (pairs.as_ref(), simd.load_words(&layout.order));
                    let count = pairs[0].0[0].len();
                    assert!(pairs.iter().all(|(rows, _)| rows[0].len() == count && rows[1].len() == count));
                    let (middle, zero) = (simd.splat_word(-128 << WEIGHT_BITS), simd.splat_word(0));
                    let fine_scale = simd.splat_word((1 << (15 - fine_bits)) as i16);
                    let mut rows = outputs.iter_mut();
                    let rows = each!($outputs, |_output| {
                        let bytes = rows.next().expect("the stage has these outputs").lanes_mut::<u8>();
                        &mut bytes[start * $vectors / 2..].as_chunks_mut::<{ 32 * $vectors }>().0[..count]
                    });
                    for index in 0..count {
                        let (mut sums, mut fine) = ([[middle; 2]; 2], [[zero; 2]; 2]);
                        for (rows, weights) in pairs {
                            each!([0 1], |row| simd.prefetch(&rows[row][index], ahead));
                            let weights = each!([0 1], |part| simd.splat_word(bytemuck::cast(weights[part])));
                            each!([0 1], |half| {
                                let [upper, lower] = each!([0 1], |row| {
                                    let samples = simd.load_words(bytes(&rows[row][index], 32 * half));
                                    if $is_packed { samples.shuffle(order) } else { samples }
                                });
                                let parts = each!([0 1], |part| upper.weigh_bytes(lower, weights[part]));
                                sums[half] = each!([0 1], |at| sums[half][at].wrapping_add(parts[0][at]));
                                fine[half] = each!([0 1], |at| fine[half][at].wrapping_add(parts[1][at]));
                            });
                        }
                        if HAS_FINE {
                            sums = each!([0 1], |half| each!([0 1], |at| sums[half][at].wrapping_add(fine[half][at].mul_q15(fine_scale))));
                        }
                        let ($sums, $order) = (sums, order);
                        let made: [[S::Words; $vectors]; _] = $made;
                        each!($outputs, |output| {
                            (0..$vectors).for_each(inlined!(|at| made[output][at].store(bytes_mut(&mut rows[output][index], 32 * at))))
                        });
                    }
                })
            };
        }
        match layout.kind {
            Kind::Planar => each_chunk!(false, [0], 4, |[[a, b], [c, d]], _| {
                let ([a, b], [c, d]) = (a.zip_halves(b), c.zip_halves(d));
                [[a, b, c, d]]
            }),
            Kind::Pairs => each_chunk!(false, [0 1], 2, |sums, order| {
                let [first, second] = each!([0 1], |half| sums[half][0].shuffle(order).zip::<8>(sums[half][1].shuffle(order)));
                each!([0 1], |output| [first[output], second[output]])
            }),
            Kind::PackedLuma => each_chunk!(true, [0], 2, |[[first, _], [second, _]], _| [[first, second]]),
            Kind::PackedChroma => each_chunk!(true, [0 1], 1, |[[first, _], [second, _]], _| {
                let both = first.zip::<8>(second);
                each!([0 1], |output| [both[output].swap_middle()])
            }),
            Kind::Quads => each_chunk!(false, [0 1 2 3], 1, |sums, order| {
                let [first, second] = each!([0 1], |half| sums[half][0].shuffle(order).zip::<4>(sums[half][1].shuffle(order)));
                each!([0 1 2 3], |output| [first[output / 2].zip::<8>(second[output / 2])[output % 2].swap_middle()])
            }),
        }
    }
}
