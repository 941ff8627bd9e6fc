//! The streaming thread: negotiates, starts the stream, waits for frames, and recovers from faults.

mod delivery;
mod recovery;
mod renegotiation;

use std::time::Duration;

use gst::subclass::prelude::*;
use gst_base::prelude::*;

use super::agreement::Agreement;
use super::allocation::Allocation;
use super::clock::Timestamps;
use super::imp::V4l2ColorSrc;
use super::offers::Probing;
use super::stream::Stream;
use super::watch::{SignalWatch, Silence};
use crate::color::InvalidField;
use crate::elements::lock;
use crate::v4l2::{Transport, Waker};
use recovery::Outage;

/// How often a wait looks up, for the signal, the timeout and a device that has come back.
const TICK: Duration = Duration::from_millis(100);

/// Only the streaming thread and `stop` lock this, so it may be held while messages are posted.
#[derive(Default)]
pub struct Capture {
    agreement: Option<Agreement>,
    allocation: Allocation,
    stream: Option<Stream>,
    /// The transport of a stream that has ended, until the driver is known to be free of it.
    ended: Option<Transport>,
    /// What to return to when a device comes back with its defaults.
    before_outage: Option<Agreement>,
    outage: Option<Outage>,
    signal: SignalWatch,
    timestamps: Timestamps,
    base_time: Option<gst::ClockTime>,
    junk: Vec<InvalidField>,
    is_continuous: bool,
    has_warned_of_copies: bool,
    /// Whether an error has been posted.
    has_failed: bool,
}

impl Capture {
    /// Stops the stream. The next frame needs a negotiation.
    fn end_stream(&mut self) {
        self.ended = self.stream.take().map(|stream| stream.transport).or(self.ended);
        (self.agreement, self.is_continuous, self.signal.has_frames) = (None, false, false);
    }

    pub fn set_allocation(&mut self, allocation: Allocation) {
        if let Some(stream) = &mut self.stream {
            stream.output.allocation = allocation.clone();
        }
        self.allocation = allocation;
    }
}

impl V4l2ColorSrc {
    pub(super) fn next_buffer(&self, waker: &Waker) -> Result<gst::Buffer, gst::FlowError> {
        let mut silence = Silence::new();
        while !waker.is_woken() {
            if self.is_ready_to_negotiate(waker) {
                self.obj().negotiate();
            }
            let capture = &mut *lock(&self.capture);
            match self.step(capture, waker, &mut silence) {
                Ok(Some(buffer)) => return Ok(buffer),
                Ok(None) => {}
                Err(error) => self.recover(capture, error),
            }
            let (path, timeout) = {
                let settings = lock(&self.settings);
                (settings.device.clone(), settings.timeout)
            };
            if !capture.has_failed
                && let Err(reason) = silence.check(self.obj().upcast_ref(), &path, timeout)
            {
                capture.has_failed = true;
                gst::element_imp_error!(self, gst::ResourceError::Read, ("{reason}"));
            }
            if capture.has_failed {
                capture.end_stream();
                // For an error the base class would do the same, and add a vaguer message to ours.
                return Err(gst::FlowError::Eos);
            }
        }
        Err(gst::FlowError::Flushing)
    }

    pub(super) fn stop_capture(&self) {
        let mut capture = std::mem::take(&mut *lock(&self.capture));
        capture.end_stream();
        if capture.ended == Some(Transport::Read) {
            // Only closing the device ends a capture by `read`. `start` reports a failure to reopen it.
            let _ = self.open();
        }
        if let Some(session) = self.session() {
            session.set_probing(Probing::Allowed);
        }
    }
}
