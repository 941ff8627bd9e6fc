//! The streaming thread: negotiates, starts the stream, waits for frames, and recovers from faults.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use gst::subclass::prelude::*;
use gst_base::prelude::*;

use super::CAT;
use super::agreement::Agreement;
use super::allocation::Allocation;
use super::candidates::Preference;
use super::clock::{Now, Timestamps};
use super::imp::{V4l2ColorSrc, error_message};
use super::negotiate::{Failure, Negotiation};
use super::offers::{self, Probing};
use super::session::Session;
use super::stream::{Arrival, Stream};
use super::watch::{SignalWatch, Silence};
use crate::color::InvalidField;
use crate::elements::lock;
use crate::v4l2::{Cause, Error, FrameInfo, Source, Transport, Waker};

/// How often a wait looks up, for the signal, the timeout and a device that has come back.
const TICK: Duration = Duration::from_millis(100);
const RECONNECT_INTERVAL: Duration = Duration::from_millis(500);
/// How long downstream gets to return the buffers that an old kernel cannot orphan.
const RELEASE_PATIENCE: Duration = Duration::from_secs(2);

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
    /// Whether an error has been posted.
    has_failed: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Outage {
    /// The driver will not stream without a signal.
    Signal,
    Device {
        retried: Instant,
    },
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
    /// A failure is posted, or waited out, and `next_buffer` acts on it.
    pub(super) fn negotiate_caps(&self) {
        let downstream = self.obj().src_pad().peer_query_caps(None);
        let capture = &mut *lock(&self.capture);
        let is_stale = self.is_stale.swap(false, Ordering::SeqCst);
        if !is_stale
            && capture.agreement.as_ref().is_some_and(|agreement| downstream.can_intersect(&agreement.caps))
        {
            return;
        }
        capture.end_stream();
        match self.agree(capture, &downstream) {
            Ok(None) => {}
            Ok(Some(agreement)) => self.publish(capture, agreement),
            Err(Failure::Device(error)) => self.recover(capture, error),
            // A pad that is shutting down answers with no caps at all.
            Err(Failure::Refused(_)) if self.is_flushing() => {}
            // Without a signal, a receiver has some other size or none.
            Err(Failure::Refused(_))
                if self
                    .session()
                    .is_some_and(|session| !matches!(session.device.source(), Source::Analogue(_)))
                    && self.awaits_signal(capture) => {}
            Err(Failure::Refused(reason)) => {
                capture.has_failed = true;
                let path = lock(&self.settings).device.clone();
                gst::element_imp_error!(self, gst::CoreError::Negotiation, ("{path}: {reason}"));
            }
        }
    }

    fn is_flushing(&self) -> bool {
        self.obj().src_pad().pad_flags().contains(gst::PadFlags::FLUSHING)
    }

    fn agree(&self, capture: &mut Capture, downstream: &gst::Caps) -> Result<Option<Agreement>, Failure> {
        let Some(session) = self.session().filter(|_| !capture.has_failed) else { return Ok(None) };
        let session = self.free_driver(capture, session)?;
        let (device, settings) = (&session.device, lock(&self.settings).clone());
        for complaint in settings.complaints() {
            gst::element_imp_warning!(self, gst::ResourceError::Settings, ("{complaint}"));
        }
        session.set_probing(Probing::Forbidden);
        // Events up to here are answered by this negotiation.
        device.take_source_change();
        if settings.input.is_some_and(|input| device.input() != Some(input))
            || settings.norm.meaning().is_some()
        {
            self.warn(session.select_input(&settings));
        }
        if settings.norm.meaning().is_none() {
            device.follow_signal()?;
        }
        let cropped = session.crop(settings.crop).unwrap_or_else(|error| {
            self.warn(vec![error]);
            None
        });

        let mut current = device.format().unwrap_or_default();
        let (mut rate, source) = (device.rate(), device.source());
        if let Some(Agreement { format, rate: old_rate, .. }) =
            capture.before_outage.as_ref().filter(|_| source == Source::Camera)
        {
            (current, rate) = (current.request(format.fourcc, format.size, format.field), *old_rate);
        }
        let preference = Preference {
            pixelformat: settings.pixelformat(),
            field: settings.field.meaning(),
            frame_size: cropped.unwrap_or(offers::frame_size(&current)),
            current,
            rate: rate.or(source.rate()),
            source,
        };
        let announce = |caps: &gst::Caps| {
            self.obj().emit_by_name::<()>("prepare-format", &[&device.descriptor().unwrap_or(-1), caps])
        };
        let agreement =
            Negotiation { device, settings: &settings, preference, downstream, announce: &announce }.run();
        session.forget_caps();
        agreement.map(Some)
    }

    /// Gets the driver ready for another format after a stream has ended.
    fn free_driver(&self, capture: &mut Capture, session: Arc<Session>) -> Result<Arc<Session>, Error> {
        let device = &session.device;
        match capture.ended.take() {
            None => {}
            // Only closing the device ends a capture by `read`.
            Some(Transport::Read) => {
                drop(session);
                return self.open();
            }
            Some(_) => {
                let is_held = || device.release_buffers().is_err_and(|error| error.cause == Cause::Busy);
                let start = Instant::now();
                if is_held() {
                    self.obj().src_pad().peer_query(&mut gst::query::Drain::new());
                }
                while is_held() && !self.is_flushing() {
                    if start.elapsed() > RELEASE_PATIENCE {
                        let reason = "downstream keeps buffers of the old format, which this driver needs back; use io-mode=userptr";
                        return Err(device.error(Cause::Unsupported(reason.to_owned())));
                    }
                    std::thread::sleep(TICK / 10);
                }
            }
        }
        Ok(session)
    }

    fn publish(&self, capture: &mut Capture, agreement: Agreement) {
        let Agreement { format, caps, report, .. } = &agreement;
        let (element, path) = (self.obj(), lock(&self.settings).device.clone());
        gst::info!(CAT, imp = self, "capturing {format:?} as {caps}");
        if !format.invalid.is_empty() && format.invalid != capture.junk {
            let fields: Vec<String> = format.invalid.iter().map(InvalidField::to_string).collect();
            gst::element_imp_warning!(
                self,
                gst::ResourceError::Settings,
                (
                    "{path}: the driver reports invalid values, which are taken as their defaults: {}",
                    fields.join(", ")
                )
            );
            capture.junk = format.invalid.clone();
        }
        if report.also_adjusted.contains(&"pixelformat") {
            gst::element_imp_warning!(
                self,
                gst::ResourceError::Settings,
                (
                    "{path}: capturing {}, because the device or downstream does not take the requested pixelformat",
                    format.fourcc
                )
            );
        }
        self.set_buffer_duration(agreement.duration());
        if element.set_caps(caps).is_err() {
            if !self.is_flushing() {
                capture.has_failed = true;
                gst::element_imp_error!(
                    self,
                    gst::CoreError::Negotiation,
                    ("{path}: downstream refused {caps}")
                );
            }
            return;
        }
        self.current_format.publish(&*element, report.structure(caps));
        capture.agreement = Some(agreement);
    }

    /// Tells whether the signal has just come back.
    fn check_signal(&self, capture: &mut Capture, session: &Session) -> bool {
        // An agreement is about to be streamed, so its timings must stay.
        capture.signal.check(self.obj().upcast_ref(), &session.device, capture.agreement.is_some())
    }

    /// Starts to wait for a signal, if there is none.
    fn awaits_signal(&self, capture: &mut Capture) -> bool {
        if let Some(session) = self.session() {
            self.check_signal(capture, &session);
            capture.outage = capture.signal.is_lost.then_some(Outage::Signal).or(capture.outage);
        }
        capture.signal.is_lost
    }

    /// Waits an error out where that makes sense, and posts it otherwise.
    fn recover(&self, capture: &mut Capture, mut error: Error) {
        let agreement = capture.agreement.take();
        capture.end_stream();
        let session = self.session();
        if session.as_ref().is_some_and(|session| session.device.is_gone()) {
            error.cause = Cause::Gone;
        } else if matches!(error.cause, Cause::Failed { .. } | Cause::Layout(_))
            && self.awaits_signal(capture)
        {
            return;
        }
        let has_worked = lock(&self.stats).delivered > 0;
        let may_pass = error.cause == Cause::Gone
            || has_worked
                && matches!(
                    error.cause,
                    Cause::Failed { .. } | Cause::Busy | Cause::Missing | Cause::Permission
                );
        if !(may_pass && lock(&self.settings).reconnect) {
            capture.has_failed = true;
            return self.post_error_message(error_message(&error));
        }
        if !matches!(capture.outage, Some(Outage::Device { .. })) {
            gst::element_imp_warning!(
                self,
                gst::ResourceError::Read,
                ("{error}. Waiting for the device to come back")
            );
            capture.before_outage = agreement;
            // A mapped buffer keeps the node's number taken, and the device would come back under another.
            self.obj().src_pad().peer_query(&mut gst::query::Drain::new());
        }
        (capture.outage, capture.ended) = (Some(Outage::Device { retried: Instant::now() }), None);
        self.close();
    }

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

    /// Whether a negotiation is needed, and can be had. Looks for what an outage is waiting for.
    fn is_ready_to_negotiate(&self, waker: &Waker) -> bool {
        let capture = &mut *lock(&self.capture);
        let is_stale = self.is_stale.load(Ordering::SeqCst);
        match (self.session(), capture.outage) {
            _ if capture.has_failed => false,
            (None, Some(Outage::Device { retried })) if retried.elapsed() < RECONNECT_INTERVAL => false,
            (None, _) => {
                capture.outage = Some(Outage::Device { retried: Instant::now() });
                self.open().is_ok()
            }
            (Some(session), outage) => {
                if capture.signal.is_due() && self.check_signal(capture, &session) {
                    // Receivers need a restart after a break, and the signal may be another one.
                    capture.end_stream();
                }
                let awaits_signal =
                    outage == Some(Outage::Signal) && capture.signal.is_lost && !session.device.is_gone();
                !waker.is_woken() && (is_stale || capture.agreement.is_none() && !awaits_signal)
            }
        }
    }

    fn step(
        &self,
        capture: &mut Capture,
        waker: &Waker,
        silence: &mut Silence,
    ) -> Result<Option<gst::Buffer>, Error> {
        let (Some(session), Some(agreement)) = (self.session(), &mut capture.agreement) else {
            waker.sleep(if capture.has_failed { Duration::ZERO } else { TICK });
            return Ok(None);
        };
        let stream = match &mut capture.stream {
            Some(stream) => stream,
            None => {
                let transport =
                    lock(&self.settings).io_mode.meaning().unwrap_or(Transport::best_for(&session.device));
                let stream = capture.stream.insert(Stream::start(
                    &session.device,
                    agreement,
                    &capture.allocation,
                    transport,
                )?);
                lock(&self.latency).buffers = stream.capacity() as u32;
                stream
            }
        };
        // The frames that piled up during a pause are history.
        let base_time = self.obj().base_time();
        if std::mem::replace(&mut capture.base_time, base_time)
            .is_some_and(|before| Some(before) != base_time)
        {
            stream.skip_backlog();
            capture.is_continuous = false;
        }
        let arrival = stream.next(waker, TICK)?;
        let (lost, duration) = (std::mem::take(&mut stream.lost), agreement.duration());
        lock(&self.stats).lost += lost;
        if lost > 0 {
            self.report_gap(capture, duration);
        }
        match arrival {
            Arrival::Buffer { buffer, info, is_copied } => {
                if let Some(Outage::Device { .. }) = capture.outage.take() {
                    gst::element_imp_info!(
                        self,
                        gst::ResourceError::Read,
                        ("{}: the device is back", session.device.path)
                    );
                }
                (capture.before_outage, capture.signal.has_frames) = (None, true);
                return Ok(Some(self.stamp(capture, buffer, info, duration, is_copied)));
            }
            Arrival::Dropped(reason) => {
                gst::warning!(CAT, imp = self, "dropping a frame: {reason}");
                lock(&self.stats).dropped += 1;
                silence.last_drop = Some(reason);
                self.report_gap(capture, duration);
            }
            Arrival::SourceChange => {
                gst::info!(CAT, imp = self, "the source has changed");
                capture.end_stream();
                self.check_signal(capture, &session);
                // A signal needs a moment to settle, and a driver may raise the event at every start.
                waker.sleep(TICK);
            }
            Arrival::Nothing => {}
        }
        Ok(None)
    }

    fn report_gap(&self, capture: &mut Capture, duration: Option<Duration>) {
        use gst::format::Buffers;
        capture.is_continuous = false;
        let (element, stats) = (self.obj(), *lock(&self.stats));
        let now = element.current_running_time();
        let message = gst::message::Qos::builder(true)
            .running_time(now)
            .timestamp(now)
            .duration(duration.and_then(|duration| gst::ClockTime::try_from(duration).ok()))
            .stats(Buffers::from_u64(stats.delivered), Buffers::from_u64(stats.lost + stats.dropped))
            .src(&*element);
        let _ = element.post_message(message.build());
    }

    fn stamp(
        &self,
        capture: &mut Capture,
        mut buffer: gst::Buffer,
        info: FrameInfo,
        duration: Option<Duration>,
        is_copied: bool,
    ) -> gst::Buffer {
        let time = self
            .obj()
            .current_running_time()
            .map(|now| capture.timestamps.capture_time(info.timestamp, Now::at(now)));
        let offset = lock(&self.stats).count_delivery(is_copied);
        let fields = buffer.make_mut();
        fields.set_pts(time);
        fields.set_duration(duration.and_then(|duration| gst::ClockTime::try_from(duration).ok()));
        fields.set_offset(offset);
        fields.set_offset_end(offset + 1);
        if !std::mem::replace(&mut capture.is_continuous, true) {
            fields.set_flags(gst::BufferFlags::DISCONT);
        }
        if let Some(time) = time {
            // Fails only when a bound property has no value for that time.
            let _ = self.obj().sync_values(time);
        }
        buffer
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
