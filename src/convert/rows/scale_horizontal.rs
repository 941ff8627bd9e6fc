//! The scaler's second pass, across a row of signed words.
//!
//! Half a vector holds eight words of the input. A byte shuffle spreads them over four outputs of two
//! taps, two of four or one of eight, whichever the ratio allows. Further rounds take the later taps.
//! Bilinear enlarging and halving are common enough for shorter loops of their own.

use std::array::from_fn;
use std::collections::HashMap;
use std::ops::Range;

use super::row::{Row, Vector};
use super::scale_vertical::WORD_WEIGHT_BITS;
use crate::convert::plan::FilterBank;
use crate::convert::simd::{IntegerSimd, Scattered, Words, bytes, centred};

/// Outputs to a block.
const OUTPUTS: usize = 16;
/// Beyond this, the rounding of the weights would show.
const MAX_TAPS: usize = 256;

/// `Two`, `Four` and `Eight` are taps a round.
pub enum Filter {
    Interpolating(Interpolation),
    /// The first block and the last have edges, and so weights of their own.
    Halving(Halving, Blocks<4>),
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
    /// `may_overshoot` says whether the input can lie outside the codes.
    pub fn new(bank: &FilterBank, may_overshoot: bool) -> Option<Self> {
        // Starts must not fall, and no window may reach far past the row.
        let mut starts: Vec<usize> = (0..bank.outputs()).map(|output| bank.start(output)).collect();
        (1..starts.len()).rev().for_each(|next| starts[next - 1] = starts[next - 1].min(starts[next]));
        let ends = (0..bank.outputs()).map(|output| bank.start(output) + bank.weights(output).len());
        let taps =
            ends.zip(&starts).map(|(end, start)| end - start).max().filter(|&taps| taps <= MAX_TAPS)?;
        starts.iter_mut().for_each(|start| *start = (bank.inputs - taps).min(*start));
        (Interpolation::new(bank, &starts).filter(|_| !may_overshoot).map(Self::Interpolating))
            .or_else(|| Some(Self::Halving(Halving::new(bank)?, Blocks::new(bank, &starts, taps)?)))
            .or_else(|| Blocks::new(bank, &starts, taps).map(Self::Two))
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
        let finish = Finish { unit_bits, limits };
        macro_rules! with_rounds {
            ($blocks:ident, $($rounds:literal)*) => {
                match $blocks.rounds {
                    $($rounds => $blocks.run::<S, $rounds>(simd, input, finish, $blocks.all(), output),)*
                    _ => $blocks.run::<S, 0>(simd, input, finish, $blocks.all(), output),
                }
            };
        }
        match self {
            Self::Interpolating(interpolation) => interpolation.run(simd, input, unit_bits, output),
            Self::Halving(halving, blocks) => {
                halving.run(simd, input, finish, output);
                for edge in [0..1, halving.blocks.end..blocks.all().end] {
                    blocks.run::<S, 0>(simd, input, finish, edge, output);
                }
            }
            Self::Two(blocks) => with_rounds!(blocks, 2 3),
            Self::Four(blocks) => with_rounds!(blocks, 1 2),
            Self::Eight(blocks) => with_rounds!(blocks, 1 2),
        }
    }
}

/// From 32-bit sums to unsigned words.
#[derive(Clone, Copy)]
struct Finish {
    unit_bits: i32,
    limits: [u16; 2],
}

impl Finish {
    /// What a sum starts from, so that it rounds.
    #[inline(always)]
    fn start<S: IntegerSimd>(self, simd: S) -> S::Words {
        simd.load_words(&bytemuck::cast([1i32 << (WORD_WEIGHT_BITS - self.unit_bits - 1); 8]))
    }

    #[inline(always)]
    fn apply<S: IntegerSimd>(self, simd: S, [first, second]: [S::Words; 2]) -> S::Words {
        let [low, high] = each!([0 1], |end| simd.splat_word((self.limits[end] ^ 0x8000) as i16));
        centred(simd, first.narrow_i32(second, WORD_WEIGHT_BITS - self.unit_bits).clamp(low, high))
    }
}

/// Two taps between 0 and 1, with eight outputs to a load. That needs no 32-bit sums, and cannot overshoot.
pub struct Interpolation {
    loads: Scattered<2>,
    /// For each block: the shuffles of both taps, and the weight of the second in Q15.
    tables: Vec<[Aligned; 3]>,
}

impl Interpolation {
    fn new(bank: &FilterBank, starts: &[usize]) -> Option<Self> {
        let (mut offsets, mut tables) = (Vec::new(), Vec::new());
        for first in (0..starts.len()).step_by(OUTPUTS) {
            let outputs: [usize; OUTPUTS] = from_fn(|index| (first + index).min(starts.len() - 1));
            let (mut words, mut weights) = ([[0; OUTPUTS]; 2], [0i16; OUTPUTS]);
            for (lane, &output) in outputs.iter().enumerate() {
                let (word, taps) = (bank.start(output) - starts[outputs[lane / 8 * 8]], bank.weights(output));
                (taps.len() <= 2 && word + taps.len() <= 8 && taps.iter().all(|&weight| weight > 0.0))
                    .then_some(())?;
                [words[0][lane], words[1][lane]] = [word, word + taps.len() - 1];
                weights[lane] = (taps.get(1).unwrap_or(&0.0) * 32768.0).round() as i16;
            }
            let [own, next] = words.map(|words| from_fn(|byte| (2 * words[byte / 2] + byte % 2) as u8));
            tables.push([own, next, bytemuck::cast(weights)].map(Aligned));
            offsets.push([0, 8].map(|lane| 2 * starts[outputs[lane]] as u32));
        }
        Some(Self { loads: Scattered::new(offsets, 16), tables })
    }

    fn run<S: IntegerSimd>(&self, simd: S, input: &Row, unit_bits: i32, output: &mut Row) {
        vectorize!(simd, {
            let (blocks, scale) = (
                self.loads.runs(input.lanes_from(0), 0..self.tables.len(), 16),
                simd.splat_word(1 << unit_bits),
            );
            for ((runs, table), [result]) in
                blocks.zip(&self.tables).zip(output.groups_mut::<1>(self.tables.len()))
            {
                let words = simd.load_halves(bytes(runs[0], 0), bytes(runs[1], 0));
                let [own, next] = each!([0 1], |tap| words.shuffle(simd.load_words(&table[tap].0)));
                let between = own.wrapping_add(next.wrapping_sub(own).mul_q15(simd.load_words(&table[2].0)));
                centred(simd, between.wrapping_mul(scale)).store(result);
            }
        });
    }
}

/// Four taps that are the same for each output, two samples on from the last. That needs no shuffle.
pub struct Halving {
    blocks: Range<usize>,
    /// The first tap of those blocks.
    start: usize,
    weights: [[i16; 2]; 2],
}

impl Halving {
    fn new(bank: &FilterBank) -> Option<Self> {
        let blocks = 1..bank.outputs().saturating_sub(2) / OUTPUTS;
        let weights = (!blocks.is_empty()).then(|| bank.paired(OUTPUTS, WORD_WEIGHT_BITS))?;
        let start = bank.start(OUTPUTS);
        let is_alike = |output| {
            bank.start(output) == start + 2 * (output - OUTPUTS)
                && bank.paired(output, WORD_WEIGHT_BITS) == weights
        };
        (OUTPUTS..blocks.end * OUTPUTS).all(is_alike).then_some(())?;
        Some(Self { blocks, start, weights: weights.try_into().ok()? })
    }

    fn run<S: IntegerSimd>(&self, simd: S, input: &Row, finish: Finish, output: &mut Row) {
        vectorize!(simd, {
            let [early, late] =
                each!([0 2], |tap| input.groups_from::<2>((self.start + tap) as isize, self.blocks.len()));
            let weights = each!([0 1], |pair| simd.load_words(&bytemuck::cast([self.weights[pair]; 8])));
            for ((early, late), [result]) in
                early.iter().zip(late).zip(&mut output.groups_mut::<1>(self.blocks.end)[1..])
            {
                let sums = each!([0 1], |half| {
                    let products = each!([0 1], |pair| simd.load_words(&[early, late][pair][half]).madd_words(weights[pair]));
                    finish.start(simd).add_i32(products[0]).add_i32(products[1])
                });
                finish.apply(simd, sums).swap_middle().store(result);
            }
        });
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

    fn all(&self) -> Range<usize> {
        0..self.table_of_block.len()
    }

    /// `ROUNDS` is 0 for any number.
    fn run<S: IntegerSimd, const ROUNDS: usize>(
        &self,
        simd: S,
        input: &Row,
        finish: Finish,
        blocks: Range<usize>,
        output: &mut Row,
    ) {
        vectorize!(simd, {
            let rounds = if ROUNDS == 0 { self.rounds } else { ROUNDS };
            let (tables, output) =
                (&self.tables[..], &mut output.groups_mut::<1>(blocks.end)[blocks.start..]);
            let runs = self.loads.runs(input.lanes_from(0), blocks.clone(), Self::run_bytes(rounds));
            for ((runs, &table), [result]) in runs.zip(&self.table_of_block[blocks]).zip(output) {
                let table = &tables[table as usize..table as usize + LOADS / 2 * (1 + rounds)];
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
                let sums = each!([0 1], |part| finish.start(simd).add_i32(match Self::OUTPUTS_A_LOAD {
                    4 => sums!(part),
                    2 => sums!(2 * part).pairwise_add_i32(sums!(2 * part + 1)),
                    _ => {
                        let pairs = each!([0 2], |at| sums!(4 * part + at).pairwise_add_i32(sums!(4 * part + at + 1)));
                        pairs[0].pairwise_add_i32(pairs[1])
                    }
                }));
                finish.apply(simd, sums).store(result);
            }
        });
    }
}
