//! A software device's buffers, and the clock that fills them.

use std::collections::VecDeque;
use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use rustix::fs::MemfdFlags;
use rustix::time::ClockId;

use crate::v4l2::driver::errno_of;
use crate::v4l2::{BufferCall, Errno, PlaneFormat, sys};

#[derive(Default)]
pub struct Buffers {
    /// For each buffer, each plane's memory and length.
    memory: Vec<Vec<(File, u32)>>,
    /// Each queued buffer, and when it was queued.
    queued: VecDeque<(u32, Duration)>,
    schedule: Option<Schedule>,
}

/// Frame n is complete n + 1 periods after the start.
struct Schedule {
    start: Duration,
    period: Duration,
    next: u32,
}

fn now() -> Duration {
    rustix::time::clock_gettime(ClockId::Monotonic).try_into().unwrap_or_default()
}

impl Buffers {
    pub fn offset_of(index: u32, plane: u32) -> u32 {
        index * sys::MAX_PLANES as u32 + plane
    }

    pub fn file_at(&self, offset: u32) -> Result<BorrowedFd<'_>, Errno> {
        let (index, plane) = (offset as usize / sys::MAX_PLANES, offset as usize % sys::MAX_PLANES);
        self.memory
            .get(index)
            .and_then(|planes| planes.get(plane))
            .map(|(file, _)| file.as_fd())
            .ok_or(Errno::INVAL)
    }

    pub fn are_allocated(&self) -> bool {
        !self.memory.is_empty()
    }

    pub fn allocate(&mut self, count: u32, planes: &[PlaneFormat]) -> Result<(), Errno> {
        if self.schedule.is_some() {
            return Err(Errno::BUSY);
        }
        let plane = |plane: &PlaneFormat| {
            let file = rustix::fs::memfd_create("v4l2color-frame", MemfdFlags::CLOEXEC)?;
            rustix::fs::ftruncate(&file, plane.bytes.into())?;
            Ok((File::from(file), plane.bytes))
        };
        self.queued.clear();
        self.memory = (0..count).map(|_| planes.iter().map(plane).collect()).collect::<Result<_, Errno>>()?;
        Ok(())
    }

    fn is_queued(&self, index: u32) -> bool {
        self.queued.iter().any(|&(queued, _)| queued == index)
    }

    pub fn describe(&self, call: &mut BufferCall) -> Result<(), Errno> {
        let index = call.buffer.index;
        for (plane, &(_, length)) in self.memory.get(index as usize).ok_or(Errno::INVAL)?.iter().enumerate() {
            call.planes[plane] =
                sys::Plane { length, m: Self::offset_of(index, plane as u32).into(), ..Default::default() };
        }
        call.buffer.flags =
            sys::BUF_FLAG_TIMESTAMP_MONOTONIC | if self.is_queued(index) { sys::BUF_FLAG_QUEUED } else { 0 };
        Ok(())
    }

    pub fn enqueue(&mut self, index: u32) -> Result<(), Errno> {
        if index as usize >= self.memory.len() || self.is_queued(index) {
            return Err(Errno::INVAL);
        }
        self.queued.push_back((index, now()));
        Ok(())
    }

    pub fn start(&mut self, period: Duration) {
        self.schedule = Some(Schedule { start: now(), period, next: 0 });
    }

    pub fn stop(&mut self) {
        self.schedule = None;
        self.queued.clear();
    }

    /// The next frame's number and time. As with hardware, frames that found no buffer are lost.
    fn next_frame(&self) -> Option<(u32, Duration)> {
        let (&Schedule { start, period, next }, &(_, queued_at)) =
            self.schedule.as_ref().zip(self.queued.front())?;
        let missed = queued_at.saturating_sub(start).as_nanos() / period.as_nanos().max(1);
        let number = next.max(missed as u32);
        Some((number, start + period * number + period))
    }

    pub fn until_next_frame(&self) -> Option<Duration> {
        self.next_frame().map(|(_, due)| due.saturating_sub(now()))
    }

    pub fn dequeue(
        &mut self,
        call: &mut BufferCall,
        render: impl FnOnce(u32) -> Vec<Vec<u8>>,
    ) -> Result<(), Errno> {
        let next = self.next_frame().filter(|&(_, due)| due <= now());
        let schedule = self.schedule.as_mut().ok_or(Errno::INVAL)?;
        let (number, due) = next.ok_or(Errno::AGAIN)?;
        schedule.next = number.wrapping_add(1);
        (call.buffer.index, _) = self.queued.pop_front().ok_or(Errno::AGAIN)?;
        self.describe(call)?;
        call.buffer.sequence = number;
        call.buffer.timestamp = [due.as_secs() as _, due.subsec_micros() as _];
        let memory = &self.memory[call.buffer.index as usize];
        for ((plane, (file, length)), data) in call.planes.iter_mut().zip(memory).zip(render(number)) {
            plane.bytesused = (data.len() as u32).min(*length);
            file.write_all_at(&data[..plane.bytesused as usize], 0).map_err(errno_of)?;
        }
        Ok(())
    }
}
