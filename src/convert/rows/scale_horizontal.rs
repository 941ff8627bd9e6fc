//! The scaler's second pass, across a row of signed words.
//!
//! Half a vector holds eight words of the input. A byte shuffle spreads them over four outputs of two
//! taps, two of four or one of eight, whichever the ratio allows. Further rounds take the later taps.

use std::array::from_fn;
use std::collections::HashMap;

use super::row::{Row, Vector};
use super::scale_vertical::WORD_WEIGHT_BITS;
use crate::convert::plan::FilterBank;
use crate::convert::simd::{IntegerSimd, Scattered, Words, bytes, centred};

/// Outputs to a block.
const OUTPUTS: usize = 16;
/// Beyond this, the rounding of the weights would show.
const MAX_TAPS: usize = 256;

/// By its taps a round.
pub enum Filter {
    Two(Blocks<4>),
    Four(Blocks<8>),
    Eight(Blocks<16>),
}

/// Each block loads `LOADS` halves a round: those of its first eight outputs, then of the others.
pub struct Blocks<const LOADS: usize> {
    loads: Scattered<LOADS>,
    rounds: usize,
    /// For each vector of a block: its shuffle, then its weights for each round.
    tables: Vec<Aligned>,
    /// Where each block's are. Most ratios repeat after a few blocks, which keeps the tables in the cache.
    table_of_block: Vec<u32>,
}

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Aligned(Vector);

impl Filter {
    pub fn new(bank: &FilterBank) -> Option<Self> {
        // Starts must not fall, and no window may reach far past the row.
        let mut starts: Vec<usize> = (0..bank.outputs()).map(|output| bank.start(output)).collect();
        (1..starts.len()).rev().for_each(|next| starts[next - 1] = starts[next - 1].min(starts[next]));
        let ends = (0..bank.outputs()).map(|output| bank.start(output) + bank.weights(output).len());
        let taps =
            ends.zip(&starts).map(|(end, start)| end - start).max().filter(|&taps| taps <= MAX_TAPS)?;
        starts.iter_mut().for_each(|start| *start = (bank.inputs - taps).min(*start));
        (Blocks::new(bank, &starts, taps).map(Self::Two))
            .or_else(|| Blocks::new(bank, &starts, taps).map(Self::Four))
            .or_else(|| Blocks::new(bank, &starts, taps).map(Self::Eight))
    }

    /// `input` has words shifted right by `unit_bits`. The results are clamped to `limits`.
    pub fn run<S: IntegerSimd>(
        &self,
        simd: S,
        input: &Row,
        unit_bits: i32,
        limits: [u16; 2],
        output: &mut Row,
    ) {
        let finish = (WORD_WEIGHT_BITS - unit_bits, limits.map(|limit| (limit ^ 0x8000) as i16));
        macro_rules! with_rounds {
            ($blocks:ident, $($rounds:literal)*) => {
                match $blocks.rounds {
                    $($rounds => $blocks.run::<S, $rounds>(simd, input, finish, output),)*
                    _ => $blocks.run::<S, 0>(simd, input, finish, output),
                }
            };
        }
        match self {
            Self::Two(blocks) => with_rounds!(blocks, 1 2 3),
            Self::Four(blocks) => with_rounds!(blocks, 1 2),
            Self::Eight(blocks) => with_rounds!(blocks, 1 2),
        }
    }
}

impl<const LOADS: usize> Blocks<LOADS> {
    const OUTPUTS_A_LOAD: usize = OUTPUTS / LOADS;
    const TAPS_A_ROUND: usize = 8 / Self::OUTPUTS_A_LOAD;

    /// `None` if the outputs of a load lie too far apart.
    fn new(bank: &FilterBank, starts: &[usize], taps: usize) -> Option<Self> {
        let (rounds, mut known) = (taps.div_ceil(Self::TAPS_A_ROUND), HashMap::new());
        let (mut offsets, mut tables, mut table_of_block) = (Vec::new(), Vec::new(), Vec::new());
        for first in (0..starts.len()).step_by(OUTPUTS) {
            let outputs: [usize; OUTPUTS] = from_fn(|index| (first + index).min(starts.len() - 1));
            let weights = outputs.map(|output| {
                let mut weights = vec![0; bank.start(output) - starts[output]];
                weights.extend(bank.fixed_point(output, WORD_WEIGHT_BITS).map(|weight| weight as i16));
                weights
            });
            let load_start = |load: usize| starts[outputs[load * Self::OUTPUTS_A_LOAD]];
            let mut table: Vec<Vector> = Vec::new();
            for vector in 0..LOADS / 2 {
                // The load, the output within the block, and the tap within a round.
                let lanes: [_; 16] = from_fn(|lane| {
                    let load = vector + lane / 8 * LOADS / 2;
                    (
                        load,
                        load * Self::OUTPUTS_A_LOAD + lane % 8 / Self::TAPS_A_ROUND,
                        lane % Self::TAPS_A_ROUND,
                    )
                });
                let words = lanes.map(|(load, index, tap)| starts[outputs[index]] - load_start(load) + tap);
                words.iter().all(|&word| word < 8).then_some(())?;
                table.push(from_fn(|byte| (2 * words[byte / 2] + byte % 2) as u8));
                table.extend((0..rounds).map(|round| {
                    let weight = |(_, index, tap): (_, usize, usize)| {
                        weights[index].get(round * Self::TAPS_A_ROUND + tap)
                    };
                    bytemuck::cast::<_, Vector>(lanes.map(|lane| weight(lane).copied().unwrap_or(0)))
                }));
            }
            offsets.push(from_fn(|load| 2 * load_start(load) as u32));
            table_of_block.push(*known.entry(table).or_insert_with_key(|table| {
                tables.extend(table.iter().copied().map(Aligned));
                (tables.len() - table.len()) as u32
            }));
        }
        Some(Self { loads: Scattered::new(offsets, Self::run_bytes(rounds)), rounds, tables, table_of_block })
    }

    #[inline(always)]
    fn run_bytes(rounds: usize) -> usize {
        2 * (rounds - 1) * Self::TAPS_A_ROUND + 16
    }

    /// `ROUNDS` is 0 for any number. `bits` is the shift from a sum to a word.
    fn run<S: IntegerSimd, const ROUNDS: usize>(
        &self,
        simd: S,
        input: &Row,
        (bits, limits): (i32, [i16; 2]),
        output: &mut Row,
    ) {
        vectorize!(simd, {
            let rounds = if ROUNDS == 0 { self.rounds } else { ROUNDS };
            let half = simd.load_words(&bytemuck::cast([1i32 << (bits - 1); 8]));
            let [low, high] = each!([0 1], |end| simd.splat_word(limits[end]));
            let output = output.groups_mut::<1>(self.table_of_block.len());
            let blocks =
                self.loads.runs(input.lanes_from(0), Self::run_bytes(rounds)).zip(&self.table_of_block);
            for ((runs, &table), [result]) in blocks.zip(output) {
                let table = &self.tables[table as usize..][..LOADS / 2 * (1 + rounds)];
                macro_rules! sums {
                    ($vector:expr) => {{
                        let (vector, mut sum) = ($vector % (LOADS / 2), simd.splat_word(0));
                        let table = &table[vector * (1 + rounds)..][..1 + rounds];
                        for round in 0..rounds {
                            let at = 2 * round * Self::TAPS_A_ROUND;
                            let mut words = simd
                                .load_halves(bytes(runs[vector], at), bytes(runs[vector + LOADS / 2], at));
                            if Self::OUTPUTS_A_LOAD > 1 {
                                words = words.shuffle(simd.load_words(&table[0].0));
                            }
                            sum = sum.add_i32(words.madd_words(simd.load_words(&table[1 + round].0)));
                        }
                        sum
                    }};
                }
                let [first, second] = each!([0 1], |part| half.add_i32(match Self::OUTPUTS_A_LOAD {
                    4 => sums!(part),
                    2 => sums!(2 * part).pairwise_add_i32(sums!(2 * part + 1)),
                    _ => {
                        let pairs = each!([0 2], |at| sums!(4 * part + at).pairwise_add_i32(sums!(4 * part + at + 1)));
                        pairs[0].pairwise_add_i32(pairs[1])
                    }
                }));
                centred(simd, first.narrow_i32(second, bits).clamp(low, high)).store(result);
            }
        });
    }
}
