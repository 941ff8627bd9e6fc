//! Writes the output frame: a last matrix, rounding, and packing.

use std::array::from_fn;

use super::gather::{Gather, GatherRows, weighted_sum};
use super::rows::{Row, RowSource, padded};
use super::words;
use crate::color::Matrix3;
use crate::convert::format::{ALPHA, Coding, Field};
use crate::convert::frame::Band;
use crate::convert::kernels::{Floats, MAX_LANES, Simd};
use crate::convert::resample::Grid;
use crate::convert::{Conversion, MAX_PLANES, PixelFormat, coding, dither};

/// Adding this leaves a number's nearest integer, ties to even, in the low bits of the float.
const ROUNDER: f32 = (1 << 23) as f32;

/// Makes one component's codes.
struct Quantizer {
    field: Field,
    samples: usize,
    /// The weight of each source component.
    weights: [f32; 3],
    /// The zero code plus dither, for each row of the pattern.
    offsets: [[f32; MAX_LANES]; dither::PERIOD],
}

/// Output components that lie on one grid, and so share their source rows.
struct Group {
    lines_per_row: usize,
    gathers: [Option<Gather>; 3],
    quantizers: Vec<Quantizer>,
}

struct PlanePacking {
    word_row_bytes: usize,
    /// The bits that no source component fills: padding bytes, and alpha when the input has none.
    filler: u64,
    /// How many quantizers write to the plane.
    fields: usize,
}

pub struct OutputStage {
    format: &'static PixelFormat,
    groups: Vec<Group>,
    alpha: Option<Quantizer>,
    planes: [PlanePacking; MAX_PLANES],
}

#[derive(Clone)]
pub struct OutputRows {
    gathered: GatherRows,
    packer: Packer,
}

#[derive(Clone)]
struct Packer {
    codes: Row,
    /// Where a row with several fields is put together: output memory can be slow to read back.
    words: Vec<u8>,
    /// How many of that row's fields are in.
    fields_done: usize,
}

impl OutputRows {
    pub fn new(conversion: &Conversion) -> Self {
        let Conversion { output, width, .. } = *conversion;
        let longest = (0..MAX_PLANES).map(|plane| output.format.word_row_bytes(plane, width)).max();
        let packer = Packer { codes: Row::new(width), words: vec![0; longest.unwrap_or(0)], fields_done: 0 };
        Self { gathered: GatherRows::new(width), packer }
    }

    pub fn bytes(&self) -> usize {
        self.gathered.bytes() + self.packer.codes.bytes() + self.packer.words.len()
    }
}

impl OutputStage {
    /// `matrix` takes source rows to output codes counted from their zero. `gather` says how a
    /// source component gets to a grid.
    pub fn new(conversion: &Conversion, matrix: Matrix3, gather: &dyn Fn(usize, Grid) -> Gather) -> Self {
        let Conversion { input, output, width, .. } = *conversion;
        let format = output.format;
        let copied: [bool; MAX_PLANES] = from_fn(|plane| conversion.copied_plane(plane).is_some());
        let quantizer = |component: usize, weights: [f64; 3]| {
            let field = format.fields[component].filter(|field| !copied[field.plane])?;
            let amount = f64::from(conversion.dithers() && component != ALPHA);
            let zero = output.levels(component).zero;
            Some(Quantizer {
                field,
                samples: width.div_ceil(format.subsampling_of(component)[0]),
                weights: weights.map(|weight| weight as f32),
                offsets: from_fn(|row| {
                    from_fn(|column| (zero + amount * dither::offset(column, row)) as f32)
                }),
            })
        };

        let members: &[&[usize]] = if format.is_subsampled() { &[&[0], &[1, 2]] } else { &[&[0, 1, 2]] };
        let group = |components: &&[usize]| {
            let quantizers: Vec<_> = components.iter().filter_map(|&c| quantizer(c, matrix.0[c])).collect();
            let grid = output.grid(components[0]);
            let is_used = |source: usize| quantizers.iter().any(|quantizer| quantizer.weights[source] != 0.0);
            let gathers = from_fn(|source| is_used(source).then(|| gather(source, grid)));
            Group { lines_per_row: grid.down.step, gathers, quantizers }
        };
        let alpha_scale = output.levels(ALPHA).span / input.levels(ALPHA).span;
        let alpha = quantizer(ALPHA, [alpha_scale, 0.0, 0.0]).filter(|_| input.format.has_alpha());

        let packing = |plane: usize| {
            let written = || format.fields_in(plane).filter(|&(c, _)| c != ALPHA || input.format.has_alpha());
            let used =
                written().fold(0, |bits, (_, field)| bits | u64::from(field.max_code()) << field.shift);
            let has_own_alpha = format.fields[ALPHA].is_some_and(|field| field.plane == plane);
            PlanePacking {
                word_row_bytes: format.word_row_bytes(plane, width),
                filler: if format.pads_with_ones() || has_own_alpha { !used } else { 0 },
                fields: written().count(),
            }
        };
        Self { format, groups: members.iter().map(group).collect(), alpha, planes: from_fn(packing) }
    }

    /// How many consecutive rows of a source component must be at hand at once.
    pub fn rows_spanned(&self, component: usize) -> usize {
        let gathers = self.groups.iter().filter_map(|group| group.gathers[component].as_ref());
        gathers.map(Gather::rows_spanned).max().unwrap_or(1)
    }

    pub fn write<S: Simd>(
        &self,
        simd: S,
        source: &mut impl RowSource,
        band: &mut Band<'_>,
        rows: &mut OutputRows,
    ) {
        for line in band.lines.clone() {
            for group in &self.groups {
                // A subsampled row is written with the last line that it covers.
                if (line + 1) % group.lines_per_row != 0 && line + 1 != band.lines.end {
                    continue;
                }
                let row = line / group.lines_per_row;
                let (sources, _) = rows.gathered.gather(simd, &group.gathers, source, row);
                for quantizer in &group.quantizers {
                    self.pack(simd, quantizer, sources, row, band, &mut rows.packer);
                }
            }
            if let Some(quantizer) = &self.alpha {
                source.prepare(ALPHA, line);
                let sources = [source.row(ALPHA, line).samples(), &[], &[]];
                self.pack(simd, quantizer, sources, line, band, &mut rows.packer);
            }
            let opaque = &self.planes[ALPHA];
            if opaque.word_row_bytes > 0 && opaque.fields == 0 {
                band.row(ALPHA, line)[..opaque.word_row_bytes].fill(u8::MAX);
            }
        }
    }

    fn pack<S: Simd>(
        &self,
        simd: S,
        quantizer: &Quantizer,
        sources: [&[f32]; 3],
        row: usize,
        band: &mut Band<'_>,
        packer: &mut Packer,
    ) {
        let (field, coding) = (quantizer.field, self.format.coding);
        let plane = &self.planes[field.plane];
        quantizer.run(simd, sources, row, &mut packer.codes);
        let codes = &packer.codes.samples()[..quantizer.samples];
        let target = band.row(field.plane, row);
        if plane.fields == 1 && coding == Coding::Words {
            return words::store(simd, codes, field, plane.filler, target);
        }
        let words = &mut packer.words[..plane.word_row_bytes];
        if packer.fields_done == 0 {
            words::store(simd, codes, field, plane.filler, words);
            words[codes.len() * field.word_bytes..].fill(0);
        } else {
            words::insert(simd, codes, field, words);
        }
        packer.fields_done = (packer.fields_done + 1) % plane.fields;
        if packer.fields_done == 0 {
            coding::compress(simd, coding, words, target);
        }
    }
}

impl Quantizer {
    fn run<S: Simd>(&self, simd: S, sources: [&[f32]; 3], row: usize, codes: &mut Row) {
        let codes = &mut codes.samples_mut()[..padded(self.samples)];
        let offsets = &self.offsets[row % dither::PERIOD];
        let max = self.field.max_code() as f32;
        let mut terms = sources.into_iter().zip(self.weights).filter(|&(_, weight)| weight != 0.0);
        match [terms.next(), terms.next(), terms.next()] {
            [Some(a), Some(b), Some(c)] => quantize(simd, [a, b, c], offsets, max, codes),
            [Some(a), Some(b), None] => quantize(simd, [a, b], offsets, max, codes),
            [Some(a), ..] => quantize(simd, [a], offsets, max, codes),
            // Chroma from grey.
            _ => codes.fill(offsets[0] + ROUNDER),
        }
    }
}

fn quantize<S: Simd, const TERMS: usize>(
    simd: S,
    terms: [(&[f32], f32); TERMS],
    offsets: &[f32; MAX_LANES],
    max: f32,
    codes: &mut [f32],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            for (block, codes) in codes.as_chunks_mut::<MAX_LANES>().0.iter_mut().enumerate() {
                let mut terms = terms;
                terms.iter_mut().for_each(|(row, _)| *row = &row[block * MAX_LANES..][..MAX_LANES]);
                for at in (0..MAX_LANES / S::LANES).map(|vector| vector * S::LANES) {
                    let value = weighted_sum(simd, &terms, at) + simd.load(&offsets[at..]);
                    (value.max(simd.splat(0.0)).min(simd.splat(max)) + simd.splat(ROUNDER))
                        .store(&mut codes[at..]);
                }
            }
        },
    );
}
