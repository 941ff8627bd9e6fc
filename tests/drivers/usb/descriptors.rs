//! A camera's descriptors, from chapter 9 of USB 2.0 and chapter 3 of UVC 1.0.

use super::models::{Coding, Format, Frame, Model, Quirk};

pub const VENDOR_ID: u16 = 0x1209;
pub const PRODUCT_ID: u16 = 0x0001;
pub const STREAMING_INTERFACE: u8 = 1;

const DEVICE: u8 = 1;
const CONFIGURATION: u8 = 2;
const STRING: u8 = 3;
const INTERFACE: u8 = 4;
const ENDPOINT: u8 = 5;
const INTERFACE_ASSOCIATION: u8 = 0x0b;
const CLASS_INTERFACE: u8 = 0x24;
const VIDEO_CLASS: u8 = 0x0e;
const VIDEO_ENDPOINT: u8 = 0x81;

fn descriptor(kind: u8, fields: &[&[u8]]) -> Vec<u8> {
    let body = fields.concat();
    [&[body.len() as u8 + 2, kind], &body[..]].concat()
}

fn word(number: usize) -> [u8; 2] {
    u16::try_from(number).unwrap().to_le_bytes()
}

/// The answer to `GET_DESCRIPTOR`.
pub fn get(model: &Model, kind: u8, index: u8) -> Option<Vec<u8>> {
    const US_ENGLISH: &str = "\u{409}";
    match kind {
        DEVICE => {
            let (usb_2, composite_class, strings) = ([0, 2], [0xef, 2, 1], [1, 2, 3]);
            let ids = [VENDOR_ID, PRODUCT_ID, 0x0100].map(u16::to_le_bytes).concat();
            Some(descriptor(DEVICE, &[&usb_2, &composite_class, &[64], &ids, &strings, &[1]]))
        }
        CONFIGURATION => {
            let association = descriptor(INTERFACE_ASSOCIATION, &[&[0, 2, VIDEO_CLASS, 3, 0, 2]]);
            let body = [association, control_interface(), streaming_interface(model)].concat();
            Some([descriptor(CONFIGURATION, &[&word(9 + body.len()), &[2, 1, 0, 0x80, 250]]), body].concat())
        }
        STRING => {
            let text = *[US_ENGLISH, "v4l2color", model.name, "0123"].get(usize::from(index))?;
            Some(descriptor(STRING, &[&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()]))
        }
        _ => None,
    }
}

/// A camera terminal that feeds a streaming terminal, with no controls.
fn control_interface() -> Vec<u8> {
    const CLOCK_HZ: u32 = 48_000_000;
    let camera = descriptor(CLASS_INTERFACE, &[&[2, 1], &word(0x201), &[0; 8], &[3, 0, 0, 0]]);
    let output = descriptor(CLASS_INTERFACE, &[&[3, 2], &word(0x101), &[0, 1, 0]]);
    let total = word(13 + camera.len() + output.len());
    let header = descriptor(
        CLASS_INTERFACE,
        &[&[1, 0, 1], &total, &CLOCK_HZ.to_le_bytes(), &[1, STREAMING_INTERFACE]],
    );
    [descriptor(INTERFACE, &[&[0, 0, 0, VIDEO_CLASS, 1, 0, 2]]), header, camera, output].concat()
}

fn streaming_interface(model: &Model) -> Vec<u8> {
    let setting = |alternate: u8, endpoints: u8| {
        descriptor(INTERFACE, &[&[STREAMING_INTERFACE, alternate, endpoints, VIDEO_CLASS, 2, 0, 0]])
    };
    let formats: Vec<u8> =
        model.formats.iter().zip(1..).flat_map(|(format, index)| format_of(model, format, index)).collect();
    let count = model.formats.len();
    let total = word(13 + count + formats.len());
    let header = descriptor(
        CLASS_INTERFACE,
        &[&[1, count as u8], &total, &[VIDEO_ENDPOINT, 0, 2, 0, 0, 0, 1], &vec![0; count]],
    );
    if model.quirk == Some(Quirk::NoBandwidth) {
        let isochronous = descriptor(ENDPOINT, &[&[VIDEO_ENDPOINT, 5], &word(1024), &[1]]);
        [setting(0, 0), header, formats, setting(1, 1), isochronous].concat()
    } else {
        let bulk = descriptor(ENDPOINT, &[&[VIDEO_ENDPOINT, 2], &word(512), &[0]]);
        [setting(0, 1), header, formats, bulk].concat()
    }
}

/// A format descriptor, with those of its frames and its colour.
fn format_of(model: &Model, format: &Format, index: u8) -> Vec<u8> {
    const GUID_SUFFIX: [u8; 12] = [0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];
    const BIT_RATES: [u32; 2] = [1_000_000, 1_000_000_000];
    let &Format(coding, frames) = format;
    let (count, first_is_default) = (frames.len() as u8, [1, 0, 0, 0, 0]);
    let uncompressed = |fourcc: &[u8]| {
        let fields: [&[u8]; 5] =
            [&[4, index, count], fourcc, &GUID_SUFFIX, &[format.bits_per_pixel()], &first_is_default];
        (descriptor(CLASS_INTERFACE, &fields), 5)
    };
    let (mut bytes, frame_subtype) = match coding {
        Coding::Yuy2 => uncompressed(b"YUY2"),
        Coding::Nv12 => uncompressed(b"NV12"),
        Coding::Y16 => uncompressed(b"Y16 "),
        Coding::Mjpeg => (descriptor(CLASS_INTERFACE, &[&[6, index, count, 0], &first_is_default]), 7),
    };
    for (frame @ &Frame(width, height, intervals), number) in frames.iter().zip(1..) {
        let size = [width, height].map(u16::to_le_bytes).concat();
        let limits = [BIT_RATES[0], BIT_RATES[1], format.frame_bytes(frame), intervals[0].0]
            .map(u32::to_le_bytes)
            .concat();
        let listed: Vec<u8> = intervals.iter().flat_map(|interval| interval.0.to_le_bytes()).collect();
        bytes.extend(descriptor(
            CLASS_INTERFACE,
            &[&[frame_subtype, number, 0], &size, &limits, &[intervals.len() as u8], &listed],
        ));
    }
    if let Some(matrix) = model.matrix {
        // The primaries and the transfer function are those of BT.709, as on nearly every camera.
        bytes.extend(descriptor(CLASS_INTERFACE, &[&[0x0d, 1, 1, matrix as u8]]));
    }
    bytes
}
