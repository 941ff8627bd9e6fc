//! Unpacks and packs floats in plain loops, which the compiler vectorises for any CPU.

use crate::convert::format::Field;
use crate::convert::simd::Simd;

/// A little-endian container of `N` bytes.
#[inline(always)]
fn load<const N: usize>(container: &[u8; N]) -> u64 {
    let mut wide = [0; 8];
    wide[..N].copy_from_slice(container);
    u64::from_le_bytes(wide)
}

/// Calls a kernel that is generic over the size of a container.
macro_rules! by_container_size {
    ($simd:ident, $field:ident, $kernel:ident $arguments:tt) => {
        match $field.container_bytes {
            1 => vectorize!($simd, $kernel::<1> $arguments),
            2 => vectorize!($simd, $kernel::<2> $arguments),
            4 => vectorize!($simd, $kernel::<4> $arguments),
            _ => vectorize!($simd, $kernel::<8> $arguments),
        }
    };
}

/// Fills `samples` with a field's codes, counted from `zero`.
pub fn extract<S: Simd>(simd: S, containers: &[u8], field: Field, zero: f32, samples: &mut [f32]) {
    #[inline(always)]
    fn kernel<const N: usize>(containers: &[u8], field: Field, zero: f32, samples: &mut [f32]) {
        let (shift, mask) = if N == 1 { (0, 0xff) } else { (field.shift, field.max_code()) };
        for (container, sample) in containers.as_chunks::<N>().0.iter().zip(samples) {
            // Lanes are kept as narrow as the container allows.
            let code =
                if N == 8 { (load(container) >> shift) as u32 } else { load(container) as u32 >> shift };
            *sample = (code & mask) as i32 as f32 - zero;
        }
    }
    by_container_size!(simd, field, kernel(containers, field, zero, samples));
}

/// Puts in a field whose codes are the low 16 bits of `codes`. The other bits become those of `filler`, or
/// stay without one.
pub fn insert<S: Simd>(simd: S, codes: &[f32], field: Field, filler: Option<u64>, containers: &mut [u8]) {
    #[inline(always)]
    fn kernel<const N: usize>(codes: &[f32], shift: u32, filler: Option<u64>, containers: &mut [u8]) {
        for (container, code) in containers.as_chunks_mut::<N>().0.iter_mut().zip(codes) {
            let (code, shift) = (code.to_bits() & 0xffff, if N == 1 { 0 } else { shift });
            let field = if N == 8 { u64::from(code) << shift } else { u64::from(code << shift) };
            let merged = filler.unwrap_or(load(container)) | field;
            container.copy_from_slice(&merged.to_le_bytes()[..N]);
        }
    }
    match filler {
        Some(filler) => by_container_size!(simd, field, kernel(codes, field.shift, Some(filler), containers)),
        None => by_container_size!(simd, field, kernel(codes, field.shift, None, containers)),
    }
}
