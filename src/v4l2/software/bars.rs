//! The virtual device's picture: moving colour bars over a grey ramp, in any colorimetry.

use std::array::from_fn;

use super::{Profile, Sensor};
use crate::color::{
    Colorimetry, Colorspace, DriverFields, Encoding, Family, LightOptions, LightPath, Signal, ToneMap,
    Transfer,
};
use crate::v4l2::{Field, Format, FourCc, PlaneFormat, Size, sys};

/// In sRGB, each channel of a bar is one of these. They are inside every gamut.
const LOW: f64 = 50.0 / 255.0;
const HIGH: f64 = 191.0 / 255.0;
/// White, yellow, cyan, green, magenta, red, blue, black.
const BARS: [[f64; 3]; 8] = [
    [HIGH, HIGH, HIGH],
    [HIGH, HIGH, LOW],
    [LOW, HIGH, HIGH],
    [LOW, HIGH, LOW],
    [HIGH, LOW, HIGH],
    [HIGH, LOW, LOW],
    [LOW, LOW, HIGH],
    [LOW, LOW, LOW],
];
/// Even, so that no chroma sample straddles two bars.
const PIXELS_PER_FRAME: usize = 2;
/// The index of a byte that is always 255.
const OPAQUE: usize = 3;

/// For each plane: pixels to a group, lines to a row, and the component in each byte of a group.
type Planes = &'static [(usize, usize, &'static [usize])];

const LUMA: (usize, usize, &[usize]) = (1, 1, &[0]);
const FORMATS: [(&str, Planes); 10] = [
    ("YUYV", &[(2, 1, &[0, 1, 0, 2])]),
    ("UYVY", &[(2, 1, &[1, 0, 2, 0])]),
    ("NV12", &[LUMA, (2, 2, &[1, 2])]),
    ("YU12", &[LUMA, (2, 2, &[1]), (2, 2, &[2])]),
    ("RGB3", &[(1, 1, &[0, 1, 2])]),
    ("BGR3", &[(1, 1, &[2, 1, 0])]),
    ("XR24", &[(1, 1, &[2, 1, 0, OPAQUE])]),
    ("XB24", &[(1, 1, &[0, 1, 2, OPAQUE])]),
    ("AB24", &[(1, 1, &[0, 1, 2, OPAQUE])]),
    ("GREY", &[LUMA]),
];

fn planes_of(fourcc: FourCc) -> Planes {
    FORMATS.iter().find(|(name, _)| FourCc::new(name) == fourcc).unwrap_or(&FORMATS[0]).1
}

/// Reports sRGB, with the other fields at their defaults.
#[derive(Default)]
pub struct ColorBars {
    /// A line of the bars and one of the ramp, and the format that they were worked out for.
    lines: Option<(Format, [Vec<[u8; 4]>; 2])>,
}

impl Sensor for ColorBars {
    fn profile(&self) -> Profile {
        let csc = sys::FMT_FLAG_CSC_COLORSPACE
            | sys::FMT_FLAG_CSC_XFER_FUNC
            | sys::FMT_FLAG_CSC_YCBCR_ENC
            | sys::FMT_FLAG_CSC_QUANTIZATION;
        let sizes = [(640, 480), (320, 240), (640, 360), (1280, 720), (1920, 1080)];
        Profile {
            card: "Virtual colour bars",
            is_multi_planar: false,
            formats: FORMATS.iter().map(|(name, _)| (FourCc::new(name), csc)).collect(),
            sizes: sizes.map(|(width, height)| Size { width, height }).to_vec(),
            rates: vec![30, 60, 50, 25, 15, 10, 5],
        }
    }

    fn adjust(&self, request: Format) -> Format {
        let (width, height, planes) =
            (request.size.width as usize, request.size.height as usize, planes_of(request.fourcc));
        let row_bytes = |&(pixels, _, bytes): &(usize, usize, &[usize])| width / pixels * bytes.len();
        let bytes: usize = planes.iter().map(|plane| row_bytes(plane) * height / plane.1).sum();
        // As in the V4L2 core, the other fields count only beside a colorspace.
        let mut color = if request.set_csc && request.color.colorspace.is_some() {
            request.color
        } else {
            DriverFields::default()
        };
        color.colorspace.get_or_insert(Colorspace::Srgb);
        Format {
            fourcc: request.fourcc,
            size: request.size,
            field: Field::None,
            planes: vec![PlaneFormat { stride: row_bytes(&planes[0]) as u32, bytes: bytes as u32 }],
            color,
            ..Format::default()
        }
    }

    fn render(&mut self, format: &Format, sequence: u32) -> Vec<Vec<u8>> {
        let (width, height) = (format.size.width as usize, format.size.height as usize);
        let known = self.lines.take().filter(|(known, _)| known == format);
        let (_, [bars, ramp]) = self.lines.insert(known.unwrap_or_else(|| (format.clone(), lines(format))));
        let shift = sequence as usize % width * PIXELS_PER_FRAME;
        let bar_lines = (height * 3 / 4).next_multiple_of(2);

        let mut frame = Vec::with_capacity(format.planes[0].bytes as usize);
        for &(pixels, lines_per_row, components) in planes_of(format.fourcc) {
            for (line, shift, lines) in [(&*bars, shift, bar_lines), (&*ramp, 0, height - bar_lines)] {
                let groups = (0..width).step_by(pixels).map(|x| line[(x + shift) % width]);
                let row: Vec<u8> = groups
                    .flat_map(|codes| components.iter().map(move |&component| codes[component]))
                    .collect();
                (0..lines / lines_per_row).for_each(|_| frame.extend_from_slice(&row));
            }
        }
        vec![frame]
    }
}

fn lines(format: &Format) -> [Vec<[u8; 4]>; 2] {
    let (width, colorimetry) = (format.size.width as usize, format.colorimetry(Signal::Other));
    let bar = |x: usize| BARS[x * BARS.len() / width];
    // The ramp rests at black and at white for an eighth of the width each.
    let ramp = |x: usize| [(((x / 2 * 2) as f64 / width as f64 - 0.125) / 0.75).clamp(0.0, 1.0); 3];
    let options = LightOptions { tone_map: ToneMap::Clip, ..LightOptions::default() };
    let path = LightPath::between(Colorspace::Srgb.defaults(Family::Rgb), colorimetry, &options);
    let line =
        |color: &dyn Fn(usize) -> [f64; 3]| (0..width).map(|x| encode(color(x), path, colorimetry)).collect();
    [line(&bar), line(&ramp)]
}

fn encode(mut rgb: [f64; 3], path: Option<LightPath>, colorimetry: Colorimetry) -> [u8; 4] {
    if let Some(path) = path {
        let light = rgb.map(|signal| path.decode.decode(signal) * path.scale);
        rgb = path
            .gamut
            .map_or(light, |gamut| gamut * light)
            .map(|light| path.encode.encode(light.clamp(0.0, 1.0)));
    }
    let mut values = colorimetry.encoding.matrix() * rgb;
    if colorimetry.encoding == Encoding::Bt2020Constant {
        let curve = Transfer::Bt709.curve();
        let luma = curve.encode((colorimetry.encoding.matrix() * rgb.map(|signal| curve.decode(signal)))[0]);
        let [blue, red] = Encoding::CONSTANT_LUMINANCE_DIVISORS;
        let chroma = |signal: f64, divisors: [f64; 2]| (signal - luma) / divisors[usize::from(signal > luma)];
        values = [luma, chroma(rgb[2], blue), chroma(rgb[0], red)];
    }
    from_fn(|component| {
        let levels = colorimetry.levels(component, 8);
        values.get(component).map_or(u8::MAX, |value| (levels.zero + levels.span * value).round() as u8)
    })
}
