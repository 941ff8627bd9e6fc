//! Weighted sums of rows, in floats: exact to 16 bits.

use super::row::WordRow;
use crate::convert::kernels::{Floats, IntegerSimd, WORD_BIAS, Words};

/// One row from `INPUTS` others.
#[derive(Clone, Copy)]
pub struct Sum<const INPUTS: usize> {
    /// Between words counted from their zero.
    pub weights: [f32; INPUTS],
    pub zero: f32,
}

/// `inputs` come with the word of their zero.
pub fn multiply<S: IntegerSimd, const INPUTS: usize, const OUTPUTS: usize>(
    simd: S,
    inputs: [(&WordRow, f32); INPUTS],
    sums: [Sum<INPUTS>; OUTPUTS],
    samples: usize,
    outputs: [&mut WordRow; OUTPUTS],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let count = samples.div_ceil(16);
            let inputs = inputs.map(|(row, zero)| (row.groups::<1>(count), WORD_BIAS + zero));
            let outputs = outputs.map(|row| row.groups_mut::<1>(count));
            for index in 0..count {
                let mut values = [simd.splat(0.0); INPUTS];
                for (value, (row, bias)) in values.iter_mut().zip(&inputs) {
                    *value = simd.biased_floats(simd.load_words(&row[index][0])) - simd.splat(*bias);
                }
                for output in 0..OUTPUTS {
                    let mut total = simd.splat(sums[output].zero);
                    for (value, &weight) in values.iter().zip(&sums[output].weights) {
                        total = value.mul_add(simd.splat(weight), total);
                    }
                    simd.rounded_words(total).store(&mut outputs[output][index][0]);
                }
            }
        },
    );
}
