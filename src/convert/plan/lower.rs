//! Lowers a conversion to operations, and merges or drops those that undo each other.

use std::fmt;

use super::chroma::Grid;
use super::ops::{Codes, Op, Resample, Sampling};
use super::views::Affine;
use crate::color::{Encoding, Family, LightPath};
use crate::convert::conversion::{Conversion, Dither, Scan, Side};
use crate::convert::format::ALPHA;

pub struct Pipeline(Vec<Op>);

impl Pipeline {
    pub fn new(conversion: &Conversion, scan: Scan) -> Self {
        let mut ops = Vec::new();
        for op in lower(conversion, scan) {
            ops.push(op);
            simplify_end(&mut ops);
        }
        Self(ops)
    }

    pub fn ops(&self) -> &[Op] {
        &self.0
    }

    /// The width and height at which most of the work is done.
    pub fn largest_size(&self) -> [usize; 2] {
        let sizes = self.0.iter().filter_map(|op| match op {
            Op::Unpack(codes) | Op::Pack(codes) => Some([codes.width, codes.height]),
            _ => None,
        });
        sizes.max_by_key(|[width, height]| width * height).unwrap_or_default()
    }
}

impl fmt::Display for Pipeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Op::to_string).collect::<Vec<_>>().join(", "))
    }
}

impl Conversion {
    /// Whether the output's bytes would equal the input's, so that a new label is enough.
    pub fn changes_nothing(&self) -> bool {
        let affine = Affine::of(Pipeline::new(self, Scan::Progressive).ops());
        self.input.format == self.output.format
            && affine.is_some_and(|affine| (0..=ALPHA).all(|component| affine.keeps(component)))
    }
}

/// Every step from the input's codes to R'G'B' on every pixel, and on to the output's codes.
fn lower(conversion: &Conversion, scan: Scan) -> Vec<Op> {
    let Conversion { input, output, width, height, options } = *conversion;
    let size = [width, height];
    let is_constant_luminance = |side: Side| side.colorimetry.encoding == Encoding::Bt2020Constant;
    let to_codes = |side: Side| match is_constant_luminance(side) {
        true => Codes::new(&side, size).spans(),
        false => Codes::new(&side, size).spans() * side.colorimetry.encoding.matrix(),
    };
    let sampling =
        |side: Side| Sampling { size, chroma: Grid::new(side.format.subsampling, side.chroma_site) };
    let pixels = Sampling { size, chroma: Grid::full() };
    let resample = |from, to| Op::Resample(Resample { from, to, resampler: options.chroma_resampler, scan });
    // Opaque pixels are the same either way.
    let premultiplies = output.premultiplied && input.format.has_alpha();
    let dithers = match options.dither {
        Dither::Auto => output.format.depth() < input.format.depth(),
        dither => dither == Dither::Bayer,
    };

    let mut ops = vec![Op::Unpack(Codes::new(&input, size)), resample(sampling(input), pixels)];
    ops.push(Op::Matrix(to_codes(input).inverse().without_residue()));
    ops.extend((input.premultiplied && input.format.has_alpha()).then_some(Op::Unpremultiply));
    ops.extend(is_constant_luminance(input).then_some(Op::FromConstantLuminance));
    if let Some(path) = LightPath::between(input.colorimetry, output.colorimetry, &options.light) {
        let LightPath { decode, ootf, scale, gamut, tone, inverse_ootf, encode } = path;
        ops.push(Op::Linearize { curve: decode, is_extended: input.colorimetry.encoding.is_extended() });
        ops.extend(ootf.map(Op::Ootf));
        ops.extend((gamut.is_some() || scale != 1.0).then_some(Op::Gamut { matrix: gamut, scale }));
        ops.extend(tone.map(Op::ToneMap));
        ops.extend(inverse_ootf.map(Op::InverseOotf));
        ops.push(Op::Delinearize { curve: encode, is_extended: output.colorimetry.encoding.is_extended() });
    }
    ops.extend(is_constant_luminance(output).then_some(Op::ToConstantLuminance));
    ops.extend(premultiplies.then_some(Op::Premultiply { clips: output.format.family == Family::Rgb }));
    ops.extend([resample(pixels, sampling(output)), Op::Matrix(to_codes(output))]);
    ops.extend([Op::Quantize { dithers }, Op::Pack(Codes::new(&output, size))]);
    ops
}

fn simplify_end(ops: &mut Vec<Op>) {
    match ops[..] {
        [.., Op::FromConstantLuminance, Op::ToConstantLuminance]
        | [.., Op::Unpremultiply, Op::Premultiply { .. }] => ops.truncate(ops.len() - 2),
        // With nothing between the matrices, chroma goes straight from its grid to the new one.
        [.., Op::Resample(first), Op::Matrix(decode), Op::Resample(second), Op::Matrix(encode)] => {
            ops.truncate(ops.len() - 4);
            ops.push(Op::Resample(Resample { from: first.from, ..second }));
            ops.push(Op::Matrix((encode * decode).without_residue()));
        }
        _ => {}
    }
}
