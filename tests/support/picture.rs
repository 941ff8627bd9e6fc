//! Pictures as plain arrays of codes, and a bit-by-bit way to pack them.

use std::array::from_fn;

use gstv4l2color::convert::{Coding, Converter, Field, PixelFormat, Plane, PlaneMut, Scan};

/// One component's samples, row by row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Samples<T> {
    pub width: usize,
    pub values: Vec<T>,
}

impl<T: Copy> Samples<T> {
    pub fn from_fn(width: usize, height: usize, mut value: impl FnMut(usize, usize) -> T) -> Self {
        Self { width, values: (0..width * height).map(|i| value(i % width, i / width)).collect() }
    }

    pub fn height(&self) -> usize {
        self.values.len() / self.width.max(1)
    }

    pub fn at(&self, x: usize, y: usize) -> T {
        self.values[y * self.width + x]
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Picture {
    pub format: &'static PixelFormat,
    pub width: usize,
    pub height: usize,
    /// Empty for a component that the format lacks.
    pub components: [Samples<u32>; 4],
}

/// Each plane ends with its last row, so that a stray access is past the allocation.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub planes: [Vec<u8>; 4],
    pub strides: [usize; 4],
    /// Bytes before each plane's first row, which unalign it.
    pub lead: usize,
}

impl Frame {
    pub const BLANK: u8 = 0xa5;

    pub fn blank(format: &PixelFormat, width: usize, height: usize, padding: usize, lead: usize) -> Self {
        let shapes: [_; 4] = from_fn(|plane| format.plane_shape(plane, width, height));
        let strides = shapes.map(|shape| shape.row_bytes + padding);
        let size = |plane: usize| lead + (strides[plane] * shapes[plane].rows).saturating_sub(padding);
        Self { planes: from_fn(|plane| vec![Self::BLANK; size(plane)]), strides, lead }
    }

    pub fn planes(&self) -> [Plane<'_>; 4] {
        from_fn(|plane| Plane { data: &self.planes[plane][self.lead..], stride: self.strides[plane] })
    }

    pub fn planes_mut(&mut self) -> [PlaneMut<'_>; 4] {
        let mut strides = self.strides.into_iter();
        self.planes
            .each_mut()
            .map(|data| PlaneMut { data: &mut data[self.lead..], stride: strides.next().unwrap() })
    }
}

/// The byte and the bit in it of one bit of a sample.
fn locate(coding: Coding, field: Field, x: usize, bit: u32) -> (usize, u32) {
    let position = 8 * x * field.container_bytes + (field.shift + bit) as usize;
    let position = match coding {
        Coding::Plain | Coding::Palette => position,
        Coding::Triples => position - 8 * x,
        Coding::BigEndian16 => position ^ 8,
        Coding::Packed10 => position / 16 * 10 + position % 16 - 6,
        Coding::V210 => position / 48 * 32 + position / 16 % 3 * 10 + position % 16 - 6,
    };
    (position / 8, position as u32 % 8)
}

impl Picture {
    /// `code` gets the component, the sample's column and row, and the largest code.
    pub fn from_fn(
        format: &'static PixelFormat,
        width: usize,
        height: usize,
        mut code: impl FnMut(usize, usize, usize, u32) -> u32,
    ) -> Self {
        let components = from_fn(|component| {
            let Some(field) = format.fields[component] else { return Samples::default() };
            let [across, down] = format.subsampling_of(component);
            Samples::from_fn(width.div_ceil(across), height.div_ceil(down), |x, y| {
                code(component, x, y, field.max_code())
            })
        });
        Self { format, width, height, components }
    }

    pub fn random(
        format: &'static PixelFormat,
        width: usize,
        height: usize,
        rng: &mut fastrand::Rng,
    ) -> Self {
        if format.coding == Coding::Palette {
            let palette: Vec<[u32; 4]> = (0..256).map(|_| from_fn(|_| rng.u32(..256))).collect();
            let indices = Samples::from_fn(width, height, |_, _| rng.usize(..256));
            return Self::from_fn(format, width, height, |component, x, y, _| {
                palette[indices.at(x, y)][component]
            });
        }
        Self::from_fn(format, width, height, |_, _, _, max| rng.u32(..=max))
    }

    pub fn pixel(&self, x: usize, y: usize) -> [u32; 3] {
        from_fn(|component| {
            let [across, down] = self.format.subsampling_of(component);
            self.components[component].at(x / across, y / down)
        })
    }

    pub fn unpack(
        format: &'static PixelFormat,
        width: usize,
        height: usize,
        planes: &[Plane<'_>; 4],
    ) -> Self {
        Self::from_fn(format, width, height, |component, x, y, _| {
            let field = format.fields[component].unwrap();
            let (row, x) = match (planes[field.plane].row(y), format.coding) {
                (row, Coding::Palette) => (planes[1].data, usize::from(row[x])),
                (row, _) => (row, x),
            };
            let bits = (0..field.bits).map(|bit| (bit, locate(format.coding, field, x, bit)));
            bits.map(|(bit, (byte, shift))| u32::from(row[byte] >> shift & 1) << bit).sum()
        })
    }

    /// Bits that belong to no sample are left as they are.
    pub fn pack_into(&self, planes: &mut [PlaneMut<'_>; 4]) {
        let mut palette: Vec<[u32; 4]> = Vec::new();
        for (component, samples) in self.components.iter().enumerate() {
            for (index, &code) in samples.values.iter().enumerate() {
                let (field, x, y) =
                    (self.format.fields[component].unwrap(), index % samples.width, index / samples.width);
                let start = y * planes[field.plane].stride;
                let (row, x) = if self.format.coding == Coding::Palette {
                    let colour = from_fn(|component| self.components[component].at(x, y));
                    let entry = palette.iter().position(|&entry| entry == colour).unwrap_or_else(|| {
                        palette.push(colour);
                        palette.len() - 1
                    });
                    planes[0].data[start + x] = u8::try_from(entry).unwrap();
                    (&mut planes[1].data[..], entry)
                } else {
                    (&mut planes[field.plane].data[start..], x)
                };
                for bit in 0..field.bits {
                    let (byte, shift) = locate(self.format.coding, field, x, bit);
                    row[byte] = row[byte] & !(1 << shift) | ((code >> bit & 1) as u8) << shift;
                }
            }
        }
    }

    pub fn pack(&self, padding: usize, lead: usize) -> Frame {
        let mut frame = Frame::blank(self.format, self.width, self.height, padding, lead);
        self.pack_into(&mut frame.planes_mut());
        frame
    }

    pub fn converted(&self, converter: &mut Converter, scan: Scan) -> Self {
        let format = converter.conversion().output.format;
        let [width, height] = converter.conversion().output_size();
        let mut output = Frame::blank(format, width, height, 0, 0);
        converter.convert(&self.pack(0, 0).planes(), output.planes_mut(), scan).unwrap();
        Self::unpack(format, width, height, &output.planes())
    }
}
