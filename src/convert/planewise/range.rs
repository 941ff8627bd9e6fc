//! The kernel for a plane that changes its range and nothing else.

use super::tracing::Tracer;
use crate::color::Family;
use crate::convert::blocks::{centred_bytes, each};
use crate::convert::frame::{Band, Planes};
use crate::convert::kernels::{IntegerSimd, Words};
use crate::convert::quantizer::Quantizer;
use crate::convert::spec::Recipe;
use crate::convert::streams::PlanePair;
use crate::convert::{Coding, Conversion, Field};

/// Bits below the code in the result for a byte.
const FRACTION_BITS: i32 = 6;

#[derive(Clone, Copy)]
enum Samples {
    /// Bytes leave room for a shorter sum than a quantizer's. It works around the middle code.
    Bytes { factor: i16, offset: i16 },
    /// `gap` bits of a word lie above its code, and `mask` is the code once it is at the top.
    Deep { quantizer: Quantizer, gap: i32, mask: i16 },
}

pub struct RangeChange {
    pair: PlanePair,
    samples: Samples,
}

impl RangeChange {
    /// For a plane of one component, or of Cb and Cr, which have the same levels.
    pub fn new(tracer: &Tracer<'_>, plane: usize) -> Option<Self> {
        let conversion @ Conversion { input, output, .. } = tracer.conversion;
        let fields: Vec<(usize, Field)> = output.format.fields_in(plane).collect();
        let &(component, Field { word_bytes, shift, bits, .. }) = fields.first()?;
        let from = input.format.fields[component]?.plane;
        let Recipe::Scaled { gain, .. } = tracer.recipe(component) else { return None };
        let is_own = |member: usize| matches!(tracer.recipe(member), Recipe::Scaled { source, .. } if source == member);
        let fits = [input.format.coding, output.format.coding] == [Coding::Words; 2]
            && input.format.layout_of(from).eq(output.format.layout_of(plane))
            && input.grid(component) == output.grid(component)
            && (fields.len() == 1 || fields.len() == 2 && word_bytes == 2 * bits.div_ceil(8) as usize)
            && fields.iter().all(|&(member, _)| is_own(member))
            && !conversion.dithers()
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
                quantizer: Quantizer::direct(conversion, component, component, gain, tracer.scan)?,
                gap: (16 - bits - shift % 16) as i32,
                mask: -1 << (16 - bits),
            }
        };
        Some(Self { pair: PlanePair::new(conversion, from, plane), samples })
    }

    pub fn run<S: IntegerSimd>(&self, simd: S, input: &Planes<'_>, band: &mut Band<'_>) {
        let source = input[self.pair.from];
        match self.samples {
            Samples::Bytes { factor, offset } => self.pair.map(
                simd,
                source,
                band,
                #[inline(always)]
                move |bytes| {
                    let centred = simd.splat_word(0).zip::<1>(centred_bytes(simd, bytes));
                    let [first, second] = each!([0 1], |half| {
                        centred[half].scale(simd.splat_word(factor)).add(simd.splat_word(offset)).shift_right(FRACTION_BITS)
                    });
                    first.narrow(second)
                },
            ),
            Samples::Deep { quantizer, gap, mask } => self.pair.map(
                simd,
                source,
                band,
                #[inline(always)]
                move |words| {
                    let (quantizer, mask) = (quantizer.for_row::<S, true, false>(simd, 0), simd.splat_word(mask));
                    (quantizer.apply(words.shift_left(gap) & mask) & mask).shift_down(gap)
                },
            ),
        }
    }
}
