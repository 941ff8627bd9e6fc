//! Drops and repeats frames, for a rate that no mode has. Unlike `videorate`, it holds no frame back.

use std::ops::Range;

use gst::ClockTime;
use gst::prelude::*;

use crate::v4l2::Rate;

/// A driver may claim that a frame lasts for hours.
const MAX_REPEATS: usize = 1024;

/// Output frames start on ticks, one period apart. Each input frame fills those within its duration.
pub struct Pacer {
    pub rate: Rate,
    /// The time of tick 0, which is that of the first frame.
    origin: Option<ClockTime>,
    next_tick: u64,
}

impl Pacer {
    pub fn new(rate: Rate) -> Self {
        Self { rate, origin: None, next_tick: 0 }
    }

    fn time_of(&self, tick: u64) -> Option<ClockTime> {
        let (frames, seconds) = self.rate.fraction();
        self.origin?.checked_add(ClockTime::from_seconds(seconds as u64).mul_div_floor(tick, frames as u64)?)
    }

    /// The frames to send for one that has come. They share its memory.
    pub fn pace(&mut self, frame: &gst::Buffer) -> Vec<gst::Buffer> {
        let Some(start) = frame.pts() else { return vec![frame.clone()] };
        let ticks = self.ticks(start, frame.duration());
        let stamped = |tick: u64| {
            let (mut copy, start) = (frame.copy(), self.time_of(tick));
            let fields = copy.make_mut();
            fields.set_pts(start);
            fields.set_duration(self.time_of(tick + 1).opt_saturating_sub(start));
            fields.set_offset(tick);
            fields.set_offset_end(tick + 1);
            if tick != ticks.start {
                fields.unset_flags(gst::BufferFlags::DISCONT);
            }
            copy
        };
        ticks.clone().take(MAX_REPEATS).map(stamped).collect()
    }

    /// The ticks that a frame fills.
    fn ticks(&mut self, start: ClockTime, duration: Option<ClockTime>) -> Range<u64> {
        let in_ticks = |time: ClockTime| time.seconds_f64() * self.rate.per_second();
        let length = duration.map_or(1.0, in_ticks);
        let start = in_ticks(start.saturating_sub(*self.origin.get_or_insert(start)));
        // Ticks that passed during a gap stay empty. The margin keeps jitter from moving a frame to another tick.
        let first = self.next_tick.max((start - length.max(1.0)).ceil() as u64);
        self.next_tick = first.max((start + length - length.min(1.0) / 2.0).ceil() as u64);
        first..self.next_tick
    }
}
