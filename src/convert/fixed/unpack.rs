//! Packed 4:2:2 to planes, the commonest change of layout, on bytes and in one pass over the source.

use std::array::from_fn;

use super::BLOCK;
use super::arithmetic::RowChain;
use super::layout::{Chroma, Layout, Shuffle};
use super::loops::{RowJob, each_block};
use super::read::{Row, fetch, piece};
use super::stage::StagedRow;
use super::write::{Target, bytes};
use crate::convert::PixelFormat;
use crate::convert::kernels::{IntegerSimd, Words};

pub struct Unpack {
    /// Makes eight bytes of luma, then four pairs of chroma in the output's order.
    order: Shuffle,
    /// Takes such pairs apart.
    separate: Shuffle,
}

/// What becomes of a line's chroma.
pub enum ChromaSink<'a> {
    /// It waits for the next line's.
    Held(&'a mut StagedRow),
    /// With the held line to average it with, for 4:2:0.
    Paired(Target<'a>, Option<&'a StagedRow>),
    Planar([Target<'a>; 2], Option<&'a StagedRow>),
}

impl Unpack {
    /// For a conversion that changes no code. `chains` are the input rows of each chroma row.
    pub fn new(
        input: &PixelFormat,
        output: &PixelFormat,
        chains: &[RowChain],
        height: usize,
    ) -> Option<Self> {
        let (Layout::Subsampled { luma: from, .. }, Layout::Subsampled { luma: to, chroma }) =
            (Layout::of(input)?, Layout::of(output)?)
        else {
            return None;
        };
        let step = output.subsampling[1];
        let is_own_mean = |(row, chain): (usize, &RowChain)| {
            let (lines, links) = (row * step..height.min((row + 1) * step), &chain.rows()[..chain.len()]);
            lines.len() == links.len() && lines.into_iter().all(|line| links.contains(&line))
        };
        let offset = |format: &PixelFormat, component: usize| {
            format.fields[component].map_or(0, |field| field.shift / 8) as u8
        };
        let pair =
            if matches!(chroma, Chroma::Paired(_)) && offset(output, 1) == 1 { [2, 1] } else { [1, 2] };
        let source = |byte: u8| {
            if byte < 8 {
                2 * byte + offset(input, 0)
            } else {
                (byte - 8) / 2 * 4 + offset(input, pair[usize::from(byte % 2)])
            }
        };
        let fits = from.stride == 4
            && from.depth.is_byte()
            && to.stride == 2
            && chains.iter().enumerate().all(is_own_mean);
        fits.then(|| Self {
            order: from_fn(|index| source(index as u8 % 16)),
            separate: from_fn(|index| (index % 8 * 2 + index % 16 / 8) as u8),
        })
    }
}

/// A half goes to the even code.
#[inline(always)]
fn mean<S: IntegerSimd>(simd: S, chroma: S::Words, held: Option<&StagedRow>, x: usize) -> S::Words {
    let Some(held) = held else { return chroma };
    let other = held.load(simd, x);
    let rounded_up = chroma.average_bytes(other);
    rounded_up ^ ((chroma ^ other) & rounded_up & simd.splat_word(0x0101))
}

impl<S: IntegerSimd> RowJob<'_, S> {
    pub fn unpack(self, unpack: &Unpack, row: Row<'_>, mut luma: Target<'_>, sink: ChromaSink<'_>) {
        let simd = self.simd;
        macro_rules! each_chroma {
            (|$x:ident, $chroma:ident| $body:expr) => {
                simd.vectorize(
                    #[inline(always)]
                    move || {
                        let order = simd.load_words(&unpack.order);
                        each_block!(self, |$x| {
                            let block: &[u8; 2 * BLOCK] = fetch(simd, row, 2 * $x);
                            let [samples, $chroma] = piece(simd, block, 0)
                                .shuffle(order)
                                .zip::<8>(piece(simd, block, 1).shuffle(order));
                            luma.put(simd, $x, [samples]);
                            $body;
                        });
                    },
                )
            };
        }
        match sink {
            ChromaSink::Held(held) => each_chroma!(|x, chroma| held.store(x, chroma)),
            ChromaSink::Paired(mut target, held) => {
                each_chroma!(|x, chroma| target.put(simd, x, [mean(simd, chroma, held, x)]))
            }
            ChromaSink::Planar([cb, cr], held) => each_chroma!(|x, chroma| {
                let halves =
                    mean(simd, chroma, held, x).shuffle(simd.load_words(&unpack.separate)).swap_middle();
                simd.put_halves(halves, [bytes(cb.bytes, x / 2), bytes(cr.bytes, x / 2)], cb.caching)
            }),
        }
    }
}
