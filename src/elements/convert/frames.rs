//! Finds the planes of a buffer, and checks that they lie inside it.

use std::array::from_fn;
use std::ops::Range;

use gst_video::{VideoFormatInfo, VideoInterlaceMode, VideoMeta};

use crate::color::Family;
use crate::convert::{Coding, Conversion, Converter, MAX_PLANES, PixelFormat, Plane, PlaneMut, Scan};
use crate::elements::wording;

/// What caps say of the buffers on one pad.
pub struct FrameShape {
    format: &'static PixelFormat,
    width: usize,
    height: usize,
    info: gst_video::VideoInfo,
}

/// A plane's bytes within a buffer, and its stride.
type Extent = (Range<usize>, usize);

impl FrameShape {
    pub fn new(
        format: &'static PixelFormat,
        conversion: &Conversion,
        caps: &gst::Caps,
    ) -> Result<Self, String> {
        let info = gst_video::VideoInfo::from_caps(caps)
            .map_err(|_| format!("GStreamer cannot lay out {}", wording::summary(caps)))?;
        Ok(Self { format, width: conversion.width, height: conversion.height, info })
    }

    /// Whether a buffer can be read without its meta.
    pub fn is_default_layout(&self, buffer: &gst::BufferRef) -> bool {
        buffer
            .meta::<VideoMeta>()
            .is_none_or(|meta| (meta.offset(), meta.stride()) == (self.info.offset(), self.info.stride()))
    }

    pub fn default_size(&self) -> usize {
        self.info.size()
    }

    /// The scan of a buffer that has no flag to say otherwise.
    pub fn usual_scan(&self) -> Scan {
        match self.info.interlace_mode() {
            VideoInterlaceMode::Interleaved => Scan::Interlaced,
            _ => Scan::Progressive,
        }
    }

    pub fn scan(&self, buffer: &gst::BufferRef) -> Scan {
        use gst_video::prelude::VideoBufferExt;
        let is_flagged = self.info.interlace_mode() == VideoInterlaceMode::Mixed
            && buffer.video_flags().contains(gst_video::VideoBufferFlags::INTERLACED);
        if is_flagged { Scan::Interlaced } else { self.usual_scan() }
    }

    pub fn locate(&self, buffer: &gst::BufferRef) -> Result<[Extent; MAX_PLANES], String> {
        let (meta, size, name) = (buffer.meta::<VideoMeta>(), buffer.size(), self.format.name);
        let (offsets, strides) = match &meta {
            None if size < self.info.size() => {
                return Err(format!(
                    "it has {size} bytes, but {name} of {}x{} has {}",
                    self.width,
                    self.height,
                    self.info.size()
                ));
            }
            None => (self.info.offset(), self.info.stride()),
            Some(meta) => {
                let is_smaller =
                    (meta.width() as usize) < self.width || (meta.height() as usize) < self.height;
                let planes = VideoFormatInfo::from_format(self.info.format()).n_planes();
                // `capssetter` corrects a device that swaps red and blue, and leaves the meta as it is.
                let is_reordered = PixelFormat::named(meta.format().to_str()).is_some_and(|stated| {
                    let shape = |format: &PixelFormat| {
                        (format.family, format.depth(), format.plane_shape(0, 1, 1).row_bytes)
                    };
                    stated.family == Family::Rgb && shape(stated) == shape(self.format)
                });
                if meta.format() != self.info.format() && !is_reordered
                    || is_smaller
                    || meta.n_planes() != planes
                {
                    let (format, width, height) = (meta.format(), meta.width(), meta.height());
                    return Err(format!(
                        "its meta says {format:?} of {width}x{height}, but the caps {name} of {}x{}",
                        self.width, self.height
                    ));
                }
                (meta.offset(), meta.stride())
            }
        };
        let mut extents: [Extent; MAX_PLANES] = Default::default();
        for (plane, (&offset, &stride)) in offsets.iter().zip(strides).enumerate() {
            let shape = self.format.plane_shape(plane, self.width, self.height);
            let stride = match usize::try_from(stride) {
                // GStreamer gives a palette the stride of one entry.
                _ if self.format.coding == Coding::Palette && plane == 1 => shape.row_bytes,
                Ok(stride) => stride,
                Err(_) => return Err(format!("plane {plane} has a negative stride, {stride}")),
            };
            let length =
                shape.check(plane, stride, size.saturating_sub(offset)).map_err(|error| error.to_string())?;
            extents[plane] = (offset..offset + length, stride);
        }
        Ok(extents)
    }
}

pub fn convert(
    converter: &mut Converter,
    [input_shape, output_shape]: &[FrameShape; 2],
    input: &gst::BufferRef,
    output: &mut gst::BufferRef,
) -> Result<(), String> {
    let bad_input = |reason: String| format!("bad input buffer: {reason}");
    let bad_output = |reason: String| format!("bad output buffer: {reason}");
    let unmappable = |_| "its memory cannot be mapped".to_owned();

    let sources = input_shape.locate(input).map_err(bad_input)?;
    let mut input_maps: [Option<(gst::BufferMap<'_, gst::buffer::Readable>, usize)>; MAX_PLANES] =
        Default::default();
    for (map, (range, _)) in input_maps.iter_mut().zip(&sources).filter(|(_, (range, _))| !range.is_empty()) {
        let (memories, skip) = input
            .find_memory(range.clone())
            .ok_or_else(|| bad_input("a plane lies outside it".to_owned()))?;
        *map = Some((input.map_range_readable(memories).map_err(unmappable).map_err(bad_input)?, skip));
    }
    let planes = from_fn(|plane| {
        let data = input_maps[plane].as_ref().and_then(|(map, skip)| map.get(*skip..)).unwrap_or_default();
        Plane { data, stride: sources[plane].1 }
    });

    let targets = output_shape.locate(output).map_err(bad_output)?;
    let memories = output.iter_memories_mut().map_err(unmappable).map_err(bad_output)?;
    let mut output_maps = memories
        .map(|memory| memory.map_writable())
        .collect::<Result<Vec<_>, _>>()
        .map_err(unmappable)
        .map_err(bad_output)?;
    let carved = carve(output_maps.iter_mut().map(|map| map.as_mut_slice()), &targets);
    let carved = carved.ok_or_else(|| bad_output("its planes overlap, or span memories".to_owned()))?;
    converter.convert(&planes, carved, input_shape.scan(input)).map_err(|error| error.to_string())
}

/// Cuts planes out of a buffer's consecutive memories.
fn carve<'a>(
    mut memories: impl Iterator<Item = &'a mut [u8]>,
    extents: &[Extent; MAX_PLANES],
) -> Option<[PlaneMut<'a>; MAX_PLANES]> {
    let mut order: [usize; MAX_PLANES] = from_fn(|plane| plane);
    order.sort_unstable_by_key(|&plane| extents[plane].0.start);
    let mut planes: [PlaneMut<'a>; MAX_PLANES] = Default::default();
    let (mut rest, mut position): (&mut [u8], usize) = (&mut [], 0);
    for plane in order.into_iter().filter(|&plane| !extents[plane].0.is_empty()) {
        let (range, stride) = extents[plane].clone();
        while position + rest.len() <= range.start {
            position += rest.len();
            rest = memories.next()?;
        }
        let (data, after) =
            rest.get_mut(range.start.checked_sub(position)?..)?.split_at_mut_checked(range.len())?;
        (planes[plane], rest, position) = (PlaneMut { data, stride }, after, range.end);
    }
    Some(planes)
}
