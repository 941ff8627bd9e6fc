//! The input frame as rows of floats: codes, counted from their zero.

use std::array::from_fn;

use super::rows::{Row, RowSource};
use super::words;
use crate::convert::format::Coding;
use crate::convert::frame::Planes;
use crate::convert::kernels::Simd;
use crate::convert::ring::Ring;
use crate::convert::{Conversion, PixelFormat, coding};

#[derive(Clone)]
pub struct InputRows {
    components: [Ring<Row>; 4],
    zeros: [f32; 4],
    /// A coded row as plain words.
    expanded: Ring<Vec<u8>>,
}

impl InputRows {
    pub fn new(conversion: &Conversion, capacities: [usize; 4]) -> Self {
        let Conversion { input, width, .. } = *conversion;
        let format = input.format;
        let expanded_bytes = if format.coding == Coding::Words { 0 } else { format.word_row_bytes(0, width) };
        Self {
            components: from_fn(|c| {
                Ring::new(capacities[c], Row::new(width.div_ceil(format.subsampling_of(c)[0])))
            }),
            zeros: from_fn(|component| input.levels(component).zero as f32),
            expanded: Ring::new(1, vec![0; expanded_bytes]),
        }
    }

    pub fn bytes(&self) -> usize {
        let rows = self.components.iter().flat_map(Ring::slots).map(Row::bytes);
        rows.chain(self.expanded.slots().map(Vec::len)).sum()
    }
}

pub struct InputSource<'a, S> {
    simd: S,
    format: &'static PixelFormat,
    width: usize,
    planes: &'a Planes<'a>,
    rows: &'a mut InputRows,
}

impl<'a, S: Simd> InputSource<'a, S> {
    pub fn new(simd: S, conversion: &Conversion, planes: &'a Planes<'a>, rows: &'a mut InputRows) -> Self {
        rows.components.iter_mut().for_each(Ring::forget);
        rows.expanded.forget();
        Self { simd, format: conversion.input.format, width: conversion.width, planes, rows }
    }
}

impl<S: Simd> RowSource for InputSource<'_, S> {
    fn prepare(&mut self, component: usize, row: usize) {
        let InputRows { components, zeros, expanded } = &mut *self.rows;
        // A component that the format lacks stays at zero: neutral chroma.
        let (Some(slot), Some(field)) = (components[component].claim(row), self.format.fields[component])
        else {
            return;
        };
        let mut words = self.planes[field.plane].row(row);
        if self.format.coding != Coding::Words {
            if let Some(plain) = expanded.claim(row) {
                coding::expand(self.simd, self.format.coding, words, self.planes[1].data, plain);
            }
            words = expanded.get(row);
        }
        let count = self.width.div_ceil(self.format.subsampling_of(component)[0]);
        words::extract(self.simd, words, field, zeros[component], &mut slot.samples_mut()[..count]);
        slot.repeat_edges(count);
    }

    fn row(&self, component: usize, row: usize) -> &Row {
        self.rows.components[component].get(row)
    }
}
