//! Between packed 4:2:2 and planes, the commonest changes of layout: on bytes, and in one pass.

use std::array::from_fn;

use super::BLOCK;
use super::layout::{Chroma, Layout};
use super::loops::{RowJob, each_block};
use super::read::ReadBytes;
use super::stage::StagedRow;
use crate::convert::PixelFormat;
use crate::convert::blocks::{
    Row, Shuffle, Target, WEIGHT_BITS, bytes_mut, each, fetch, mean_of_bytes, piece, weighted_bytes,
};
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
    /// Each sample goes to both of its pixels.
    Repeated([Target<'a>; 2]),
}

/// The other way.
pub struct Pack {
    /// Takes eight bytes of luma and four pairs of chroma in the input's order.
    order: Shuffle,
}

/// The chroma of a line that is to be packed: one row of pairs, or a row each of Cb and Cr.
pub trait ChromaRows: Copy {
    fn pairs<S: IntegerSimd>(self, simd: S, x: usize) -> S::Words;
}

impl ChromaRows for Row<'_> {
    #[inline(always)]
    fn pairs<S: IntegerSimd>(self, simd: S, x: usize) -> S::Words {
        simd.load_words(fetch(simd, self, x))
    }
}

impl ChromaRows for [Row<'_>; 2] {
    #[inline(always)]
    fn pairs<S: IntegerSimd>(self, simd: S, x: usize) -> S::Words {
        let [cb, cr] = each!([0 1], |plane| simd.load_widened(fetch(simd, self[plane], x / 2)));
        cb | cr.shift_left(8)
    }
}

/// Three quarters of the first, and a quarter of the second.
impl<R: ChromaRows> ChromaRows for (R, R) {
    #[inline(always)]
    fn pairs<S: IntegerSimd>(self, simd: S, x: usize) -> S::Words {
        let weights = simd.splat_word(i16::from_le_bytes([3, 1]) << (WEIGHT_BITS - 2));
        let both = self.0.pairs(simd, x).zip::<1>(self.1.pairs(simd, x));
        weighted_bytes(simd, each!([0 1], |half| both[half].weighted_pairs(weights)))
    }
}

/// For eight bytes of luma and then four of the pairs of `planes`, where each lies in `packed`.
fn places(packed: &PixelFormat, planes: &PixelFormat) -> Option<[u8; 16]> {
    let Layout::Subsampled { luma: from, .. } = Layout::of(packed)? else { return None };
    let is_paired = match Layout::of(planes)? {
        Layout::Subsampled { luma, chroma } if luma.stride == 2 => matches!(chroma, Chroma::Paired(_)),
        Layout::Full(_) => false,
        _ => return None,
    };
    let offset = |format: &PixelFormat, component: usize| {
        format.fields[component].map_or(0, |field| field.shift / 8) as u8
    };
    let pair = if is_paired && offset(planes, 1) == 1 { [2, 1] } else { [1, 2] };
    let place = |byte: u8| {
        if byte < 8 {
            2 * byte + offset(packed, 0)
        } else {
            (byte - 8) / 2 * 4 + offset(packed, pair[usize::from(byte % 2)])
        }
    };
    (from.stride == 4 && from.depth.is_byte()).then(|| from_fn(|byte| place(byte as u8)))
}

impl Unpack {
    /// For a conversion that changes no code, and whose chroma is the mean of its own lines.
    pub fn new(input: &PixelFormat, output: &PixelFormat) -> Option<Self> {
        let places = places(input, output)?;
        Some(Self {
            order: from_fn(|index| places[index % 16]),
            separate: from_fn(|index| (index % 8 * 2 + index % 16 / 8) as u8),
        })
    }
}

impl Pack {
    /// For a conversion that changes no code, and whose chroma is a row as it is, the means of its
    /// pairs, or a quarter of the way to the next row.
    pub fn new(input: &PixelFormat, output: &PixelFormat) -> Option<Self> {
        let places = places(output, input)?;
        Some(Self {
            order: from_fn(|index| {
                places.iter().take_while(|&&place| usize::from(place) != index % 16).count() as u8
            }),
        })
    }
}

#[inline(always)]
fn mean<S: IntegerSimd>(simd: S, chroma: S::Words, held: Option<&StagedRow>, x: usize) -> S::Words {
    let Some(held) = held else { return chroma };
    mean_of_bytes(simd, chroma, held.load(simd, x))
}

/// Luma, and a Cb and a Cr for each two pixels.
#[inline(always)]
fn with_means<S: IntegerSimd>(simd: S, [luma, cb, cr, _]: [S::Words; 4]) -> [S::Words; 2] {
    let even = cb & simd.splat_word(0xff) | cr.shift_left(8);
    let odd = cb.shift_down(8) | cr & simd.splat_word(-256);
    [luma, mean_of_bytes(simd, even, odd)]
}

impl<S: IntegerSimd> RowJob<'_, S> {
    pub fn pack(self, pack: &Pack, luma: Row<'_>, chroma: impl ChromaRows, target: Target<'_>) {
        let simd = self.simd;
        self.pack_from(
            pack,
            target,
            #[inline(always)]
            move |x| [simd.load_words(fetch(simd, luma, x)), chroma.pairs(simd, x)],
        );
    }

    pub fn pack_means(self, pack: &Pack, reader: impl ReadBytes<S>, target: Target<'_>) {
        let simd = self.simd;
        self.pack_from(
            pack,
            target,
            #[inline(always)]
            move |x| with_means(simd, reader.read(simd, x)),
        );
    }

    /// `block` gives the luma and the pairs of chroma from a pixel on.
    fn pack_from(self, pack: &Pack, mut target: Target<'_>, block: impl Fn(usize) -> [S::Words; 2]) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            move || {
                let order = simd.load_words(&pack.order);
                each_block!(self, |x| {
                    let [luma, pairs] = block(x);
                    let [first, second] = luma.zip::<8>(pairs);
                    target.put(simd, 2 * x, [first.shuffle(order), second.shuffle(order)]);
                });
            },
        );
    }

    /// The same means, to planes of luma, Cb and Cr.
    pub fn halve(self, reader: impl ReadBytes<S>, [mut luma, cb, cr]: [Target<'_>; 3]) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            move || {
                each_block!(self, |x| {
                    let [samples, pairs] = with_means(simd, reader.read(simd, x));
                    let halves = (pairs & simd.splat_word(0xff)).narrow(pairs.shift_down(8)).swap_middle();
                    luma.put(simd, x, [samples]);
                    simd.put_halves(
                        halves,
                        [bytes_mut(cb.bytes, x / 2), bytes_mut(cr.bytes, x / 2)],
                        cb.caching,
                    );
                });
            },
        );
    }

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
            ChromaSink::Repeated([mut cb, mut cr]) => each_chroma!(|x, chroma| {
                let halves = chroma.shuffle(simd.load_words(&unpack.separate));
                let [blue, red] = halves.zip::<1>(halves);
                cb.put(simd, x, [blue]);
                cr.put(simd, x, [red]);
            }),
            ChromaSink::Planar([cb, cr], held) => each_chroma!(|x, chroma| {
                let halves =
                    mean(simd, chroma, held, x).shuffle(simd.load_words(&unpack.separate)).swap_middle();
                simd.put_halves(halves, [bytes_mut(cb.bytes, x / 2), bytes_mut(cr.bytes, x / 2)], cb.caching)
            }),
        }
    }
}
