//! The sink element: its states, its caps and its streaming thread.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use gst::glib;
use gst_base::prelude::*;
use gst_video::subclass::prelude::*;
use once_cell::sync::{Lazy, OnceCell};

use super::pool::Pool;
use super::session::Session;
use super::settings::Settings;
use super::stream::{Sent, Stream};
use super::{CAT, offers};
use crate::elements::device::{error_message, set_controls};
use crate::elements::report::{self, CurrentFormat};
use crate::elements::{AUTHOR, filtered, label, lock};
use crate::v4l2::{
    self, Cause, Device, Direction, Error, Opener, OutputQueue, PlaneFormat, Transport, Waker,
};

/// How often a wait looks up.
const TICK: Duration = Duration::from_millis(100);
/// How long a device may take no frame before a warning says so, and how long the last frames get at the end.
const STALL: Duration = Duration::from_secs(2);

/// `session` is locked before `stream`. Neither is held during a wait, or while the application is called.
#[derive(Default)]
pub struct V4l2ColorSink {
    settings: Mutex<Settings>,
    pub(super) opener: Mutex<Option<Arc<Opener>>>,
    /// The device in use, from READY on.
    path: Mutex<Option<String>>,
    pub(super) session: Mutex<Option<Session>>,
    stream: Mutex<Option<Stream>>,
    /// The base class shows the frame of a preroll again when it plays, and a reader must get it once.
    prerolled: Mutex<Option<gst::Buffer>>,
    /// Why a query could not restart the stream, for the streaming thread to report.
    lost_stream: Mutex<Option<Error>>,
    /// The application's `max-lateness`, while no frame may be dropped.
    usual_lateness: Mutex<Option<i64>>,
    waker: OnceCell<Waker>,
    copied: AtomicU64,
    current_format: CurrentFormat,
}

#[glib::object_subclass]
impl ObjectSubclass for V4l2ColorSink {
    const NAME: &str = "GstV4l2ColorSink";
    type Type = super::V4l2ColorSink;
    type ParentType = gst_video::VideoSink;
}

impl V4l2ColorSink {
    fn open_device(&self, path: &str) -> Result<Device, Error> {
        let opener = lock(&self.opener).clone();
        Device::open_for(Direction::Output, path, opener.as_deref().unwrap_or(&v4l2::open_driver))
    }

    /// Finds the device, and sets its output and its controls.
    fn open(&self) -> Result<(), gst::ErrorMessage> {
        *lock(&self.session) = None;
        let settings = lock(&self.settings).clone();
        let path = match settings.device {
            Some(path) => path,
            None => v4l2::first_device(Direction::Output, |device| device.check_no_other_writer().is_ok())
                .map_err(|error| error_message(&error))?
                .ok_or_else(|| gst::error_msg!(gst::ResourceError::NotFound, ("No free output node was found. To make a virtual camera: modprobe v4l2loopback exclusive_caps=1")))?,
        };
        let session = self.open_device(&path).and_then(|device| {
            device.check_no_other_writer()?;
            settings.output.map_or(Ok(()), |output| device.set_output(output))?;
            Session::new(device)
        });
        *lock(&self.session) = Some(session.map_err(|error| error_message(&error))?);
        *lock(&self.path) = Some(path);
        self.apply_controls();
        Ok(())
    }

    fn device(&self) -> Option<Device> {
        lock(&self.session).as_ref().map(|session| session.device.clone())
    }

    /// A control is a request, so one that cannot be met is no error.
    fn apply_controls(&self) {
        let (Some(device), settings) = (self.device(), lock(&self.settings).clone()) else { return };
        let unmet = set_controls(&device, &settings.controls().flatten().collect::<Vec<_>>());
        for complaint in settings.controls().filter_map(Result::err).chain(unmet.iter().map(Error::to_string))
        {
            gst::element_imp_warning!(self, gst::ResourceError::Settings, ("{complaint}"));
        }
    }

    /// Ends the stream, and starts one for `caps` if there are any. Only closing the device ends a stream by
    /// `write`, and frees a loopback's format.
    fn restart(&self, caps: Option<&gst::Caps>, planes: Vec<PlaneFormat>) -> Result<(), Error> {
        let (mut session, mut stream) = (lock(&self.session), lock(&self.stream));
        self.restart_locked(&mut session, &mut stream, caps, planes)
    }

    fn restart_locked(
        &self,
        session: &mut Option<Session>,
        stream: &mut Option<Stream>,
        caps: Option<&gst::Caps>,
        planes: Vec<PlaneFormat>,
    ) -> Result<(), Error> {
        let Some(path) = lock(&self.path).clone() else { return Ok(()) };
        let must_close = stream.take().is_some_and(|ended| {
            ended.queue.transport() == Transport::Read || ended.device.identity.is_loopback()
        });
        let current = match session.take().filter(|session| !must_close && !session.is_stale()) {
            Some(current) => session.insert(current),
            None => session.insert(Session::new(self.open_device(&path)?)?),
        };
        if let Some(caps) = caps {
            let transport = lock(&self.settings).io_mode.meaning();
            *stream = Some(Stream::start(&current.device, current.negotiate(caps, planes)?, transport)?);
        }
        current.opened = Instant::now();
        Ok(())
    }

    /// What the device takes now. A loopback's readers come and go, and so does their hold on its format.
    fn device_caps(&self, filter: Option<&gst::Caps>) -> Result<Option<gst::Caps>, Error> {
        let mut session = lock(&self.session);
        if session.as_ref().is_none_or(Session::is_stale) {
            let mut stream = lock(&self.stream);
            let caps = stream.as_ref().map(|stream| stream.negotiated.caps.clone());
            let restarted = self.restart_locked(&mut session, &mut stream, caps.as_ref(), Vec::new());
            restarted.inspect_err(|error| *lock(&self.lost_stream) = caps.map(|_| error.clone()))?;
        }
        Ok(session.as_ref().map(|session| session.offers.caps(filter)))
    }

    fn fail(&self, error: &Error) -> gst::FlowError {
        let is_gone = self.device().is_some_and(|device| device.is_gone());
        let cause = if is_gone { Cause::Gone } else { error.cause.clone() };
        self.post_error_message(error_message(&Error { path: error.path.clone(), cause }));
        gst::FlowError::Error
    }

    /// Imported buffers bring their own strides, which the driver is asked for before it has any frame.
    fn follow_strides(&self, buffer: &gst::Buffer) -> Result<(), Error> {
        let wanted = lock(&self.stream)
            .as_ref()
            .filter(|stream| stream.queue.transport() == Transport::DmabufImport)
            .and_then(|stream| {
                let (negotiated, found) = (&stream.negotiated, stream.places_in(buffer).ok()?);
                let planes: Vec<PlaneFormat> = found
                    .iter()
                    .take(negotiated.format.planes.len())
                    .map(|place| PlaneFormat { stride: place.stride as u32, bytes: 0 })
                    .collect();
                let differs = planes
                    .iter()
                    .zip(&negotiated.format.planes)
                    .any(|(own, drivers)| own.stride != drivers.stride);
                (differs && planes != negotiated.request.planes).then(|| (negotiated.caps.clone(), planes))
            });
        wanted.map_or(Ok(()), |(caps, planes)| self.restart(Some(&caps), planes))
    }

    fn allow_dropping(&self, is_allowed: bool) {
        const UNLIMITED: i64 = -1;
        let usual = lock(&self.usual_lateness).take().unwrap_or_else(|| self.obj().max_lateness());
        *lock(&self.usual_lateness) = (!is_allowed).then_some(usual);
        self.obj().set_max_lateness(if is_allowed { usual } else { UNLIMITED });
    }

    fn take_if_prerolled(&self, buffer: &gst::Buffer) -> bool {
        lock(&self.prerolled).take().is_some_and(|shown| shown.as_ptr() == buffer.as_ptr())
    }

    /// Tells whether the driver had room.
    fn try_send(&self, buffer: &gst::Buffer) -> Result<bool, gst::FlowError> {
        let sent = lock(&self.stream).as_ref().map(|stream| stream.send(buffer));
        let sent = sent.or_else(|| lock(&self.lost_stream).take().map(Err));
        let sent = sent.ok_or(gst::FlowError::NotNegotiated)?.map_err(|error| self.fail(&error))?;
        self.copied.fetch_add(matches!(sent, Sent::Copied).into(), Ordering::Relaxed);
        Ok(!matches!(sent, Sent::NotYet))
    }

    fn queue(&self) -> Option<Arc<OutputQueue>> {
        lock(&self.stream).as_ref().map(|stream| stream.queue.clone())
    }

    fn send(&self, buffer: &gst::Buffer) -> Result<(), gst::FlowError> {
        let (waker, mut stall) = (self.waker.get().ok_or(gst::FlowError::Flushing)?, Some(Instant::now()));
        while !self.try_send(buffer)? {
            if waker.is_woken() {
                self.obj().wait_preroll()?;
                stall = stall.map(|_| Instant::now());
            }
            self.queue().inspect(|queue| queue.wait(waker, TICK));
            if stall.take_if(|since| since.elapsed() > STALL).is_some() {
                let path = lock(&self.path).clone().unwrap_or_default();
                gst::element_imp_warning!(
                    self,
                    gst::ResourceError::Write,
                    (
                        "{path}: the device has taken no frame for {} s. Check that its output is connected",
                        STALL.as_secs()
                    )
                );
            }
        }
        Ok(())
    }

    /// Lets the device show its frames. It may keep the last one for ever.
    fn drain(&self) {
        let (Some(queue), Some(waker), start) = (self.queue(), self.waker.get(), Instant::now()) else {
            return;
        };
        let must_return =
            || waker.is_woken() || self.obj().sink_pad().pad_flags().contains(gst::PadFlags::FLUSHING);
        while queue.collect().is_ok() && queue.queued() > 1 && !must_return() && start.elapsed() < STALL {
            queue.wait(waker, TICK);
        }
    }
}

impl ObjectImpl for V4l2ColorSink {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: Lazy<Vec<glib::ParamSpec>> = Lazy::new(Settings::specifications);
        &PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, specification: &glib::ParamSpec) {
        lock(&self.settings).set(specification.name(), value);
        match specification.name() {
            "extra-controls" => self.apply_controls(),
            // The next state change opens the device, and reports a failure.
            "device" | "output" if self.obj().current_state() == gst::State::Ready => {
                *lock(&self.path) = None
            }
            _ => {}
        }
    }

    fn property(&self, _: usize, specification: &glib::ParamSpec) -> glib::Value {
        match specification.name() {
            "device" => lock(&self.path).clone().or_else(|| lock(&self.settings).device.clone()).to_value(),
            "device-name" => self.device().map(|device| device.identity.card).to_value(),
            "device-fd" => self.device().and_then(|device| device.descriptor()).unwrap_or(-1).to_value(),
            "stats" => {
                let mut stats = self.obj().stats();
                stats.set("copied", self.copied.load(Ordering::Relaxed));
                stats.to_value()
            }
            report::PROPERTY => self.current_format.get().to_value(),
            name => lock(&self.settings).get(name),
        }
    }
}

impl GstObjectImpl for V4l2ColorSink {}

impl ElementImpl for V4l2ColorSink {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: Lazy<gst::subclass::ElementMetadata> = Lazy::new(|| {
            gst::subclass::ElementMetadata::new(
                "V4L2 sink with exact colorimetry",
                "Sink/Video",
                "Writes to a virtual camera or another Video4Linux2 output node, and states the colorimetry exactly",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: Lazy<[gst::PadTemplate; 1]> = Lazy::new(|| {
            [gst::PadTemplate::new(
                "sink",
                gst::PadDirection::Sink,
                gst::PadPresence::Always,
                &offers::template(),
            )
            .expect("the template is well formed")]
        });
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let must_open = transition.next() > transition.current() && lock(&self.path).is_none();
        if must_open && let Err(error) = self.open() {
            self.post_error_message(error);
            return Err(gst::StateChangeError);
        }
        if transition == gst::StateChange::ReadyToPaused {
            self.copied.store(0, Ordering::Relaxed);
        }
        let result = self.parent_change_state(transition);
        if transition == gst::StateChange::PausedToReady {
            (*lock(&self.prerolled), *lock(&self.stream)) = (None, None);
            // Closing frees a loopback's format. The next start opens the device again.
            *lock(&self.path) = None;
            *lock(&self.session) = None;
            self.allow_dropping(true);
            self.current_format.clear();
        }
        result
    }
}

impl BaseSinkImpl for V4l2ColorSink {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        let waker = self.waker.get_or_try_init(Waker::new);
        waker
            .map(Waker::reset)
            .map_err(|errno| gst::error_msg!(gst::ResourceError::Failed, ("Cannot make an eventfd: {errno}")))
    }

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *lock(&self.path) = None;
        *lock(&self.session) = None;
        Ok(())
    }

    fn unlock(&self) -> Result<(), gst::ErrorMessage> {
        self.waker.get().inspect(|waker| waker.wake());
        Ok(())
    }

    fn unlock_stop(&self) -> Result<(), gst::ErrorMessage> {
        self.waker.get().inspect(|waker| waker.reset());
        Ok(())
    }

    fn caps(&self, filter: Option<&gst::Caps>) -> Option<gst::Caps> {
        let pad = self.obj().sink_pad().clone();
        // Without an answer from the device, `set_caps` will give the reason.
        let offered = self.device_caps(filter).unwrap_or_else(|error| {
            gst::warning!(CAT, imp = self, "{error}");
            None
        });
        let offered = offered.unwrap_or_else(|| pad.pad_template_caps());
        let allowed = filtered(offered, filter);
        // An upstream that has settled on one thing would fail with no reason given, so it is let on to
        // `set_caps`, which names the cause.
        let is_settled = |structure: &gst::StructureRef| {
            structure.get::<&str>(label::COLORIMETRY).is_ok() || structure.get::<i32>("width").is_ok()
        };
        let is_progressive = |structure: &gst::StructureRef| {
            !structure.get::<&str>("interlace-mode").is_ok_and(|mode| mode != "progressive")
        };
        let explains = allowed.is_empty()
            && pad.is_active()
            && filter.is_some_and(|filter| {
                filter.iter().all(|structure| is_settled(structure) && is_progressive(structure))
            });
        Some(if explains { filtered(pad.pad_template_caps(), filter) } else { allowed })
    }

    fn query(&self, query: &mut gst::QueryRef) -> bool {
        let gst::QueryViewMut::AcceptCaps(question) = query.view_mut() else {
            return BaseSinkImplExt::parent_query(self, query);
        };
        // Caps may leave their colorimetry out, or spell it in any way, so only `set_caps` can tell.
        question.set_result(question.caps().can_intersect(&self.obj().sink_pad().pad_template_caps()));
        true
    }

    fn set_caps(&self, caps: &gst::Caps) -> Result<(), gst::LoggableError> {
        if lock(&self.stream).as_ref().is_some_and(|stream| stream.negotiated.caps == *caps) {
            return Ok(());
        }
        self.drain();
        // Before Linux 5.0, a driver's buffers cannot be freed while the last sample keeps one.
        BaseSinkImplExt::parent_query(self, &mut gst::query::Drain::new());
        if let Err(error) = self.restart(Some(caps), Vec::new()) {
            let _ = self.fail(&error);
            return Err(gst::loggable_error!(CAT, "{error}"));
        }
        let Some(negotiated) = lock(&self.stream).as_ref().map(|stream| stream.negotiated.clone()) else {
            return Ok(());
        };
        gst::info!(CAT, imp = self, "writing {caps} as {:?}", negotiated.format);
        // In a codec's stream, later frames depend on earlier ones.
        self.allow_dropping(!negotiated.layout.planes.is_empty() || negotiated.row.is_jpeg());
        self.current_format.publish(&*self.obj(), negotiated.report.structure(caps));
        Ok(())
    }

    fn propose_allocation(&self, query: &mut gst::query::Allocation) -> Result<(), gst::LoggableError> {
        query.add_allocation_meta::<gst_video::VideoMeta>(None);
        let (caps, needs_pool) = query.get_owned();
        let stream = lock(&self.stream);
        let Some(stream) = stream.as_ref().filter(|stream| Some(&stream.negotiated.caps) == caps.as_ref())
        else {
            return Ok(());
        };
        if let Some((pool, size)) = Pool::of(stream) {
            query.add_allocation_pool(needs_pool.then_some(&pool), size, 0, 0);
        } else if stream.queue.transport() == Transport::DmabufImport {
            // Upstream's own pool must have as many again as the driver keeps.
            let (size, kept) = (stream.default_layout.size as u32, stream.queue.capacity() as u32);
            query.add_allocation_pool(gst::BufferPool::NONE, size, kept, 0);
        }
        Ok(())
    }

    fn event(&self, event: gst::Event) -> bool {
        if event.type_() == gst::EventType::Eos {
            self.drain();
        }
        self.parent_event(event)
    }
}

impl VideoSinkImpl for V4l2ColorSink {
    fn show_frame(&self, buffer: &gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        if self.take_if_prerolled(buffer) {
            return Ok(gst::FlowSuccess::Ok);
        }
        self.follow_strides(buffer).map_err(|error| self.fail(&error))?;
        let (current, pending) = (self.obj().current_state(), self.obj().pending_state());
        let is_settled = current == gst::State::Playing && pending == gst::State::VoidPending;
        // A preroll must not wait for a device that is full. Its frame comes again when it is due.
        let is_sent = if is_settled || pending == gst::State::Playing {
            self.send(buffer).map(|()| true)
        } else {
            self.try_send(buffer)
        };
        *lock(&self.prerolled) = (is_sent? && !is_settled).then(|| buffer.clone());
        Ok(gst::FlowSuccess::Ok)
    }
}
