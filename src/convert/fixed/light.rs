//! The way through linear light, for the conversions that 16 bits are exact enough for.
//!
//! R'G'B' goes through one table. If only the transfer function differs, that is all. Otherwise the
//! table gives light, which `mix` takes from there.

use super::BLOCK;
use super::arithmetic::{Columns, Equation, Solvers, centred, mixing};
use super::loops::{PixelSource, Pixels, RowJob, each_block};
use super::mix::Mix;
use super::stage::StagedLine;
use super::table::Table;
use crate::convert::blocks::each;
use crate::convert::kernels::{IntegerSimd, Words};

pub struct Light {
    /// Absent when the mix decodes the samples itself.
    pub first: Option<FirstTable>,
    pub mix: Option<Mix>,
}

pub struct FirstTable {
    /// To R'G'B' from -0.5 to 0.5, in Q15. From Y'CbCr, blue's factor for Cb is 1 less than it should be.
    pub equations: [Equation; 3],
    pub table: Table,
}

impl<S: IntegerSimd> RowJob<'_, S> {
    fn stage<P: PixelSource<S>>(self, mut source: P, line: &mut StagedLine) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            move || {
                each_block!(self, |x| {
                    let Pixels { samples: [even, odd], alpha } = source.pixels(simd, x);
                    each!([0 1 2], |component| line.store(component, x, [even[component], odd[component]]));
                    if let Some(alpha) = alpha {
                        line.alpha.store(x, alpha);
                    }
                });
            },
        );
    }

    /// Stages a line, through the first table if there is one.
    pub fn decode<P: PixelSource<S>, const MIXING: u8>(
        self,
        light: &Light,
        mut source: P,
        line: &mut StagedLine,
    ) {
        let simd = self.simd;
        let Some(first) = &light.first else { return self.stage(source, line) };
        simd.vectorize(
            #[inline(always)]
            move || {
                let solvers = Solvers::new(simd, &first.equations, 0, Columns::All);
                each_block!(self, |x| {
                    let pixels = source.pixels(simd, x);
                    let [even, odd] = [
                        signals::<S, MIXING>(simd, &solvers, pixels.samples[0]),
                        signals::<S, MIXING>(simd, &solvers, pixels.samples[1]),
                    ];
                    line.store(0, x, first.table.look_up(simd, [even[0], odd[0]]));
                    line.store(1, x, first.table.look_up(simd, [even[1], odd[1]]));
                    line.store(2, x, first.table.look_up(simd, [even[2], odd[2]]));
                    if let Some(alpha) = pixels.alpha {
                        line.alpha.store(x, alpha);
                    }
                });
            },
        );
    }
}

/// R'G'B', clamped, as signed words that span 0..1.
#[inline(always)]
fn signals<S: IntegerSimd, const MIXING: u8>(
    simd: S,
    solvers: &Solvers<S::Words>,
    [first, second, third]: [S::Words; 3],
) -> [S::Words; 3] {
    let second = centred(simd, second);
    let [red, green, mut blue] =
        solvers.solve::<MIXING>([centred(simd, first), second, centred(simd, third)]);
    if MIXING == mixing::FROM_YCBCR {
        blue = blue.add(second);
    }
    [red.add(red), green.add(green), blue.add(blue)]
}
