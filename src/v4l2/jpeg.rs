//! The structure of a camera's JPEG frames (ITU-T T.81, annex B): which are whole, and what they lack.

use super::Size;

const MARKER: u8 = 0xff;
const DHT: u8 = 0xc4;
const RST0: u8 = 0xd0;
const RST7: u8 = 0xd7;
const SOI: u8 = 0xd8;
const EOI: u8 = 0xd9;
const SOS: u8 = 0xda;

/// How many frames in a row must share a flaw before it counts as the camera's own way.
const HABIT: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Damage {
    #[error("it does not start as a JPEG does")]
    NoStart,
    #[error("its headers are broken")]
    Headers,
    #[error("a part of it is missing")]
    Gap,
    #[error("it is cut short")]
    Truncated,
    #[error("it claims a size of {0}")]
    Size(Size),
}

/// What all frames of a stream have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Shape {
    size: Size,
    has_end: bool,
}

struct Outline {
    shape: Shape,
    /// The offset of the first scan, when no Huffman table comes before it.
    tables_belong_at: Option<usize>,
}

/// The offset of the marker that ends the entropy-coded data at `start`; `None` when the frame ends first.
fn end_of_scan(frame: &[u8], start: usize) -> Result<Option<usize>, Damage> {
    let mut restarts = (RST0..=RST7).cycle();
    for offset in memchr::memchr_iter(MARKER, &frame[start..]).map(|offset| start + offset) {
        match frame.get(offset + 1) {
            None | Some(&0 | &MARKER) => {}
            Some(&code @ RST0..=RST7) if restarts.next() == Some(code) => {}
            Some(RST0..=RST7) => return Err(Damage::Gap),
            Some(_) => return Ok(Some(offset)),
        }
    }
    Ok(None)
}

fn outline(frame: &[u8]) -> Result<Outline, Damage> {
    if !frame.starts_with(&[MARKER, SOI]) {
        return Err(Damage::NoStart);
    }
    let (mut offset, mut size, mut has_tables, mut first_scan) = (2, None, false, None);
    let has_end = loop {
        let (code, length) = match frame[offset..] {
            [MARKER, MARKER, ..] => {
                offset += 1;
                continue;
            }
            [MARKER, EOI, ..] => break true,
            [MARKER, code @ (0xc0..RST0 | SOS..), high, low, ..] => (code, u16::from_be_bytes([high, low])),
            _ => return Err(if first_scan.is_some() { Damage::Gap } else { Damage::Headers }),
        };
        let end = offset + 2 + usize::from(length);
        match (code, frame.get(offset + 4..end).ok_or(Damage::Headers)?) {
            (DHT, _) => has_tables |= first_scan.is_none(),
            (0xc0..=0xc3, &[_precision, lines_high, lines_low, width_high, width_low, ..]) => {
                let [width, height] = [[width_high, width_low], [lines_high, lines_low]]
                    .map(|side| u16::from_be_bytes(side).into());
                size = Some(Size { width, height });
            }
            _ => {}
        }
        first_scan = first_scan.or((code == SOS).then_some(offset));
        match if code == SOS { end_of_scan(frame, end)? } else { Some(end) } {
            Some(next) => offset = next,
            None => break false,
        }
    };
    let (size, first_scan) = size.zip(first_scan).ok_or(Damage::Headers)?;
    Ok(Outline { shape: Shape { size, has_end }, tables_belong_at: (!has_tables).then_some(first_scan) })
}

/// The DHT segment with the tables of annex K.3, which Motion JPEG implies where a frame has none.
fn standard_tables() -> Vec<u8> {
    /// The class and number, the count of codes of each length, and the symbols of those under 16 bits.
    #[rustfmt::skip]
    const TABLES: [(u8, [u8; 16], &[u8]); 4] = [
        (0x00, [0, 1, 5, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0], &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]),
        (0x10, [0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125], &[
            0x01, 0x02, 0x03, 0x00, 0x04, 0x11, 0x05, 0x12, 0x21, 0x31, 0x41, 0x06, 0x13, 0x51, 0x61, 0x07,
            0x22, 0x71, 0x14, 0x32, 0x81, 0x91, 0xa1, 0x08, 0x23, 0x42, 0xb1, 0xc1, 0x15, 0x52, 0xd1, 0xf0,
            0x24, 0x33, 0x62, 0x72, 0x82,
        ]),
        (0x01, [0, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0], &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]),
        (0x11, [0, 2, 1, 2, 4, 4, 3, 4, 7, 5, 4, 4, 0, 1, 2, 119], &[
            0x00, 0x01, 0x02, 0x03, 0x11, 0x04, 0x05, 0x21, 0x31, 0x06, 0x12, 0x41, 0x51, 0x07, 0x61, 0x71,
            0x13, 0x22, 0x32, 0x81, 0x08, 0x14, 0x42, 0x91, 0xa1, 0xb1, 0xc1, 0x09, 0x23, 0x33, 0x52, 0xf0,
            0x15, 0x62, 0x72, 0xd1, 0x0a, 0x16, 0x24, 0x34, 0xe1, 0x25, 0xf1,
        ]),
    ];
    let mut body = Vec::new();
    for (class, counts, short) in TABLES {
        // The 16-bit codes go to every other pair of a run and a size from 1 to 10, in rising order.
        let long =
            (0..=u8::MAX).filter(|symbol| (1..=10).contains(&(symbol & 0xf)) && !short.contains(symbol));
        body.push(class);
        body.extend(counts.iter().chain(short));
        body.extend(long.take(counts[15].into()));
    }
    [&[MARKER, DHT][..], &(body.len() as u16 + 2).to_be_bytes(), &body].concat()
}

/// Sorts the frames of one stream into whole, repairable and damaged ones.
pub struct JpegRepair {
    stated: Size,
    usual: Shape,
    is_confirmed: bool,
    /// The last other shape, and how many frames in a row had it.
    rival: Option<(Shape, u32)>,
}

impl JpegRepair {
    /// `size` is the one that the driver states.
    pub fn new(size: Size) -> Self {
        Self { stated: size, usual: Shape { size, has_end: true }, is_confirmed: false, rival: None }
    }

    /// The repaired frame, or `None` for one that needs nothing.
    pub fn repair(&mut self, frame: &[u8]) -> Result<Option<Vec<u8>>, Damage> {
        let Outline { shape, tables_belong_at } = outline(frame)?;
        // Some cameras end no frame, or send another size than they state.
        let count = self.rival.take().filter(|rival| rival.0 == shape).map_or(1, |rival| rival.1 + 1);
        if !self.is_confirmed && count >= HABIT
            || shape.has_end && [self.stated, self.usual.size].contains(&shape.size)
        {
            (self.usual, self.is_confirmed) = (shape, shape.has_end);
        }
        if shape != self.usual {
            self.rival = Some((shape, count));
            return Err(if shape.has_end { Damage::Size(shape.size) } else { Damage::Truncated });
        }
        if shape.has_end && tables_belong_at.is_none() {
            return Ok(None);
        }
        let (headers, rest) = frame.split_at(tables_belong_at.unwrap_or(0));
        let tables = tables_belong_at.map(|_| standard_tables()).unwrap_or_default();
        Ok(Some([headers, &tables, rest, if shape.has_end { &[] } else { &[MARKER, EOI] }].concat()))
    }
}
