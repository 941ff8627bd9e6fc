//! Fills in the two colours that each pixel of a Bayer mosaic lacks.
//!
//! The filters are those of Malvar, He and Cutler (ICASSP 2004), written as the bilinear estimate plus a
//! correction by the curvature of the pixel's own colour. In that form 16-bit lanes never overflow.

use std::array::from_fn;

use super::graph::{Call, Graph, Inputs, Port, Window};
use super::levels::{WORD_WHITE, mirrored};
use super::row::{BLOCK, Row};
use super::stages::Ports;
use crate::convert::conversion::Demosaic;
use crate::convert::plan::Codes;
use crate::convert::simd::{Floats, IntegerSimd, Simd, Strided, Words, bytes};

/// What the filters need of a lane.
trait Sample: Copy {
    fn mean(self, other: Self) -> Self;
    /// `(self - other) * weight`
    fn excess(self, other: Self, weight: f32) -> Self;
    fn plus(self, other: Self) -> Self;
}

impl Sample for f32 {
    #[inline(always)]
    fn mean(self, other: Self) -> Self {
        (self + other) * 0.5
    }

    #[inline(always)]
    fn excess(self, other: Self, weight: f32) -> Self {
        (self - other) * weight
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }
}

#[derive(Clone, Copy)]
struct WordSamples<S: IntegerSimd>(S, S::Words);

impl<S: IntegerSimd> Sample for WordSamples<S> {
    #[inline(always)]
    fn mean(self, other: Self) -> Self {
        Self(self.0, self.1.average(other.1))
    }

    #[inline(always)]
    fn excess(self, other: Self, weight: f32) -> Self {
        Self(self.0, self.1.wrapping_sub(other.1).mul_q15(self.0.splat_word((weight * 32768.0) as i16)))
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(self.0, self.1.saturating_add(other.1))
    }
}

/// The colour that a line has besides green, then green, then the third. `at` gives a neighbour.
#[inline(always)]
fn colours<T: Sample, const IS_MHC: bool>(is_green: bool, at: impl Fn(isize, isize) -> T) -> [T; 3] {
    let own = at(0, 0);
    let (across, down) = (at(-1, 0).mean(at(1, 0)), at(0, -1).mean(at(0, 1)));
    let diagonal = at(-1, -1).mean(at(1, -1)).mean(at(-1, 1).mean(at(1, 1)));
    let (far_across, far_down) = (at(-2, 0).mean(at(2, 0)), at(0, -2).mean(at(0, 2)));
    match (is_green, IS_MHC) {
        (true, false) => [across, own, down],
        (false, false) => [own, across.mean(down), diagonal],
        (true, true) => {
            let shared = own.excess(diagonal, 0.5);
            let [first, third] = each!([0 1], |axis| {
                let (near, along, crosswise) = [(across, far_across, far_down), (down, far_down, far_across)][axis];
                // The corrections are summed first, so that only the result can saturate.
                near.plus(shared.plus(own.excess(along, 0.25)).plus(own.excess(crosswise, -0.125)))
            });
            [first, own, third]
        }
        (false, true) => {
            let far = far_across.mean(far_down);
            [own, across.mean(down).plus(own.excess(far, 0.5)), diagonal.plus(own.excess(far, 0.75))]
        }
    }
}

/// Adds a stage whose `kernel` gets the numbers of five rows, whether the middle one starts with green, and
/// its outputs in the order of [`colours`].
fn add_stage(
    graph: &mut Graph,
    ports: &[Port],
    input: &Codes,
    blank: Row,
    kernel: impl Fn(Inputs<'_>, [usize; 5], bool, [&mut Row; 3]) + Send + Sync + 'static,
) -> Option<Ports> {
    let (mosaic, height) = (input.format.mosaic?, input.height);
    let rgb = graph.add(ports, vec![blank; 3], move |Call { row, inputs, outputs, .. }| {
        let ([red, green, blue], line) = (outputs, mosaic[row % 2]) else {
            unreachable!("the stage has three outputs")
        };
        let rows = from_fn(|tap| mirrored((row + tap) as isize - 2, height));
        kernel(
            inputs,
            rows,
            line[0] == 1,
            if line.contains(&0) { [red, green, blue] } else { [blue, green, red] },
        );
    });
    graph.set_windows(5, move |row| Window {
        first: row.saturating_sub(2),
        taps: height.min(row + 3) - row.saturating_sub(2),
        step: 1,
    });
    Some(from_fn(|component| rgb.get(component).copied()))
}

/// Calls a kernel that is generic over the method, and over whether a line starts with green.
macro_rules! specialised {
    ($kernel:ident, $method:expr, $starts_green:expr, $arguments:tt) => {
        match ($method, $starts_green) {
            (Demosaic::Mhc, true) => $kernel::<_, true, true> $arguments,
            (Demosaic::Mhc, false) => $kernel::<_, true, false> $arguments,
            (Demosaic::Bilinear, true) => $kernel::<_, false, true> $arguments,
            (Demosaic::Bilinear, false) => $kernel::<_, false, false> $arguments,
        }
    };
}

pub fn add_floats<S: Simd>(
    simd: S,
    graph: &mut Graph,
    values: Port,
    input: &Codes,
    method: Demosaic,
) -> Option<Ports> {
    let width = input.width;
    add_stage(graph, &[values], input, Row::new(width, 0f32), move |inputs, rows, starts_green, outputs| {
        let rows = rows.map(|row| inputs.get(values, row));
        specialised!(in_floats, method, starts_green, (simd, rows, width.div_ceil(2), outputs));
    })
}

fn in_floats<S: Simd, const IS_MHC: bool, const STARTS_GREEN: bool>(
    simd: S,
    rows: [&Row; 5],
    pairs: usize,
    outputs: [&mut Row; 3],
) {
    vectorize!(simd, {
        let rows = each!([0 1 2 3 4], |row| &rows[row].lanes_from::<f32>(-2)[..2 * pairs + 4]);
        let outputs = outputs.map(|row| &mut row.lanes_mut::<f32>()[..2 * pairs]);
        for pair in 0..pairs {
            each!([0 1], |parity| {
                let x = 2 * pair + parity;
                let is_green = STARTS_GREEN == (parity == 0);
                let rgb = colours::<f32, IS_MHC>(is_green, inlined!(|dx, dy| rows[(2 + dy) as usize][x + (2 + dx) as usize]));
                each!([0 1 2], |c| outputs[c][x] = Floats::min(Floats::max(rgb[c], 0.0), 1.0));
            });
        }
    });
}

/// `columns` are the even and the odd ones. White comes out as twice [`WORD_WHITE`].
pub fn add_words<S: IntegerSimd>(
    simd: S,
    graph: &mut Graph,
    columns: [Port; 2],
    input: &Codes,
    method: Demosaic,
) -> Option<Ports> {
    let width = input.width;
    add_stage(graph, &columns, input, Row::new(width, 0u16), move |inputs, rows, starts_green, outputs| {
        let rows = rows.map(|row| columns.map(|port| inputs.get(port, row)));
        specialised!(in_words, method, starts_green, (simd, rows, width.div_ceil(BLOCK), outputs));
    })
}

fn in_words<S: IntegerSimd, const IS_MHC: bool, const STARTS_GREEN: bool>(
    simd: S,
    rows: [[&Row; 2]; 5],
    blocks: usize,
    outputs: [&mut Row; 3],
) {
    vectorize!(simd, {
        // Each window has a block's words, and one more on both sides.
        let rows = each!([0 1 2 3 4], |row| each!([0 1], |parity| Strided::<36>::new(rows[row][parity].lanes_from(-2), 32, blocks)));
        let outputs = outputs.map(|row| row.groups_mut::<2>(blocks));
        let (black, white) = (simd.splat_word(0), simd.splat_word(WORD_WHITE));
        #[expect(clippy::needless_range_loop, reason = "a block is in every input and output row")]
        for block in 0..blocks {
            let [even, odd] = each!([0 1], |parity| {
                let is_green = STARTS_GREEN == (parity == 0);
                let rgb = colours::<_, IS_MHC>(is_green, inlined!(|dx: isize, dy: isize| {
                    let column = (parity as isize + dx + 2) as usize;
                    WordSamples(simd, simd.load_words(bytes(rows[(2 + dy) as usize][column % 2].get(block), column / 2 * 2)))
                }));
                each!([0 1 2], |c| {
                    let value = if IS_MHC && c != usize::from(is_green) { rgb[c].1.clamp(black, white) } else { rgb[c].1 };
                    value.wrapping_add(value)
                })
            });
            each!([0 1 2], |c| {
                let [first, second] = even[c].zip::<2>(odd[c]);
                let pixels = first.zip_halves(second);
                each!([0 1], |half| pixels[half].store(&mut outputs[c][block][half]))
            });
        }
    });
}
