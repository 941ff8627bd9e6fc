//! What lies between the camera's source and its converter. It decodes, deinterlaces and paces frames
//! where that is needed, and passes them on untouched where it is not.

mod frames;
mod pads;

use std::sync::{Arc, Mutex};

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::decoding::Decoding;
use super::pacing::Pacer;
use super::{CAT, decoders, outlet};
use crate::elements::{format_caps, lock, wording};
use crate::v4l2::JpegRepair;

glib::wrapper! {
    pub struct Adapter(ObjectSubclass<AdapterImp>) @extends gst::Bin, gst::Element, gst::Object;
}

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub damaged: u64,
    pub repaired: u64,
    pub skipped: u64,
    pub repeated: u64,
}

/// No lock on this is held while a pad is called.
#[derive(Default)]
struct State {
    decoding: Option<Arc<Decoding>>,
    repair: Option<JpegRepair>,
    /// The source's caps.
    captured: Option<gst::Caps>,
    /// The decoder's caps, or the source's without one.
    raw: Option<gst::Caps>,
    are_caps_stale: bool,
    /// Whether downstream has changed since it was asked if it takes fields.
    is_scan_stale: bool,
    /// Events that must follow the first caps.
    held_events: Vec<gst::Event>,
    pacer: Option<Pacer>,
    /// Tells downstream's failures from the decoder's own.
    downstream_failure: Option<gst::FlowError>,
    decoder_complaint: Option<String>,
    failures_in_a_row: u32,
    counts: Counts,
}

pub struct AdapterImp {
    pub(super) sink_pad: gst::Pad,
    src_pad: gst::Pad,
    decoder_name: Mutex<Option<String>>,
    state: Mutex<State>,
}

fn is_interlaced(caps: &gst::Caps) -> bool {
    caps.iter().any(format_caps::is_interlaced)
}

impl Adapter {
    pub fn decoder_name(&self) -> Option<String> {
        lock(&self.imp().decoder_name).clone()
    }

    pub fn set_decoder_name(&self, name: Option<String>) {
        *lock(&self.imp().decoder_name) = name;
    }

    /// The element that is decoding now.
    pub fn decoder_in_use(&self) -> Option<String> {
        self.imp().decoding().map(|decoding| decoding.name())
    }

    pub fn counts(&self) -> Counts {
        lock(&self.imp().state).counts
    }
}

#[glib::object_subclass]
impl ObjectSubclass for AdapterImp {
    const NAME: &str = "GstV4l2ColorCameraAdapter";
    type Type = Adapter;
    type ParentType = gst::Bin;

    fn new() -> Self {
        let sink_pad = gst::Pad::builder(gst::PadDirection::Sink)
            .name("sink")
            .chain_function(|_, parent, frame| {
                Self::catch_panic_pad_function(
                    parent,
                    || Err(gst::FlowError::Error),
                    |imp| imp.take_frame(frame),
                )
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |imp| imp.sink_event(event))
            })
            .query_function(|_, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |imp| imp.sink_query(query))
            })
            .build();
        let src_pad = gst::Pad::builder(gst::PadDirection::Src)
            .name("src")
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |imp| imp.src_event(event))
            })
            .query_function(|_, parent, query| {
                Self::catch_panic_pad_function(parent, || false, |imp| imp.src_query(query))
            })
            .build();
        Self { sink_pad, src_pad, decoder_name: Mutex::default(), state: Mutex::default() }
    }
}

impl ObjectImpl for AdapterImp {
    fn constructed(&self) {
        self.parent_constructed();
        for pad in [&self.sink_pad, &self.src_pad] {
            self.obj().add_pad(pad).expect("the pads have distinct names");
        }
    }
}

impl GstObjectImpl for AdapterImp {}

impl ElementImpl for AdapterImp {
    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused {
            *lock(&self.state) = State::default();
        }
        let result = self.parent_change_state(transition);
        if transition == gst::StateChange::PausedToReady {
            self.stop_decoding();
        }
        result
    }
}

impl BinImpl for AdapterImp {
    /// One bad frame must not end the stream, so a decoder's errors are only noted.
    fn handle_message(&self, message: gst::Message) {
        match message.view() {
            gst::MessageView::Error(error) => {
                gst::warning!(CAT, imp = self, "the decoder says: {error:?}");
                lock(&self.state).decoder_complaint = Some(error.error().to_string());
            }
            // A decoder is told of no lateness, so it drops only what it cannot decode.
            gst::MessageView::Qos(_) => _ = self.drop_damaged("the decoder cannot read it"),
            _ => self.parent_handle_message(message),
        }
    }
}

impl AdapterImp {
    fn decoding(&self) -> Option<Arc<Decoding>> {
        lock(&self.state).decoding.clone()
    }

    fn stop_decoding(&self) {
        let decoding = lock(&self.state).decoding.take();
        decoding.inspect(|decoding| decoding.stop(self.obj().upcast_ref()));
    }

    /// The elements that make frames of these caps fit for the converter and for downstream.
    fn needs(&self, caps: &gst::Caps) -> Result<Vec<gst::ElementFactory>, String> {
        let structure = caps.structure(0).ok_or("the source has no caps")?;
        match structure.name().as_str() {
            "video/x-raw"
                if is_interlaced(caps) && outlet::allowed_at_any_rate(&self.src_pad, caps).is_empty() =>
            {
                decoders::deinterlacer()
            }
            "video/x-raw" | "video/x-bayer" => Ok(Vec::new()),
            _ => decoders::for_caps(caps, self.obj().decoder_name().as_deref()),
        }
    }

    fn set_captured_caps(&self, caps: gst::Caps) -> Result<(), String> {
        let factories = self.needs(&caps)?;
        if let Some(old) = self.decoding().filter(|decoding| !decoding.uses(&factories)) {
            old.drain();
            self.stop_decoding();
        }
        let decoding = match self.decoding() {
            None if !factories.is_empty() => Some(Arc::new(Decoding::start(&self.obj(), factories)?)),
            running => running,
        };
        let jpeg = caps.structure(0).filter(|structure| structure.has_name(decoders::JPEG));
        {
            let state = &mut *lock(&self.state);
            state.repair = jpeg.map(|jpeg| JpegRepair::new(format_caps::size_of(jpeg).unwrap_or_default()));
            (state.captured, state.are_caps_stale) = (Some(caps.clone()), true);
            state.decoding.clone_from(&decoding);
        }
        let Some(decoding) = decoding else {
            self.set_raw_caps(caps);
            return Ok(());
        };
        if !decoding.input.push_event(gst::event::Caps::new(&caps)) {
            return Err(format!("{} does not take {}", decoding.name(), wording::summary(&caps)));
        }
        self.sink_pad
            .sticky_event::<gst::event::Segment>(0)
            .map(|segment| decoding.input.push_event(segment));
        Ok(())
    }

    pub(super) fn set_raw_caps(&self, caps: gst::Caps) {
        let state = &mut *lock(&self.state);
        (state.raw, state.are_caps_stale) = (Some(caps), true);
    }

    /// Sends caps if the source's, the decoder's or downstream's have changed. Returns those in force.
    fn negotiate(&self) -> Option<gst::Caps> {
        let is_stale =
            std::mem::take(&mut lock(&self.state).are_caps_stale) | self.src_pad.check_reconfigure();
        if !is_stale {
            return self.src_pad.current_caps();
        }
        let raw = {
            let state = lock(&self.state);
            outlet::relabelled(state.raw.as_ref()?, state.captured.as_ref()?)
        };
        let (caps, pacer) = outlet::paced(&raw, &outlet::allowed_at_any_rate(&self.src_pad, &raw));
        let held_events = {
            let state = &mut *lock(&self.state);
            if state.pacer.as_ref().map(|pacer| pacer.rate) != pacer.as_ref().map(|pacer| pacer.rate) {
                state.pacer = pacer;
            }
            std::mem::take(&mut state.held_events)
        };
        let new_caps =
            (self.src_pad.current_caps().as_ref() != Some(&caps)).then(|| gst::event::Caps::new(&caps));
        // The pad keeps an event that is refused, and the next frame reports it.
        new_caps.into_iter().chain(held_events).for_each(|event| _ = self.src_pad.push_event(event));
        Some(caps)
    }

    fn camera(&self) -> Option<gst::Element> {
        self.obj().parent().and_downcast()
    }

    fn fail(&self, reason: &str) {
        if let Some(camera) = self.camera() {
            gst::element_error!(camera, gst::StreamError::Decode, ("{reason}"));
        }
    }
}
