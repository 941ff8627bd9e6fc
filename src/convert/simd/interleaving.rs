//! Between pixels of three or four bytes and a vector for each component. NEON loads and stores them so,
//! and other tiers shuffle.

use std::array::from_fn;

use super::{Shuffle, shuffle};

/// Where the components lie in a pixel of three bytes.
///
/// Three halves of a vector hold 16 pixels, and each component has its bytes in other lanes of each half. So
/// two selections gather it, and one shuffle puts it in order.
#[derive(Clone, Copy)]
#[expect(dead_code, reason = "each tier reads only the offsets, or only the tables")]
pub struct TripleOrder {
    pub(super) offsets: [u8; 3],
    /// The lanes that each component has in each third.
    pub(super) lanes: [[[u8; 32]; 3]; 3],
    /// For each component.
    pub(super) reading: [Shuffle; 3],
    pub(super) writing: [Shuffle; 3],
}

impl TripleOrder {
    pub fn new(offsets: [u8; 3]) -> Self {
        let lane = |offset: u8, pixel: u8| (3 * pixel + offset) % 16;
        let lanes = |offset: u8| {
            from_fn(|third| shuffle(|i| if (16 * third as u8 + i) % 3 == offset { u8::MAX } else { 0 }))
        };
        Self {
            offsets,
            lanes: offsets.map(lanes),
            reading: offsets.map(|offset| shuffle(|pixel| lane(offset, pixel))),
            writing: offsets.map(|offset| {
                shuffle(|i| (0..16).take_while(|&pixel| lane(offset, pixel) != i).count() as u8)
            }),
        }
    }
}

/// How the bytes of a pixel differ from first, second, third, fourth.
#[derive(Clone, Copy)]
pub struct QuadOrder {
    /// Of the three components.
    pub is_reversed: bool,
    pub has_fourth_first: bool,
    /// Makes four bytes of each component from four pixels.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code, reason = "only AVX2 needs the table"))]
    pub(super) reading: Shuffle,
}

impl QuadOrder {
    /// Takes the offsets of the three components.
    pub fn new([first, second, third]: [u8; 3]) -> Self {
        // The four offsets are 0, 1, 2 and 3 in some order.
        let offsets = [first, second, third, 6 - first - second - third];
        let reading = shuffle(|i| offsets[usize::from(i / 4)] + 4 * (i % 4));
        Self { is_reversed: first > third, has_fourth_first: second == 2, reading }
    }
}
