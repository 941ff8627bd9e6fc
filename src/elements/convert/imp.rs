//! The converter element.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use gst::glib;
use gst_base::subclass::BaseTransformMode;
use gst_base::subclass::base_transform::GenerateOutputSuccess;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use once_cell::sync::Lazy;

use super::choice::{self, Choice};
use super::frames::{self, FrameShape};
use super::settings::Settings;
use super::{CAT, allocation, caps};
use crate::color::Primaries;
use crate::convert::{Conversion, Converter, Threads, Tier};
use crate::elements::report::{self, CurrentFormat};
use crate::elements::{AUTHOR, filtered, lock};

/// What the streaming thread works with.
struct State {
    converter: Converter,
    threads: Threads,
    shapes: [FrameShape; 2],
}

#[derive(Default)]
pub struct V4l2ColorConvert {
    settings: Mutex<Settings>,
    /// Made in `fixate_caps`, for `set_caps`.
    pending: Mutex<Option<(Choice, Threads)>>,
    /// `None` for frames that can only pass through.
    state: Mutex<Option<State>>,
    current_format: CurrentFormat,
    /// Whether it was this element, and not downstream, that told upstream to use any stride.
    invited_strides: AtomicBool,
    warned_of_primaries: AtomicBool,
    has_refused: AtomicBool,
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
        lock(&self.settings).set(specification.name(), value);
        // Settings are read only while negotiating, so pixels and caps change on the same frame.
        self.obj().reconfigure_src();
    }

    fn property(&self, _: usize, specification: &glib::ParamSpec) -> glib::Value {
        match specification.name() {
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
            [("sink", gst::PadDirection::Sink), ("src", gst::PadDirection::Src)].map(|(name, direction)| {
                gst::PadTemplate::new(name, direction, gst::PadPresence::Always, &caps::template(direction))
                    .expect("the template is well formed")
            })
        });
        &*TEMPLATES
    }
}

impl V4l2ColorConvert {
    fn install(&self, input_caps: &gst::Caps, choice: Choice, threads: Threads) -> Result<(), String> {
        let Choice { caps, conversion, is_passthrough, report } = choice;
        let structure = report.structure(&caps);
        let planned =
            conversion.map(|conversion| self.plan(conversion, threads, input_caps, &caps)).transpose()?;
        self.has_refused.store(false, Ordering::Relaxed);
        let is_news = self.current_format.get().as_ref() != Some(&structure);
        match &planned {
            Some(state) if !is_passthrough => {
                gst::info!(CAT, imp = self, "converting with {}", state.converter)
            }
            _ => gst::info!(CAT, imp = self, "passing buffers through"),
        }
        let had_state = std::mem::replace(&mut *lock(&self.state), planned).is_some();
        if self.obj().is_passthrough() != is_passthrough {
            self.obj().set_passthrough(is_passthrough);
            if had_state || self.current_format.get().is_some() {
                // Who answers upstream's allocation query has changed.
                self.obj().reconfigure_sink();
            }
        }
        if is_news && !report.guessed.is_empty() {
            let guess = crate::elements::label::caps_text(report.received.colorimetry);
            gst::warning!(
                CAT,
                imp = self,
                "the input does not state its {}; guessing {guess}",
                report.guessed.join(", ")
            );
        }
        let primaries = [report.assumed.primaries, report.delivered.colorimetry.primaries];
        if primaries[0] == Primaries::Unknown
            && primaries[1] != Primaries::Unknown
            && !self.warned_of_primaries.swap(true, Ordering::Relaxed)
        {
            gst::element_imp_warning!(
                self,
                gst::StreamError::Format,
                ("The input's primaries are unknown, so they are left unconverted. Set assume-colorspace if you know them")
            );
        }
        if is_news {
            self.current_format.publish(&*self.obj(), structure);
        }
        Ok(())
    }

    fn plan(
        &self,
        conversion: Conversion,
        threads: Threads,
        input: &gst::Caps,
        output: &gst::Caps,
    ) -> Result<State, String> {
        let shapes = [
            FrameShape::new(conversion.input.format, &conversion, input)?,
            FrameShape::new(conversion.output.format, &conversion, output)?,
        ];
        let tier = Tier::choose().map_err(|error| error.to_string())?;
        // Any new link downstream renegotiates, and mostly to the same result.
        let previous = lock(&self.state)
            .take_if(|state| *state.converter.conversion() == conversion && state.threads == threads);
        let scan = shapes[0].usual_scan();
        let converter =
            previous.map_or_else(|| Converter::new(conversion, scan, tier, threads), |state| state.converter);
        Ok(State { converter, threads, shapes })
    }

    fn refuse(&self, reason: &str) {
        // The pad offers refused caps again with each event and buffer.
        if !self.has_refused.swap(true, Ordering::Relaxed) {
            gst::element_imp_error!(self, gst::CoreError::Negotiation, ("Cannot convert: {reason}"));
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
        shapes[0].locate(&buffer).map_err(|reason| format!("bad input buffer: {reason}"))?;
        let is_writable = converter.conversion().output.format.is_writable();
        if !self.invited_strides.load(Ordering::Relaxed)
            || shapes[0].is_default_layout(&buffer)
            || !is_writable
        {
            return Ok(buffer);
        }
        let mut copy = gst::Buffer::with_size(shapes[1].default_size()).map_err(|error| error.to_string())?;
        frames::convert(converter, shapes, &buffer, copy.make_mut())?;
        drop(state);
        self.parent_copy_metadata(&buffer, copy.make_mut()).map_err(|error| error.to_string())?;
        Ok(copy)
    }
}

impl BaseTransformImpl for V4l2ColorConvert {
    const MODE: BaseTransformMode = BaseTransformMode::NeverInPlace;
    const PASSTHROUGH_ON_SAME_CAPS: bool = false;
    const TRANSFORM_IP_ON_PASSTHROUGH: bool = false;

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *lock(&self.state) = None;
        *lock(&self.pending) = None;
        self.current_format.clear();
        for flag in [&self.invited_strides, &self.warned_of_primaries, &self.has_refused] {
            flag.store(false, Ordering::Relaxed);
        }
        Ok(())
    }

    fn transform_caps(
        &self,
        direction: gst::PadDirection,
        caps: &gst::Caps,
        filter: Option<&gst::Caps>,
    ) -> Option<gst::Caps> {
        Some(filtered(caps::across(direction, caps), filter))
    }

    fn fixate_caps(&self, direction: gst::PadDirection, caps: &gst::Caps, allowed: gst::Caps) -> gst::Caps {
        if direction != gst::PadDirection::Sink {
            return self.parent_fixate_caps(direction, caps, allowed);
        }
        let settings = *lock(&self.settings);
        let fixated = choice::choose(caps, &allowed, &settings).and_then(|choice| {
            let (element, output) = (self.obj(), choice.caps.clone());
            let is_current =
                |pad: &gst::Pad, caps: &gst::Caps| pad.current_caps().is_some_and(|current| current == *caps);
            // The base class skips `set_caps` when both caps stay, although a property may have changed.
            if is_current(element.sink_pad(), caps) && is_current(element.src_pad(), &output) {
                *lock(&self.pending) = None;
                self.install(caps, choice, settings.threads())?;
            } else {
                *lock(&self.pending) = Some((choice, settings.threads()));
            }
            Ok(output)
        });
        fixated.inspect_err(|reason| self.refuse(reason)).unwrap_or_else(|_| gst::Caps::new_empty())
    }

    fn set_caps(&self, input: &gst::Caps, output: &gst::Caps) -> Result<(), gst::LoggableError> {
        self.parent_set_caps(input, output)?;
        let Some((choice, threads)) = lock(&self.pending).take() else { return Ok(()) };
        self.install(input, choice, threads).map_err(|reason| {
            self.refuse(&reason);
            gst::loggable_error!(CAT, "{reason}")
        })
    }

    fn propose_allocation(
        &self,
        decided: Option<&gst::query::Allocation>,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        self.invited_strides.store(decided.is_some(), Ordering::Relaxed);
        self.parent_propose_allocation(decided, query)?;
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
        _: &mut gst::BufferRef,
        meta: gst::MetaRef<'a, gst::Meta>,
        _: &'a gst::BufferRef,
    ) -> bool {
        // Size and orientation do not change; colour and memory do.
        meta.tags().iter().all(|tag| matches!(tag.as_str(), "video" | "size" | "orientation"))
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
            Some(state) => frames::convert(&mut state.converter, &state.shapes, input, output),
            None => return Err(gst::FlowError::NotNegotiated),
        };
        result.map(|()| gst::FlowSuccess::Ok).map_err(|reason| self.fail(&reason))
    }
}

impl VideoFilterImpl for V4l2ColorConvert {}
