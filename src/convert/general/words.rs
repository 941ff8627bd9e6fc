//! Moves components into and out of rows of words. Plain loops, which the compiler vectorises.

use crate::convert::format::Field;
use crate::convert::kernels::Simd;

/// A little-endian word of `N` bytes, held in as narrow a lane as it allows.
#[inline(always)]
fn shifted_down<const N: usize>(word: &[u8; N], shift: u32) -> u32 {
    if N == 8 {
        let mut wide = [0; 8];
        wide[..N].copy_from_slice(word);
        (u64::from_le_bytes(wide) >> shift) as u32
    } else {
        let mut wide = [0; 4];
        wide[..N].copy_from_slice(word);
        u32::from_le_bytes(wide) >> shift
    }
}

#[inline(always)]
fn shifted_up<const N: usize>(code: u32, shift: u32) -> [u8; N] {
    let mut word = [0; N];
    if N == 8 {
        word.copy_from_slice(&(u64::from(code) << shift).to_le_bytes()[..N]);
    } else {
        word.copy_from_slice(&(code << shift).to_le_bytes()[..N]);
    }
    word
}

/// Calls a kernel that is generic over the size of a word.
macro_rules! by_word_size {
    ($simd:ident, $field:ident, $kernel:ident $arguments:tt) => {
        match $field.word_bytes {
            1 => $simd.vectorize(#[inline(always)] || $kernel::<1> $arguments),
            2 => $simd.vectorize(#[inline(always)] || $kernel::<2> $arguments),
            4 => $simd.vectorize(#[inline(always)] || $kernel::<4> $arguments),
            _ => $simd.vectorize(#[inline(always)] || $kernel::<8> $arguments),
        }
    };
}

/// Fills `samples` with a field's codes, counted from `zero`.
pub fn extract<S: Simd>(simd: S, words: &[u8], field: Field, zero: f32, samples: &mut [f32]) {
    #[inline(always)]
    fn kernel<const N: usize>(words: &[u8], field: Field, zero: f32, samples: &mut [f32]) {
        let (shift, mask) = if N == 1 { (0, 0xff) } else { (field.shift, field.max_code()) };
        for (word, sample) in words.as_chunks::<N>().0.iter().zip(samples) {
            *sample = (shifted_down(word, shift) & mask) as i32 as f32 - zero;
        }
    }
    by_word_size!(simd, field, kernel(words, field, zero, samples));
}

/// Overwrites words with a field whose codes are the low 16 bits of `codes`, and with `filler`.
pub fn store<S: Simd>(simd: S, codes: &[f32], field: Field, filler: u64, words: &mut [u8]) {
    #[inline(always)]
    fn kernel<const N: usize>(codes: &[f32], shift: u32, filler: u64, words: &mut [u8]) {
        let mut rest = [0; N];
        rest.copy_from_slice(&filler.to_le_bytes()[..N]);
        for (word, code) in words.as_chunks_mut::<N>().0.iter_mut().zip(codes) {
            *word = merged(rest, shifted_up(code.to_bits() & 0xffff, if N == 1 { 0 } else { shift }));
        }
    }
    by_word_size!(simd, field, kernel(codes, field.shift, filler, words));
}

/// Like [`store`], into words whose other fields are to be kept.
pub fn insert<S: Simd>(simd: S, codes: &[f32], field: Field, words: &mut [u8]) {
    #[inline(always)]
    fn kernel<const N: usize>(codes: &[f32], shift: u32, words: &mut [u8]) {
        for (word, code) in words.as_chunks_mut::<N>().0.iter_mut().zip(codes) {
            *word = merged(*word, shifted_up(code.to_bits() & 0xffff, shift));
        }
    }
    by_word_size!(simd, field, kernel(codes, field.shift, words));
}

#[inline(always)]
fn merged<const N: usize>(first: [u8; N], second: [u8; N]) -> [u8; N] {
    let (mut a, mut b) = ([0; 8], [0; 8]);
    a[..N].copy_from_slice(&first);
    b[..N].copy_from_slice(&second);
    let mut word = [0; N];
    word.copy_from_slice(&(u64::from_le_bytes(a) | u64::from_le_bytes(b)).to_le_bytes()[..N]);
    word
}
