//! The two forms that a list of operations has, and what follows from them for any back end.

use super::chroma::Resampling;
use super::ops::{Codes, Op, Resample};
use crate::color::{Levels, LightPath, Matrix3};
use crate::convert::format::{ALPHA, Coding};
use crate::convert::frame::MAX_PLANES;

/// What a component of the output is made of. Gains are between codes counted from their zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Expression {
    Constant(u16),
    Scaled { source: usize, gain: f64 },
    Mixed([f64; 3]),
}

/// From samples to the output's codes through one matrix. It is a whole list, or the end of one.
#[derive(Clone, Copy)]
pub struct Affine {
    pub input: Codes,
    pub resample: Resample,
    pub matrix: Matrix3,
    pub dithers: bool,
    pub output: Codes,
}

impl Affine {
    /// For a whole list that keeps the size.
    pub fn of(ops: &[Op]) -> Option<Self> {
        let [Op::Unpack(input), rest @ ..] = ops else { return None };
        Self::after(*input, rest).filter(Self::keeps_size)
    }

    pub fn is_from_sensor(&self) -> bool {
        self.input.is_from_sensor
    }

    pub fn keeps_size(&self) -> bool {
        (self.input.width, self.input.height) == (self.output.width, self.output.height)
    }

    /// For the operations that follow those that give `input`.
    pub fn after(input: Codes, ops: &[Op]) -> Option<Self> {
        let [Op::Resample(resample), Op::Matrix(mut matrix), Op::Quantize { dithers }, Op::Pack(output)] =
            *ops
        else {
            return None;
        };
        for source in (0..3).filter(|&source| !input.is_computed && input.format.fields[source].is_none()) {
            matrix.0.iter_mut().for_each(|row| row[source] = 0.0);
        }
        let affine = Self { input, resample, matrix, dithers, output };
        Some(if input.is_computed { affine.with_input_levels(input.levels(0)) } else { affine })
    }

    /// For computed R'G'B' that has these levels, and not 0 to 1.
    pub fn with_input_levels(self, levels: Levels) -> Self {
        let matrix = self.matrix * Matrix3::diagonal([1.0 / levels.span; 3]);
        let input =
            if self.is_from_sensor() { self.input.developed(levels) } else { self.input.computed(levels) };
        Self { input, matrix, ..self }
    }

    pub fn expression(&self, component: usize) -> Expression {
        let levels = self.output.levels(component);
        if component == ALPHA {
            return match self.input.has_alpha() {
                true => {
                    Expression::Scaled { source: ALPHA, gain: levels.span / self.input.levels(ALPHA).span }
                }
                false => Expression::Constant(levels.span as u16),
            };
        }
        let gains = self.matrix.0[component];
        let mut sources = (0..3).filter(|&source| gains[source] != 0.0);
        match [sources.next(), sources.next()] {
            [None, _] => Expression::Constant(levels.zero as u16),
            [Some(source), None] => Expression::Scaled { source, gain: gains[source] },
            _ => Expression::Mixed(gains),
        }
    }

    /// Which components of the input those on the grid of `component` draw on.
    pub fn sources_for_grid(&self, component: usize) -> [bool; 4] {
        let grid = |component: usize| self.resample.to.grid(component);
        let members =
            || (0..=ALPHA).filter(|&c| self.output.format.fields[c].is_some() && grid(c) == grid(component));
        std::array::from_fn(|wanted| {
            members().any(|member| match self.expression(member) {
                Expression::Constant(_) => false,
                Expression::Scaled { source, .. } => source == wanted,
                Expression::Mixed(gains) => gains.get(wanted).is_some_and(|&gain| gain != 0.0),
            })
        })
    }

    /// Whether each sample of a component has the same code on both sides.
    pub fn keeps(&self, component: usize) -> bool {
        let Resampling { from, to, .. } = self.resample.of(component, component);
        let is_unit = matches!(self.expression(component),
            Expression::Scaled { source, gain } if source == component && (gain - 1.0).abs() < 1e-9);
        let same_codes = self.input.levels(component) == self.output.levels(component);
        self.output.format.fields[component].is_none()
            || self.keeps_size() && self.input.is_stored(component) && same_codes && from == to && is_unit
    }

    /// The input plane that an output plane is a plain copy of.
    pub fn copied_plane(&self, plane: usize) -> Option<usize> {
        let (input, output) = (self.input.format, self.output.format);
        let (first, _) = output.fields_in(plane).next()?;
        let source = input.fields[first]?.plane;
        let same = [input.coding, output.coding] == [Coding::Plain; 2]
            && input.layout_of(source).eq(output.layout_of(plane))
            && output.fields_in(plane).all(|(component, _)| self.keeps(component));
        same.then_some(source)
    }

    /// The planes of the output that are not copies.
    pub fn computed_planes(&self) -> impl Iterator<Item = usize> {
        (0..MAX_PLANES).filter(|&plane| {
            self.output.format.fields_in(plane).count() > 0 && self.copied_plane(plane).is_none()
        })
    }
}

/// To every pixel, through a matrix and operations on one pixel at a time, and then to the output.
pub struct Nonlinear<'a> {
    pub input: Codes,
    pub resample: Resample,
    pub matrix: Matrix3,
    pub pixel_ops: &'a [Op],
    pub ending: Affine,
}

impl<'a> Nonlinear<'a> {
    /// For a whole list that keeps the size.
    pub fn of(ops: &'a [Op]) -> Option<Self> {
        let [Op::Unpack(input), rest @ ..] = ops else { return None };
        let (list, rest) = Self::first_in(*input, rest)?;
        Affine::after(list.ending.input, rest).filter(Affine::keeps_size).map(|_| list)
    }

    /// The first such section of the operations that follow `input`, and those after it.
    pub fn first_in(input: Codes, ops: &'a [Op]) -> Option<(Self, &'a [Op])> {
        let (resample, matrix, rest) = match *ops {
            [Op::Resample(resample), Op::Matrix(matrix), ref rest @ ..] => (resample, matrix, rest),
            [Op::Resample(resample), ref rest @ ..] => (resample, Matrix3::IDENTITY, rest),
            _ => return None,
        };
        let (pixel_ops, rest) = rest.split_at(rest.iter().position(|op| matches!(op, Op::Resample(_)))?);
        let ending = Affine::after(input.computed(Levels { zero: 0.0, span: 1.0 }), rest.last_chunk::<4>()?)?;
        Some((Self { input, resample, matrix, pixel_ops, ending }, rest))
    }

    /// `None` unless the operations are one trip through linear light, with no extended range.
    pub fn light_path(&self) -> Option<LightPath> {
        let [
            Op::Linearize { curve: decode, is_extended: false },
            ref in_light @ ..,
            Op::Delinearize { curve: encode, is_extended: false },
        ] = *self.pixel_ops
        else {
            return None;
        };
        let mut rest = in_light;
        let mut path =
            LightPath { decode, ootf: None, scale: 1.0, gamut: None, tone: None, inverse_ootf: None, encode };
        if let [Op::Ootf(weights), ref later @ ..] = *rest {
            (path.ootf, rest) = (Some(weights), later);
        }
        if let [Op::Gamut { matrix, scale }, ref later @ ..] = *rest {
            (path.gamut, path.scale, rest) = (matrix, scale, later);
        }
        if let [Op::ToneMap(tone), ref later @ ..] = *rest {
            (path.tone, rest) = (Some(tone), later);
        }
        rest.is_empty().then_some(path)
    }
}
