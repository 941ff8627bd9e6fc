//! A group of colour properties, and how it changes a colorimetry.

use super::{Colorimetry, Colorspace, Encoding, Family, Quantization, Range, Transfer};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Choice<T> {
    /// The named colorspace's default, or as received when none is named.
    #[default]
    Default,
    /// As received, even when a colorspace is named.
    Keep,
    Set(T),
}

impl<T> Choice<T> {
    fn pick(self, default: T, received: T) -> T {
        match self {
            Self::Default => default,
            Self::Keep => received,
            Self::Set(value) => value,
        }
    }
}

impl<T> From<Option<T>> for Choice<T> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Default, Self::Set)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Request {
    pub colorspace: Option<Colorspace>,
    pub transfer: Choice<Transfer>,
    pub encoding: Choice<Encoding>,
    pub quantization: Choice<Quantization>,
}

impl Request {
    /// The request's result for pixels that stay in their family.
    pub fn apply(self, received: Colorimetry, family: Family) -> Colorimetry {
        self.apply_across(received, received, family)
    }

    /// The result in `family`, where `unasked` is what `received` would become there by itself.
    pub fn apply_across(self, received: Colorimetry, unasked: Colorimetry, family: Family) -> Colorimetry {
        let defaults = self.colorspace.map_or(unasked, |colorspace| colorspace.defaults(family));
        let quantization =
            self.quantization.pick(defaults.range.quantization(), received.range.quantization());
        let is_bt878 = match self.colorspace {
            Some(colorspace) => colorspace == Colorspace::Bt878,
            None => unasked.range == Range::Bt878 && !matches!(self.quantization, Choice::Set(_)),
        };
        let range = match quantization {
            Quantization::Full => Range::Full,
            Quantization::Limited if is_bt878 => Range::Bt878,
            Quantization::Limited => Range::Limited,
        };
        let mut encoding = self.encoding.pick(defaults.encoding, unasked.encoding);
        // xvYCC has no full range. Of the two, the one that was asked for wins.
        if self.quantization == Choice::Set(Quantization::Full) && !matches!(self.encoding, Choice::Set(_)) {
            encoding = encoding.unextended();
        }
        Colorimetry {
            primaries: defaults.primaries,
            transfer: self.transfer.pick(defaults.transfer, received.transfer),
            encoding,
            range,
        }
        .normalized(family)
    }
}
