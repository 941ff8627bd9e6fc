//! The device side of UVC: probe and commit, and the payloads of a stream.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use gstv4l2color::v4l2::Errno;

use super::descriptors::{self, STREAMING_INTERFACE};
use super::models::{FPS_29_97, Format, Frame, Interval, Model, Quirk};
use super::picture;

const HEADER_BYTES: usize = 2;
/// The most that `uvcvideo` takes in one bulk transfer.
const URB_BYTES: usize = 16 * 1024;

/// What the host has asked for in a probe. The indices count from 1.
#[derive(Clone, Copy)]
struct Mode {
    format: u8,
    frame: u8,
    interval: Interval,
}

pub struct Camera {
    model: &'static Model,
    mode: Mode,
    pictures: HashMap<(u8, u8), Vec<u8>>,
    /// How much of the current frame has gone out.
    sent: usize,
    frame_id: u8,
    next_frame: Instant,
}

impl Camera {
    pub fn new(model: &'static Model) -> Self {
        let mode = Mode { format: 1, frame: 1, interval: model.formats[0].1[0].2[0] };
        Self { model, mode, pictures: HashMap::new(), sent: 0, frame_id: 0, next_frame: Instant::now() }
    }

    fn lookup(&self, mode: Mode) -> Option<(&'static Format, &'static Frame)> {
        let format = self.model.formats.get(usize::from(mode.format).checked_sub(1)?)?;
        Some((format, format.1.get(usize::from(mode.frame).checked_sub(1)?)?))
    }

    fn payload_bytes(&self) -> usize {
        if self.model.quirk == Some(Quirk::NoBandwidth) { 1024 } else { URB_BYTES }
    }

    /// Answers a request on endpoint 0. `PIPE` is a stall.
    pub fn control(&mut self, setup: [u8; 8], data: &[u8]) -> Result<Vec<u8>, Errno> {
        const GET_DESCRIPTOR: u8 = 6;
        const SET_INTERFACE: u8 = 11;
        const SET_CUR: u8 = 1;
        const REQUEST_TYPE_MASK: u8 = 0x60;
        let [kind, request, value_low, value_high, interface, ..] = setup;
        match (kind & REQUEST_TYPE_MASK == 0, request) {
            (true, GET_DESCRIPTOR) => descriptors::get(self.model, value_high, value_low).ok_or(Errno::PIPE),
            // A real host controller gives this error itself, when it budgets the bus.
            (true, SET_INTERFACE) if value_low != 0 => Err(Errno::NOSPC),
            (true, _) => Ok(vec![0; 2]),
            (false, _) if interface != STREAMING_INTERFACE => Err(Errno::PIPE),
            (false, SET_CUR) => self.choose(data).map(|()| Vec::new()).ok_or(Errno::PIPE),
            (false, _) => Ok(self.probe_reply()),
        }
    }

    fn choose(&mut self, probe: &[u8]) -> Option<()> {
        let asked = Interval(u32::from_le_bytes(probe.get(4..8)?.try_into().ok()?));
        let mode = Mode { format: probe[2], frame: probe[3], interval: asked };
        let (_, &Frame(_, _, intervals)) = self.lookup(mode)?;
        let nearest = *intervals.iter().min_by_key(|interval| interval.0.abs_diff(asked.0))?;
        let interval = match self.model.quirk {
            Some(Quirk::StallsOtherRates) if nearest != intervals[0] => return None,
            Some(Quirk::RunsSlow) if nearest.0.abs_diff(FPS_29_97.0) < 1000 => FPS_29_97,
            _ => nearest,
        };
        (self.mode, self.sent) = (Mode { interval, ..mode }, 0);
        Some(())
    }

    fn probe_reply(&self) -> Vec<u8> {
        let (format, frame) = self.lookup(self.mode).unwrap();
        let sizes = [format.frame_bytes(frame), self.payload_bytes() as u32].map(u32::to_le_bytes).concat();
        [
            &[1, 0, self.mode.format, self.mode.frame][..],
            &self.mode.interval.0.to_le_bytes(),
            &[0; 10],
            &sizes,
        ]
        .concat()
    }

    pub fn until_next_payload(&self) -> Duration {
        if self.sent > 0 { Duration::ZERO } else { self.next_frame.saturating_duration_since(Instant::now()) }
    }

    pub fn payload(&mut self) -> Vec<u8> {
        const END_OF_FRAME: u8 = 0x02;
        const END_OF_HEADER: u8 = 0x80;
        let ((format, frame), room) = (self.lookup(self.mode).unwrap(), self.payload_bytes() - HEADER_BYTES);
        let key = (self.mode.format, self.mode.frame);
        let picture = self.pictures.entry(key).or_insert_with(|| picture::bars(self.model, format.0, frame));
        if self.sent == 0 {
            self.frame_id ^= 1;
            self.next_frame = Instant::now() + Duration::from_nanos(100 * u64::from(self.mode.interval.0));
        }
        let part = &picture[self.sent..picture.len().min(self.sent + room)];
        self.sent = (self.sent + part.len()) % picture.len();
        let flags = END_OF_HEADER | self.frame_id | if self.sent == 0 { END_OF_FRAME } else { 0 };
        [&[HEADER_BYTES as u8, flags], part].concat()
    }
}
