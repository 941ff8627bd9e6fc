//! From a sensor's codes to values from black to white, with the gains of the white balance.

use super::graph::{Call, Graph, Port};
use super::row::{BLOCK, Row};
use crate::convert::kernel::Input;
use crate::convert::plan::Codes;
use crate::convert::simd::{Floats, IntegerSimd, Simd, WORD_BIAS, Words, separated};

/// White in the words that a demosaic takes. It is a whole number of 8-bit codes, and leaves a sign bit.
pub const WORD_WHITE: i16 = 255 << 7;
/// Columns beyond each edge that a demosaic reads.
const BEYOND: [isize; 2] = [1, 2];

/// The sample that stands for one beyond an edge. It has the same colour in a mosaic.
pub fn mirrored(index: isize, count: usize) -> usize {
    let period = (2 * count as isize - 2).max(1);
    index.rem_euclid(period).min((-index).rem_euclid(period)) as usize
}

fn columns_beyond(width: usize) -> impl Iterator<Item = (isize, usize)> {
    let columns = BEYOND.into_iter().flat_map(move |distance| [-distance, width as isize - 1 + distance]);
    columns.map(move |column| (column, mirrored(column, width)))
}

/// The [lines](SensorLevels::lines) of a row's even and odd pixels, from samples that are `(code - zero) *
/// size` to values times `white`.
fn lines(frame: &Input<'_>, input: &Codes, row: usize, [zero, size, white]: [f64; 3]) -> [[[f32; 2]; 2]; 2] {
    let levels = frame.levels.expect("a list with levels gets them with each frame");
    let components = input.format.mosaic.map_or([1; 2], |mosaic| mosaic[row % 2]);
    components.map(|component| {
        levels
            .lines(component)
            .map(|[factor, offset]| [factor / size, offset + factor * zero].map(|term| (term * white) as f32))
    })
}

pub fn add_floats<S: Simd>(simd: S, graph: &mut Graph, codes: Port, &input: &Codes) -> Port {
    graph.add(&[codes], vec![Row::new(input.width, 0f32)], move |Call { row, inputs, outputs, frame, .. }| {
        let lines = lines(frame, &input, row, [input.levels(0).zero, 1.0, 1.0]);
        let (samples, values) = (inputs.get(codes, row).floats(), outputs[0].floats_mut());
        vectorize!(simd, {
            for (values, samples) in values.as_chunks_mut::<2>().0.iter_mut().zip(samples.as_chunks::<2>().0) {
                *values = each!([0 1], |parity| {
                    let [own, floor] = each!([0 1], |line| samples[parity] * lines[parity][line][0] + lines[parity][line][1]);
                    Floats::min(Floats::max(Floats::max(own, floor), 0.0), 1.0)
                });
            }
        });
        let (values, start) = outputs[0].with_margin_mut::<f32>();
        columns_beyond(input.width).for_each(|(to, from)| values[start.wrapping_add_signed(to)] = values[start + from]);
    })[0]
}

#[inline(always)]
fn levelled<S: IntegerSimd, const HAS_FLOOR: bool>(
    simd: S,
    words: S::Words,
    lines: [[f32; 2]; 2],
    white: f32,
) -> S::Words {
    let samples = simd.biased_floats(words) - simd.splat(WORD_BIAS);
    let [own, floor] =
        each!([0 1], |line| samples.mul_add(simd.splat(lines[line][0]), simd.splat(lines[line][1])));
    simd.rounded_words(if HAS_FLOOR { own.max(floor) } else { own }.min(simd.splat(white)))
}

/// White is twice [`WORD_WHITE`], as after a demosaic.
pub fn add_grey_words<S: IntegerSimd>(simd: S, graph: &mut Graph, codes: Port, &input: &Codes) -> Port {
    let (white, count) = (2.0 * f64::from(WORD_WHITE), input.width.div_ceil(16));
    graph.add(
        &[codes],
        vec![Row::new(input.width, 0u16)],
        move |Call { row, inputs, outputs, frame, .. }| {
            let [lines, _] = lines(frame, &input, row, [0.0, input.code_size(0), white]);
            let rows =
                inputs.get(codes, row).groups::<1>(count).iter().zip(outputs[0].groups_mut::<1>(count));
            vectorize!(simd, {
                for ([words], [result]) in rows {
                    levelled::<S, false>(simd, simd.load_words(words), lines, white as f32).store(result);
                }
            });
        },
    )[0]
}

/// A row for the even columns, and one for the odd ones.
pub fn add_mosaic_words<S: IntegerSimd>(
    simd: S,
    graph: &mut Graph,
    codes: Port,
    &input: &Codes,
) -> Option<[Port; 2]> {
    let (white, count) = (f32::from(WORD_WHITE), input.width.div_ceil(BLOCK));
    let run = move |Call { row, inputs, outputs, frame, .. }: Call<'_, '_>| {
        let lines = lines(frame, &input, row, [0.0, input.code_size(0), white.into()]);
        let [even, odd] = outputs else { unreachable!("the stage has two outputs") };
        let rows = inputs
            .get(codes, row)
            .groups::<2>(count)
            .iter()
            .zip(even.groups_mut::<1>(count).iter_mut().zip(odd.groups_mut::<1>(count)));
        macro_rules! each_column {
            (|$words:ident, $parity:pat_param| $value:expr) => {
                vectorize!(simd, {
                    for (pixels, ([even], [odd])) in rows {
                        let columns = separated(simd, each!([0 1], |half| simd.load_words(&pixels[half])));
                        let values = each!([0 1], |parity| {
                            let ($words, $parity) = (columns[parity], parity);
                            $value
                        });
                        values[0].store(even);
                        values[1].store(odd);
                    }
                })
            };
        }
        match frame.levels.map_or(1.0, |levels| levels.gains[0].min(levels.gains[2])) {
            // Bytes as they come need no arithmetic.
            _ if input.bits(0) == 8 && lines.map(|[own, _]| own) == [[0.5, 0.0]; 2] => {
                each_column!(|words, _| words.shr_unsigned(1))
            }
            1.0.. => each_column!(|words, parity| levelled::<S, false>(simd, words, lines[parity], white)),
            _ => each_column!(|words, parity| levelled::<S, true>(simd, words, lines[parity], white)),
        }
        for (to, from) in columns_beyond(input.width) {
            let value = outputs[from % 2].lanes_from::<u16>(0)[from / 2];
            let (words, start) = outputs[to as usize % 2].with_margin_mut::<u16>();
            words[start.wrapping_add_signed(to >> 1)] = value;
        }
    };
    graph.add(&[codes], vec![Row::new(input.width.div_ceil(2), 0u16); 2], run).first_chunk().copied()
}
