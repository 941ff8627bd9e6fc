//! The way of a frame: repair, decoder, pacer, and on to the converter.

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::{AdapterImp, State, is_interlaced};
use crate::elements::camera::CAT;
use crate::elements::lock;

/// How many frames in a row may fail to decode before a warning says so.
const FAILURES_TO_WARN: u32 = 30;

impl AdapterImp {
    pub(super) fn take_frame(&self, mut frame: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let to_review = {
            let state = &mut *lock(&self.state);
            state
                .captured
                .clone()
                .filter(|caps| std::mem::take(&mut state.is_scan_stale) && is_interlaced(caps))
        };
        if let Some(Err(reason)) = to_review.map(|caps| self.set_captured_caps(caps)) {
            self.fail(&reason);
            return Err(gst::FlowError::Eos);
        }
        let Some(decoding) = self.decoding() else { return self.push_frame(frame) };
        let repaired = match (&mut lock(&self.state).repair, frame.map_readable()) {
            (Some(repair), Ok(bytes)) => repair.repair(&bytes),
            _ => Ok(None),
        };
        match repaired {
            Ok(None) => {}
            Ok(Some(bytes)) => {
                lock(&self.state).counts.repaired += 1;
                frame.make_mut().replace_all_memory(gst::Memory::from_mut_slice(bytes));
            }
            Err(damage) => return Ok(self.drop_damaged(&damage.to_string())),
        }
        let result = decoding.input.push(frame);
        let (failure, complaint) = {
            let state = &mut *lock(&self.state);
            (state.downstream_failure.take(), state.decoder_complaint.take())
        };
        let complaint = || complaint.unwrap_or_else(|| "it gives no reason".to_owned());
        match (failure, result) {
            (Some(failure), _) => Err(failure),
            (None, Err(gst::FlowError::Error)) => {
                // A decoder takes no more frames after an error, until it is flushed.
                let segment = self.sink_pad.sticky_event::<gst::event::Segment>(0).map(gst::Event::from);
                let events = [gst::event::FlushStart::new(), gst::event::FlushStop::new(false)];
                events.into_iter().chain(segment).for_each(|event| _ = decoding.input.push_event(event));
                Ok(self.drop_damaged(&format!("{} failed: {}", decoding.name(), complaint())))
            }
            (None, Err(gst::FlowError::NotNegotiated)) => {
                self.fail(&format!(
                    "{} cannot decode this stream: {}. Name another decoder",
                    decoding.name(),
                    complaint()
                ));
                Err(gst::FlowError::Eos)
            }
            (None, result) => result,
        }
    }

    pub(super) fn drop_damaged(&self, reason: &str) -> gst::FlowSuccess {
        gst::warning!(CAT, imp = self, "dropping a frame: {reason}");
        let failures = {
            let state = &mut *lock(&self.state);
            state.counts.damaged += 1;
            state.failures_in_a_row = state.failures_in_a_row.saturating_add(1);
            state.failures_in_a_row
        };
        if let Some(camera) = self.camera().filter(|_| failures == FAILURES_TO_WARN) {
            gst::element_warning!(
                camera,
                gst::StreamError::Decode,
                ("{failures} frames in a row were damaged, and dropped. Of the last: {reason}. Try another cable or port")
            );
        }
        gst::FlowSuccess::Ok
    }

    /// Passes a raw frame on, as often as the rate needs.
    pub(in crate::elements::camera) fn push_frame(
        &self,
        frame: gst::Buffer,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.negotiate();
        let frames = {
            let State { pacer, counts, failures_in_a_row, .. } = &mut *lock(&self.state);
            *failures_in_a_row = 0;
            let frames = match pacer {
                Some(pacer) => pacer.pace(&frame),
                None => vec![frame],
            };
            counts.skipped += u64::from(frames.is_empty());
            counts.repeated += frames.len().saturating_sub(1) as u64;
            frames
        };
        let result = frames.into_iter().try_for_each(|frame| self.src_pad.push(frame).map(drop));
        lock(&self.state).downstream_failure = result.err();
        result.map(|()| gst::FlowSuccess::Ok)
    }
}
