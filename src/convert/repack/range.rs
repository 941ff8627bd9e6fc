//! The kernel for a plane that changes its range and nothing else.

use super::pointwise::PlanePair;
use crate::color::Family;
use crate::convert::format::{Coding, Field};
use crate::convert::frame::{Band, Planes};
use crate::convert::plan::{Affine, Expression};
use crate::convert::simd::{IntegerSimd, Quantizer, Words, centred_bytes};

/// Bits below the code in the result for a byte.
const FRACTION_BITS: i32 = 6;

#[derive(Clone, Copy)]
enum Samples {
    /// Bytes leave room for a shorter sum than a quantizer's. It works around the middle code.
    Bytes { factor: i16, offset: i16 },
    /// `msb_padding` bits of a word lie above its code, and `mask` is the code once it is at the top.
    Deep { quantizer: Quantizer, msb_padding: i32, mask: i16 },
}

pub struct RangeChange {
    pair: PlanePair,
    samples: Samples,
}

impl RangeChange {
    /// For a plane of one component, or of Cb and Cr, which have the same levels.
    pub fn new(affine: &Affine, plane: usize) -> Option<Self> {
        let Affine { input, output, .. } = affine;
        let fields: Vec<(usize, Field)> = output.format.fields_in(plane).collect();
        let &(component, Field { container_bytes, shift, bits, .. }) = fields.first()?;
        let from = input.format.fields[component]?.plane;
        let Expression::Scaled { gain, .. } = affine.expression(component) else { return None };
        let is_own = |member: usize| matches!(affine.expression(member), Expression::Scaled { source, .. } if source == member);
        let fits = [input.format.coding, output.format.coding] == [Coding::Plain; 2]
            && input.format.layout_of(from).eq(output.format.layout_of(plane))
            && affine.resample.from.grid(component) == affine.resample.to.grid(component)
            && (fields.len() == 1 || fields.len() == 2 && container_bytes == 2 * bits.div_ceil(8) as usize)
            && fields.iter().all(|&(member, _)| is_own(member))
            && !affine.dithers
            // Red from grey would be rounded here, and green and blue elsewhere.
            && (input.format.family == Family::Rgb) == (output.format.family == Family::Rgb);
        if !fits {
            return None;
        }
        let samples = if bits == 8 {
            let middle = output.levels(component).zero + gain * (128.0 - input.levels(component).zero);
            let [factor, offset] = [128.0 * gain, middle + 0.5]
                .map(|value| (value * f64::from(1 << FRACTION_BITS)).round() as i16);
            Samples::Bytes { factor, offset }
        } else {
            Samples::Deep {
                quantizer: Quantizer::direct(affine, component, component, gain)?,
                msb_padding: (16 - bits - shift % 16) as i32,
                mask: -1 << (16 - bits),
            }
        };
        Some(Self { pair: PlanePair::new(affine, from, plane), samples })
    }

    pub fn run<S: IntegerSimd>(&self, simd: S, input: &Planes<'_>, band: &mut Band<'_>) {
        macro_rules! map {
            (|$vector:ident| $body:expr) => {
                self.pair.map(simd, input[self.pair.from], band, inlined!(move |$vector| $body))
            };
        }
        match self.samples {
            Samples::Bytes { factor, offset } => map!(|bytes| {
                let (factor, offset) = (simd.splat_word(factor), simd.splat_word(offset));
                let centred = simd.splat_word(0).zip::<1>(centred_bytes(simd, bytes));
                let [low, high] = each!([0 1], |half| centred[half].mul_q15(factor).saturating_add(offset));
                low.shr_signed(FRACTION_BITS).pack_bytes(high.shr_signed(FRACTION_BITS))
            }),
            Samples::Deep { quantizer, msb_padding, mask } => map!(|words| {
                let (quantizer, mask) = (quantizer.for_row::<S, true, false>(simd, 0), simd.splat_word(mask));
                (quantizer.apply(words.shl(msb_padding) & mask) & mask).shr_unsigned(msb_padding)
            }),
        }
    }
}
