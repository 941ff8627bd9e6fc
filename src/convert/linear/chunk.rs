//! A few hundred pixels as floats, and the loops over them.
//!
//! Each step is a loop of its own. All in one, they would be one long dependency chain. Steps own their
//! constants, which the compiler would otherwise load anew after each store.

use super::lut::Lut;
use crate::convert::simd::{Floats, IntegerSimd, Simd};

/// Blocks to a chunk: few enough to stay in the first-level cache.
const BLOCKS: usize = 12;

/// Three components in blocks of 32 pixels, each two vectors. A block is loaded before it is stored.
pub trait Line<S: IntegerSimd> {
    fn load(&self, simd: S, component: usize, block: usize) -> [S::Words; 2];
    fn store(&mut self, component: usize, block: usize, words: [S::Words; 2]);
    /// Asks for a block of a later line's input. Memory would otherwise idle while the curves are worked out.
    fn prefetch(&self, _simd: S, _block: usize) {}
}

/// 16 pixels.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Pixels {
    rgb: [[f32; 16]; 3],
    gain: [f32; 16],
}

pub struct Chunk<'a, S, L> {
    simd: S,
    line: &'a mut L,
    first_block: usize,
    blocks: &'a mut [[Pixels; 2]],
}

type Rgb<S> = [<S as Simd>::Floats; 3];

impl<S: IntegerSimd, L: Line<S>> Chunk<'_, S, L> {
    pub fn each(simd: S, line: &mut L, blocks: usize, work: impl Fn(&mut Chunk<'_, S, L>)) {
        let mut room = [[Pixels { rgb: [[0.0; 16]; 3], gain: [0.0; 16] }; 2]; BLOCKS];
        for first_block in (0..blocks).step_by(BLOCKS) {
            let blocks = &mut room[..BLOCKS.min(blocks - first_block)];
            work(&mut Chunk { simd, line, first_block, blocks });
        }
    }

    /// Makes the pixels from the line's words, as [biased floats](IntegerSimd::biased_floats).
    pub fn read(&mut self, function: impl Fn(Rgb<S>) -> Rgb<S>) {
        let (simd, line, blocks) = (self.simd, &*self.line, (self.first_block..).zip(self.blocks.iter_mut()));
        vectorize!(simd, {
            for (block, halves) in blocks {
                let words = each!([0 1 2], |c| line.load(simd, c, block));
                each!([0 1], |half| {
                    let rgb = function(each!([0 1 2], |c| simd.biased_floats(words[c][half])));
                    each!([0 1 2], |c| rgb[c].store(&mut halves[half].rgb[c]));
                });
            }
        });
    }

    /// `function` also gets the last gains that were measured.
    pub fn change(&mut self, function: impl Fn(Rgb<S>, S::Floats) -> Rgb<S>) {
        let (simd, pixels) = (self.simd, self.blocks.as_flattened_mut());
        vectorize!(simd, {
            for pixels in pixels {
                let rgb = function(each!([0 1 2], |c| simd.load(&pixels.rgb[c])), simd.load(&pixels.gain));
                each!([0 1 2], |c| rgb[c].store(&mut pixels.rgb[c]));
            }
        });
    }

    pub fn measure(&mut self, gain: impl Fn(Rgb<S>) -> S::Floats) {
        let (simd, pixels) = (self.simd, self.blocks.as_flattened_mut());
        vectorize!(simd, {
            for pixels in pixels {
                gain(each!([0 1 2], |c| simd.load(&pixels.rgb[c]))).store(&mut pixels.gain);
            }
        });
    }

    /// Stores what a LUT of octaves makes of each `function(light, gain)`.
    pub fn write(&mut self, &lut: &Lut, function: impl Fn(S::Floats, S::Floats) -> S::Floats) {
        let (simd, line, blocks) = (self.simd, &mut *self.line, (self.first_block..).zip(self.blocks.iter()));
        vectorize!(simd, {
            for (block, halves) in blocks {
                line.prefetch(simd, block);
                each!([0 1 2], |c| {
                    let words = each!([0 1], |half| {
                        simd.octave_words(function(simd.load(&halves[half].rgb[c]), simd.load(&halves[half].gain)))
                    });
                    line.store(c, block, lut.look_up(simd, words));
                });
            }
        });
    }
}
