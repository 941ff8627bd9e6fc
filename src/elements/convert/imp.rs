//! The converter element.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use gst::glib;
use gst_base::subclass::BaseTransformMode;
use gst_base::subclass::base_transform::GenerateOutputSuccess;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use once_cell::sync::Lazy;

use super::choice::Context;
use super::frames::{self};
use super::geometry::Mapping;
use super::links::Downstream;
use super::notices::Notice;
use super::output::Output;
use super::settings::Settings;
use super::state::State;
use super::{CAT, caps, metas, sensor};
use crate::convert::{Conversion, SensorLevels};
use crate::elements::report::{self, CurrentFormat};
use crate::elements::{AUTHOR, allocation, drm, lock, pad_template};

/// What lasts from one negotiation to the next.
#[derive(Default)]
struct Negotiated {
    /// The properties as the streaming thread last took them, so that pixels and caps change on one frame.
    settings: Settings,
    /// Whether the conversion has yet to follow those.
    is_stale: bool,
    /// The output caps that were chosen under the current target.
    pinned: Option<gst::Structure>,
    posted: Vec<Notice>,
    has_refused: bool,
}

/// What properties that were set leave for the streaming thread to do.
#[derive(Default)]
struct Pending {
    /// Properties are set before the element has a bus to complain on.
    complaints: Vec<String>,
    renegotiates: bool,
}

#[derive(Default)]
pub struct V4l2ColorConvert {
    settings: Mutex<Settings>,
    has_new_settings: AtomicBool,
    pending: Mutex<Pending>,
    current_levels: Mutex<Option<SensorLevels>>,
    negotiated: Mutex<Negotiated>,
    /// `None` for frames that can only pass through.
    state: Mutex<Option<State>>,
    /// From the output to the input. It has a lock of its own, since `state` is held for a whole frame.
    pointer_mapping: Mutex<Option<Mapping>>,
    current_format: CurrentFormat,
    /// Whether it was this element, and not downstream, that told upstream to use any stride.
    invited_strides: AtomicBool,
    downstream_draws_overlays: AtomicBool,
}

#[glib::object_subclass]
impl ObjectSubclass for V4l2ColorConvert {
    const NAME: &str = "GstV4l2ColorConvert";
    type Type = super::V4l2ColorConvert;
    type ParentType = gst_video::VideoFilter;
}

impl ObjectImpl for V4l2ColorConvert {
    fn constructed(&self) {
        self.parent_constructed();
        // The base class would offer downstream's colour fields to upstream, as they are.
        self.obj().set_prefer_passthrough(false);
    }

    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: Lazy<Vec<glib::ParamSpec>> = Lazy::new(Settings::specifications);
        &PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, specification: &glib::ParamSpec) {
        let name = specification.name();
        let (mut settings, mut pending) = (lock(&self.settings), lock(&self.pending));
        let sensor = settings.sensor;
        pending.complaints.extend(settings.set(name, value).err());
        // A sensor's properties change no caps.
        pending.renegotiates |= sensor.get(name).is_none();
        self.has_new_settings.store(true, Ordering::SeqCst);
    }

    fn property(&self, _: usize, specification: &glib::ParamSpec) -> glib::Value {
        match specification.name() {
            sensor::CURRENT_LEVELS => lock(&self.current_levels).map(sensor::describe).to_value(),
            report::PROPERTY => self.current_format.get().to_value(),
            name => lock(&self.settings).get(name),
        }
    }
}

impl GstObjectImpl for V4l2ColorConvert {}

impl ElementImpl for V4l2ColorConvert {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: Lazy<gst::subclass::ElementMetadata> = Lazy::new(|| {
            gst::subclass::ElementMetadata::new(
                "Exact colour converter",
                "Filter/Converter/Video/Colorspace",
                "Converts between pixel formats, ranges, matrices, transfer functions and primaries",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: Lazy<[gst::PadTemplate; 2]> = Lazy::new(|| {
            [gst::PadDirection::Sink, gst::PadDirection::Src]
                .map(|direction| pad_template(direction, &caps::template(direction)))
        });
        &*TEMPLATES
    }
}

impl V4l2ColorConvert {
    pub(super) fn settings(&self) -> Settings {
        *lock(&self.settings)
    }

    pub(super) fn change_settings(&self, change: impl FnOnce(&mut Settings)) {
        change(&mut lock(&self.settings));
        self.has_new_settings.store(true, Ordering::SeqCst);
    }

    /// Lets the next negotiation see the properties, and tells whether any has been set.
    fn take_settings(&self) -> bool {
        let has_changed = self.has_new_settings.swap(false, Ordering::SeqCst);
        if has_changed {
            let misordered = lock(&self.settings).sensor.settle_levels();
            let complaints = std::mem::take(&mut lock(&self.pending).complaints);
            complaints.into_iter().chain(misordered).for_each(|complaint| self.complain(&complaint));
            let (settings, negotiated) = (self.settings(), &mut *lock(&self.negotiated));
            negotiated.pinned.take_if(|_| settings.target() != negotiated.settings.target());
            (negotiated.settings, negotiated.is_stale) = (settings, true);
        }
        has_changed
    }

    fn complain(&self, complaint: &str) {
        gst::element_imp_warning!(self, gst::LibraryError::Settings, ("{complaint}. That value is not used"));
    }

    fn context(&self) -> Context {
        let downstream = Downstream::of(self.obj().src_pad());
        let negotiated = lock(&self.negotiated);
        Context { settings: negotiated.settings, downstream, pinned: negotiated.pinned.clone() }
    }

    /// Follows new properties between two frames.
    fn renegotiate(&self) {
        let element = self.obj();
        let Some(input) = element.sink_pad().current_caps() else { return };
        let renegotiates = std::mem::take(&mut lock(&self.pending).renegotiates);
        if let (false, Some(output)) = (renegotiates, element.src_pad().current_caps()) {
            let was_passthrough = element.is_passthrough();
            if self.install(&input, &output).is_ok() && element.is_passthrough() != was_passthrough {
                // Whether a pool is needed has changed.
                element.reconfigure_src();
            }
            return;
        }
        element.reconfigure_src();
        // The base class skips `set_caps` when both caps stay.
        if element.reconfigure() && lock(&self.negotiated).is_stale {
            if let Some(output) = element.src_pad().current_caps() {
                let _ = self.install(&input, &output);
            }
            // Whether a pool is needed may have changed.
            element.reconfigure_src();
        }
        let is_unreadable = lock(&self.state).is_none();
        if is_unreadable && self.settings().asks_for_conversion() {
            element.reconfigure_sink();
        }
    }

    /// Gets ready for frames between fixed caps. A failure is posted.
    fn install(&self, input: &gst::Caps, output: &gst::Caps) -> Result<(), String> {
        let context = self.context();
        let planned = context.choose(input, output).and_then(|chosen| {
            let plan = |conversion| {
                State::new(lock(&self.state).take(), conversion, &context.settings, input, output)
            };
            Ok((chosen.conversion.map(plan).transpose()?, chosen))
        });
        let (state, chosen) = planned.inspect_err(|reason| self.refuse(reason))?;
        match &state {
            Some(state) if !chosen.is_passthrough => {
                gst::info!(CAT, imp = self, "converting with {}", state.converter)
            }
            _ => gst::info!(CAT, imp = self, "passing buffers through"),
        }
        let with_levels = chosen.conversion.filter(Conversion::has_levels);
        if let Some(complaint) =
            with_levels.and_then(|conversion| context.settings.sensor.misfit(conversion.input.format.depth()))
        {
            self.complain(&complaint);
        }
        *lock(&self.pointer_mapping) = None;
        let had_state = std::mem::replace(&mut *lock(&self.state), state).is_some();
        if self.obj().is_passthrough() != chosen.is_passthrough {
            self.obj().set_passthrough(chosen.is_passthrough);
            if had_state || self.current_format.get().is_some() {
                // Who answers upstream's allocation query has changed.
                self.obj().reconfigure_sink();
            }
        }
        let mut negotiated = lock(&self.negotiated);
        (negotiated.is_stale, negotiated.has_refused) = (false, false);
        negotiated.pinned = context.settings.target().and(output.structure(0)).map(ToOwned::to_owned);
        let notices: Vec<Notice> = Notice::all(&chosen, &context.settings)
            .filter(|notice| !negotiated.posted.contains(notice))
            .collect();
        negotiated.posted.extend(&notices);
        drop(negotiated);
        notices.into_iter().for_each(|notice| notice.post(self.obj().upcast_ref()));
        self.publish(&chosen, output);
        Ok(())
    }

    fn publish(&self, Output { report, .. }: &Output, caps: &gst::Caps) {
        let structure = report.structure(caps);
        if self.current_format.get().as_ref() == Some(&structure) {
            return;
        }
        if !report.guessed.is_empty() {
            let guess = crate::elements::label::caps_text(report.received.colorimetry);
            gst::warning!(
                CAT,
                imp = self,
                "the input does not state its {}; guessing {guess}",
                report.guessed.join(", ")
            );
        }
        self.current_format.publish(&*self.obj(), structure);
    }

    fn refuse(&self, reason: &str) {
        // The pad offers refused caps again with each event and buffer.
        if !std::mem::replace(&mut lock(&self.negotiated).has_refused, true) {
            gst::element_imp_error!(self, gst::CoreError::Negotiation, ("Cannot convert: {reason}"));
        }
    }

    /// After a failed negotiation, says why if it was for want of a conversion.
    fn explain_refusal(&self, input: &gst::Caps) {
        let offered = caps::across(gst::PadDirection::Sink, input, None, self.settings().scale.is_some());
        let allowed = self.obj().src_pad().peer_query_caps(Some(&offered));
        if let (false, Err(reason)) = (allowed.is_empty(), self.context().choose(input, &allowed)) {
            self.refuse(&reason);
        }
    }

    fn fail(&self, reason: &str) -> gst::FlowError {
        gst::element_imp_error!(self, gst::StreamError::Format, ("Cannot convert: {reason}"));
        gst::FlowError::Error
    }

    /// Checks a buffer that passes through. Until upstream has heard that conversion has stopped,
    /// its strides may be ones that downstream cannot read; such a buffer is copied.
    fn pass(&self, buffer: gst::Buffer) -> Result<gst::Buffer, String> {
        let mut state = lock(&self.state);
        let Some(State { converter, shapes, .. }) = state.as_mut() else { return Ok(buffer) };
        shapes[0].check(&buffer).map_err(|reason| format!("bad input buffer: {reason}"))?;
        let is_writable = converter.conversion().output.format.is_writable();
        if !self.invited_strides.load(Ordering::Relaxed)
            || shapes[0].is_default_layout(&buffer)
            || !is_writable
            || self.obj().src_pad().current_caps().is_some_and(|caps| caps.iter().any(drm::is_drm))
        {
            return Ok(buffer);
        }
        let mut copy = gst::Buffer::with_size(shapes[1].default_size()).map_err(|error| error.to_string())?;
        frames::convert(converter, shapes, &buffer, copy.make_mut())?;
        drop(state);
        self.copy_metadata(&buffer, copy.make_mut()).map_err(|error| error.to_string())?;
        Ok(copy)
    }
}

impl BaseTransformImpl for V4l2ColorConvert {
    const MODE: BaseTransformMode = BaseTransformMode::NeverInPlace;
    const PASSTHROUGH_ON_SAME_CAPS: bool = false;
    const TRANSFORM_IP_ON_PASSTHROUGH: bool = false;

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *lock(&self.state) = None;
        *lock(&self.negotiated) = Negotiated { settings: self.settings(), ..Negotiated::default() };
        self.current_format.clear();
        *lock(&self.current_levels) = None;
        self.invited_strides.store(false, Ordering::Relaxed);
        Ok(())
    }

    fn transform_caps(
        &self,
        direction: gst::PadDirection,
        caps: &gst::Caps,
        filter: Option<&gst::Caps>,
    ) -> Option<gst::Caps> {
        Some(caps::across(direction, caps, filter, self.settings().scale.is_some()))
    }

    fn query(&self, direction: gst::PadDirection, query: &mut gst::QueryRef) -> bool {
        let is_answered = BaseTransformImplExt::parent_query(self, direction, query);
        if let gst::QueryViewMut::Caps(query) = query.view_mut()
            && direction == gst::PadDirection::Sink
            && self.settings().asks_for_conversion()
            && let Some(all) = query.result_owned().filter(|_| is_answered)
        {
            let upstream =
                query.filter_owned().unwrap_or_else(|| self.obj().sink_pad().peer_query_caps(None));
            query.set_result(&caps::readable_part(all, &upstream));
        }
        is_answered
    }

    fn fixate_caps(&self, direction: gst::PadDirection, caps: &gst::Caps, allowed: gst::Caps) -> gst::Caps {
        if direction != gst::PadDirection::Sink {
            return self.parent_fixate_caps(direction, caps, allowed);
        }
        self.context().choose(caps, &allowed).map_or_else(|_| gst::Caps::new_empty(), |chosen| chosen.caps)
    }

    fn set_caps(&self, input: &gst::Caps, output: &gst::Caps) -> Result<(), gst::LoggableError> {
        self.parent_set_caps(input, output)?;
        self.install(input, output).map_err(|reason| gst::loggable_error!(CAT, "{reason}"))
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        let gst::EventView::Caps(caps) = event.view() else { return self.parent_sink_event(event) };
        let (input, has_new_settings) = (caps.caps_owned(), self.take_settings());
        let is_accepted = self.parent_sink_event(event);
        if !is_accepted {
            self.explain_refusal(&input);
        }
        if has_new_settings && lock(&self.negotiated).is_stale {
            self.has_new_settings.store(true, Ordering::SeqCst);
        }
        is_accepted
    }

    fn submit_input_buffer(
        &self,
        is_discont: bool,
        buffer: gst::Buffer,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        if self.take_settings() {
            self.renegotiate();
        }
        let frame = buffer.clone();
        let result = self.parent_submit_input_buffer(is_discont, buffer);
        if result.is_ok() && !self.obj().is_passthrough() {
            let followed = lock(&self.state)
                .as_mut()
                .map(|state| state.follow_crop(&frame).map(|()| state.mapping.inverse()));
            let mapping = followed.transpose().map_err(|reason| self.fail(&reason))?;
            *lock(&self.pointer_mapping) = mapping.filter(|_| self.settings().scale.is_some());
        }
        if let (Err(gst::FlowError::NotNegotiated), Some(input)) =
            (result, self.obj().sink_pad().current_caps())
        {
            self.explain_refusal(&input);
        }
        result
    }

    fn propose_allocation(
        &self,
        decided: Option<&gst::query::Allocation>,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        self.invited_strides.store(decided.is_some(), Ordering::Relaxed);
        let (element, asked) = (self.obj(), query.get_owned().0);
        match element.src_pad().current_caps() {
            Some(output) if decided.is_none() && asked == element.sink_pad().current_caps() => {
                let is_answered = allocation::forward_as(&output, query, element.src_pad());
                return gst::result_from_gboolean!(
                    is_answered.into(),
                    CAT,
                    "downstream has no terms of allocation"
                );
            }
            // The base class would propose a pool, and neither Bayer nor `DMA_DRM` caps have a size for one.
            _ if asked
                .as_ref()
                .is_some_and(|caps| caps.iter().any(|structure| structure.has_name(caps::BAYER))) => {}
            _ if decided.is_some() && asked.is_some_and(|caps| caps.iter().any(drm::is_drm)) => {
                query.add_allocation_meta::<gst_video::VideoMeta>(None);
            }
            _ => self.parent_propose_allocation(decided, query)?,
        }
        // Overlays are attached in sRGB and survive conversion, so downstream's offer stands.
        if decided.is_some() && self.downstream_draws_overlays.load(Ordering::Relaxed) {
            query.add_allocation_meta::<gst_video::VideoOverlayCompositionMeta>(None);
        }
        Ok(())
    }

    fn decide_allocation(&self, query: &mut gst::query::Allocation) -> Result<(), gst::LoggableError> {
        // The base class is about to remove the metas from the query.
        let draws_overlays = query.find_allocation_meta::<gst_video::VideoOverlayCompositionMeta>().is_some();
        self.downstream_draws_overlays.store(draws_overlays, Ordering::Relaxed);
        allocation::align_to_cache_lines(query);
        self.parent_decide_allocation(query)
    }

    fn transform_meta<'a>(
        &self,
        output: &mut gst::BufferRef,
        meta: gst::MetaRef<'a, gst::Meta>,
        input: &'a gst::BufferRef,
    ) -> bool {
        let state = lock(&self.state);
        if meta.api() == gst_video::VideoCropMeta::meta_api() {
            return state.as_ref().is_none_or(|state| state.shapes[0].crop_origin(input).is_none());
        }
        // Orientation does not change; colour and memory do.
        let stays = meta.tags().iter().all(|tag| matches!(tag.as_str(), "video" | "size" | "orientation"));
        match state.as_ref().filter(|state| state.scale.is_some() && !state.mapping.is_identity()) {
            Some(state) if stays && meta.tags().iter().any(|tag| tag == "size") => {
                metas::move_meta(&meta, state.mapping, output);
                false
            }
            _ => stays,
        }
    }

    fn src_event(&self, event: gst::Event) -> bool {
        let mapping = *lock(&self.pointer_mapping);
        self.parent_src_event(match mapping {
            Some(mapping) => metas::move_pointer(event, mapping),
            None => event,
        })
    }

    fn generate_output(&self) -> Result<GenerateOutputSuccess, gst::FlowError> {
        match self.parent_generate_output()? {
            GenerateOutputSuccess::Buffer(buffer) if self.obj().is_passthrough() => {
                self.pass(buffer).map(GenerateOutputSuccess::Buffer).map_err(|reason| self.fail(&reason))
            }
            output => Ok(output),
        }
    }

    fn transform(
        &self,
        input: &gst::Buffer,
        output: &mut gst::BufferRef,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        let result = match lock(&self.state).as_mut() {
            Some(state) => {
                let result = frames::convert(&mut state.converter, &mut state.shapes, input, output);
                *lock(&self.current_levels) =
                    state.converter.levels().filter(|_| state.converter.conversion().has_levels());
                result
            }
            None => return Err(gst::FlowError::NotNegotiated),
        };
        result.map(|()| gst::FlowSuccess::Ok).map_err(|reason| self.fail(&reason))
    }
}

impl VideoFilterImpl for V4l2ColorConvert {}
