//! Traces the samples and the bits of the output back to the input.

use std::ops::Range;

use super::rows::Source;
use crate::color::Matrix3;
use crate::convert::format::{Coding, Field};
use crate::convert::spec::Recipe;
use crate::convert::{Conversion, Scan};

/// The component of the input that a byte comes from, and the two bytes of its row that it is the mean
/// of. Mostly they are one and the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place {
    pub source: usize,
    pub bytes: [usize; 2],
}

/// One byte of the output.
#[derive(Clone, Copy, Default)]
pub struct Byte {
    pub from: Option<Place>,
    pub mask: u8,
    pub constant: u8,
}

/// The place in its row of one bit of a sample, counted in bits. v210 and palettes are expanded first.
pub fn position(coding: Coding, field: Field, sample: usize, bit: u32) -> usize {
    let in_words = 8 * sample * field.word_bytes + (field.shift + bit) as usize;
    match coding {
        Coding::Words | Coding::V210 | Coding::Palette => in_words,
        Coding::Triples => in_words - 8 * sample,
        Coding::BigEndian16 => in_words ^ 8,
    }
}

pub struct Tracer<'a> {
    pub conversion: &'a Conversion,
    pub scan: Scan,
    pub matrix: Matrix3,
}

impl Tracer<'_> {
    pub fn recipe(&self, component: usize) -> Recipe {
        self.conversion.recipe(self.matrix, component)
    }

    /// The rows that a plane of the output takes a component of the input from, if one each.
    pub fn source(&self, source: usize, plane: usize, start: usize) -> Option<Source> {
        let (component, _) = self.conversion.output.format.fields_in(plane).next()?;
        let resampling = self.conversion.resampling(source, component, self.scan);
        let from_plane = self.conversion.input.format.fields[source]?.plane;
        resampling.repeats_rows().then(|| Source::new(from_plane, &resampling, start))
    }

    /// The columns of the input that a sample is the plain mean of.
    pub fn columns(&self, source: usize, component: usize, sample: usize) -> Option<Range<usize>> {
        let resampling = self.conversion.resampling(source, component, self.scan);
        let first = sample * resampling.to.across.step / resampling.from.across.step;
        let count = resampling.columns_averaged()?;
        // Where a row ends within a group, its last sample would have to be repeated.
        let is_whole = self.conversion.width.div_ceil(resampling.from.across.step).is_multiple_of(count);
        is_whole.then_some(first..first + count)
    }

    /// Enough of a row's first bytes to show how they repeat. `None` unless whole bytes move.
    pub fn bytes(&self, plane: usize) -> Option<[Byte; 48]> {
        let Conversion { input, output, .. } = self.conversion;
        let padding = if output.format.pads_with_ones() { u8::MAX } else { 0 };
        let mut bytes = [Byte { constant: padding, ..Byte::default() }; 48];
        for (component, field) in output.format.fields_in(plane) {
            let (recipe, samples) = (self.recipe(component), 0..bytes.len() / field.word_bytes);
            for (sample, bit) in samples.flat_map(|sample| (0..field.bits).map(move |bit| (sample, bit))) {
                let at = position(output.format.coding, field, sample, bit);
                let (byte, flag) = (&mut bytes[at / 8], 1 << (at % 8));
                byte.constant &= !flag;
                match recipe {
                    Recipe::Constant(code) => byte.constant |= flag * (code >> bit & 1) as u8,
                    Recipe::Scaled { source, gain } => {
                        let (from, columns) =
                            (input.format.fields[source]?, self.columns(source, component, sample)?);
                        if columns.len() > if self.can_average_bytes(source, component) { 2 } else { 1 } {
                            return None;
                        }
                        let Some(source_bit) = self.source_bit(source, component, gain, bit)? else {
                            continue;
                        };
                        let bits = [columns.start, columns.end - 1]
                            .map(|column| position(input.format.coding, from, column, source_bit));
                        let place = Place { source, bytes: bits.map(|bit| bit / 8) };
                        if bits[0] % 8 != at % 8 || *byte.from.get_or_insert(place) != place {
                            return None;
                        }
                        byte.mask |= flag;
                    }
                    Recipe::Mixed(_) => return None,
                }
            }
        }
        Some(bytes)
    }

    /// Means of bytes are rounded, and never dithered.
    pub fn can_average_bytes(&self, source: usize, component: usize) -> bool {
        let Conversion { input, output, .. } = self.conversion;
        [input.bits(source), output.bits(component)] == [8; 2] && !self.conversion.dithers()
    }

    /// The bit of the input's code that a bit of the output's equals, or no bit where it is always 0.
    /// `None` when codes need arithmetic.
    pub fn source_bit(&self, source: usize, component: usize, gain: f64, bit: u32) -> Option<Option<u32>> {
        let Conversion { input, output, .. } = self.conversion;
        let (from, to) = (input.format.fields[source]?, output.format.fields[component]?);
        let added_bits = to.bits.checked_sub(from.bits)?;
        let multiplies_by = |factor: u32| {
            let factor = f64::from(factor);
            (gain - factor).abs() < 1e-9
                && input.levels(source).zero * factor == output.levels(component).zero
        };
        if multiplies_by(1 << added_bits) {
            return Some(bit.checked_sub(added_bits));
        }
        // Full range doubles its depth by repeating its bits.
        (added_bits == from.bits && multiplies_by((1 << added_bits) + 1)).then_some(Some(bit % from.bits))
    }
}
