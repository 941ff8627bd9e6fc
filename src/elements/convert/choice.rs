//! Chooses the converter's output, among all that downstream allows.

use gst_video::{VideoChromaSite, VideoFormatInfo};

use super::caps::{self, CHROMA_SITE, CONTENT_LIGHT, MASTERING_DISPLAY};
use super::settings::Settings;
use crate::color::{Colorimetry, Family, Request};
use crate::convert::{ChromaResampler, ChromaSite, Conversion, PixelFormat, Side};
use crate::elements::label::{self, Label, Role};
use crate::elements::report::{Report, Stage};
use crate::elements::spelling::Tuple;
use crate::elements::{strings, video_format, wording};

pub struct Choice {
    pub caps: gst::Caps,
    /// `None` for frames that can only pass through.
    pub conversion: Option<Conversion>,
    pub is_passthrough: bool,
    pub report: Report,
}

/// Lower is better, field by field.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    label_misfits_format: bool,
    /// Colour, alpha, bits, chroma samples.
    lost: [usize; 4],
    unmet_requests: usize,
    touches_pixels: bool,
    changes_family: bool,
    changed_fields: usize,
    /// Bits, chroma samples, alpha.
    excess: [usize; 3],
    changes_format: bool,
}

struct Input<'a> {
    structure: &'a gst::StructureRef,
    features: &'a gst::CapsFeaturesRef,
    label: Label,
    received: Stage,
    guessed: Vec<&'static str>,
    assumed: Colorimetry,
    /// `None` for frames that we cannot read.
    side: Option<Side>,
    width: usize,
    /// Of a frame, although a buffer may be one field.
    lines: usize,
    settings: &'a Settings,
}

pub fn choose(input: &gst::Caps, allowed: &gst::Caps, settings: &Settings) -> Result<Choice, String> {
    let input = Input::new(input, settings)
        .ok_or_else(|| format!("the input, {}, is not raw video of a known size", wording::summary(input)))?;
    let mut best: Option<(Cost, Choice)> = None;
    for (structure, features) in allowed.iter_with_features() {
        let named = strings(structure, "format");
        let all: Vec<&str> = caps::formats(gst::PadDirection::Src).map(|format| format.name).collect();
        for format in if named.is_empty() { all } else { named } {
            for label in Label::all(structure, Role::Request) {
                let option = input.option(structure, features, format, &label);
                best = best.into_iter().chain(option).min_by(|a, b| a.0.cmp(&b.0));
            }
        }
    }
    best.map(|(_, choice)| choice).ok_or_else(|| {
        let (format, colorimetry) = (&input.received.format, label::caps_text(input.assumed));
        let fix = match input.side {
            Some(_) => {
                "Ask for a colorimetry that the format can have, such as bt709 for Y'CbCr or sRGB for RGB"
            }
            None => "Frames of this format or memory can only pass through: download or convert them first",
        };
        format!(
            "downstream requires {}, and the input is {format} ({}), {colorimetry}. {fix}",
            wording::summary(allowed),
            input.features
        )
    })
}

fn family_of(name: &str) -> Family {
    match video_format(name).map(VideoFormatInfo::from_format) {
        Some(info) if info.is_rgb() => Family::Rgb,
        Some(info) if info.is_gray() => Family::Grey,
        _ => Family::Ycbcr,
    }
}

fn parse_site(text: &str) -> Option<ChromaSite> {
    let site: VideoChromaSite = text.parse().ok().filter(|site: &VideoChromaSite| !site.is_empty())?;
    Some(ChromaSite {
        left: site.contains(VideoChromaSite::H_COSITED),
        top: site.contains(VideoChromaSite::V_COSITED),
    })
}

fn site_name(site: ChromaSite) -> &'static str {
    match (site.left, site.top) {
        (false, false) => "jpeg",
        (true, false) => "mpeg2",
        (true, true) => "cosited",
        (false, true) => "v-cosited",
    }
}

/// What GStreamer takes caps without a `chroma-site` to mean.
fn default_site(lines: usize) -> ChromaSite {
    ChromaSite { left: lines > Colorimetry::MAX_SD_LINES, top: false }
}

impl<'a> Input<'a> {
    fn new(caps: &'a gst::Caps, settings: &'a Settings) -> Option<Self> {
        let (structure, features) = caps.iter_with_features().next()?;
        let dimension =
            |name: &str| usize::try_from(structure.get::<i32>(name).ok()?).ok().filter(|&size| size > 0);
        let (name, width, lines) =
            (structure.get::<&str>("format").ok()?, dimension("width")?, dimension("height")?);
        let (label, family) = (Label::stated(structure), family_of(name));
        let (colorimetry, guessed) = label.resolve(family, lines);
        let assumed = settings.color.assumption().apply(colorimetry, family);
        let side = caps::converted_features(features).and(PixelFormat::named(name)).map(|format| Side {
            format,
            colorimetry: assumed,
            chroma_site: structure.get(CHROMA_SITE).ok().and_then(parse_site).unwrap_or(default_site(lines)),
            premultiplied: format.has_alpha() && label.premultiplied == Some(true),
        });
        let received = Stage { format: name.to_owned(), family, colorimetry };
        Some(Self { structure, features, label, received, guessed, assumed, side, width, lines, settings })
    }

    /// The brightest pixel, or failing that the mastering display's peak, in cd/m2.
    fn stated_peak(&self) -> Option<f64> {
        const MASTERING_PEAK: usize = 8;
        const MASTERING_UNIT: f64 = 0.0001;
        let number = |field: &str, index: usize| {
            let number: u32 = self.structure.get::<&str>(field).ok()?.split(':').nth(index)?.parse().ok()?;
            Some(f64::from(number))
        };
        let peaks = [
            number(CONTENT_LIGHT, 0),
            number(MASTERING_DISPLAY, MASTERING_PEAK).map(|peak| peak * MASTERING_UNIT),
        ];
        peaks.into_iter().flatten().find(|&peak| peak >= 1.0)
    }

    /// The output in one format and under one label, if that can be had.
    fn option(
        &self,
        allowed: &gst::StructureRef,
        features: &gst::CapsFeaturesRef,
        format: &str,
        label: &Label,
    ) -> Option<(Cost, Choice)> {
        let (family, request) = (family_of(format), self.settings.color.request());
        let unasked = self.assumed.carried(self.received.family, family, self.lines);
        let requested = request.apply_across(self.assumed, unasked, family);
        // Plain `bt601` gets plain BT.601, unless a property asks for more than caps can say.
        let plain = Label::plain(requested, family);
        let asks_for_exact =
            request.apply_across(plain, plain, family) == requested && label.accepts(requested, family);
        let mut delivered = if asks_for_exact { requested } else { label.impose(requested, family)? };

        let is_same_memory = features.is_any() || features.is_equal(self.features);
        let is_same_format = format == self.received.format;
        let is_writable = |output: &&PixelFormat| {
            output.is_writable()
                && caps::converted_features(self.features).is_some_and(|own| own.is_equal(features))
        };
        let conversion = self
            .side
            .zip(PixelFormat::named(format))
            .map(|(input, output)| self.conversion(input, output, delivered, allowed, label));
        let mut is_passthrough =
            is_same_memory && conversion.is_some_and(|conversion| conversion.changes_nothing());
        let mut conversion =
            conversion.filter(|conversion| is_passthrough || is_writable(&conversion.output.format));
        if conversion.is_none() {
            // A request gets the closest thing possible, which here is no change.
            let keeps_alpha =
                label.premultiplied.is_none_or(|asked| asked == (self.label.premultiplied == Some(true)));
            if !(is_same_memory && is_same_format && keeps_alpha && label.accepts(self.assumed, family)) {
                return None;
            }
            (delivered, is_passthrough) = (self.assumed, true);
            conversion = self.side.map(|side| Conversion {
                output: side,
                ..self.conversion(side, side.format, delivered, allowed, label)
            });
        }

        let formats = conversion.map(|conversion| [conversion.input.format, conversion.output.format]);
        let [before, after] = formats.map_or([[0; 4]; 2], |formats| formats.map(richness));
        let surplus =
            |more: [usize; 4], less: [usize; 4], index: usize| more[index].saturating_sub(less[index]);
        let changed_fields = requested.differences(delivered, family).count();
        let cost = Cost {
            label_misfits_format: !label.suits(family) || label.premultiplied == Some(true) && after[1] == 0,
            lost: [0, 1, 2, 3].map(|index| surplus(before, after, index)),
            unmet_requests: if request == Request::default() { 0 } else { changed_fields },
            changed_fields,
            touches_pixels: !is_passthrough,
            changes_family: family != self.received.family,
            excess: [2, 3, 1].map(|index| surplus(after, before, index)),
            changes_format: !is_same_format,
        };
        let report = Report {
            received: self.received.clone(),
            assumed: self.assumed,
            requested,
            delivered: Stage { format: format.to_owned(), family, colorimetry: delivered },
            guessed: self.guessed.clone(),
            also_adjusted: Vec::new(),
        };
        let features = if is_passthrough { self.features } else { features };
        let structure =
            self.describe(allowed, &report.delivered, conversion.map(|conversion| conversion.output), label);
        let caps = gst::Caps::builder_full().structure_with_features(structure, features.to_owned()).build();
        Some((cost, Choice { caps, conversion, is_passthrough, report }))
    }

    fn conversion(
        &self,
        input: Side,
        format: &'static PixelFormat,
        colorimetry: Colorimetry,
        allowed: &gst::StructureRef,
        label: &Label,
    ) -> Conversion {
        let options = self.settings.options(self.stated_peak());
        let ([from_across, from_down], [across, down]) = (input.format.subsampling, format.subsampling);
        // Along an axis that gets coarser, `nearest` takes the mean, which lies in the middle.
        let is_averaged =
            |from: usize, to: usize| options.chroma_resampler == ChromaResampler::Nearest && to > from;
        let inherited =
            if input.format.is_subsampled() { input.chroma_site } else { default_site(self.lines) };
        let natural = ChromaSite {
            left: inherited.left && !is_averaged(from_across, across),
            top: inherited.top && from_down > 1 && !is_averaged(from_down, down),
        };
        let sites: Vec<ChromaSite> =
            strings(allowed, CHROMA_SITE).into_iter().filter_map(parse_site).collect();
        let chroma_site = sites.first().copied().filter(|_| !sites.contains(&natural)).unwrap_or(natural);
        let premultiplied = format.has_alpha() && label.premultiplied == Some(true);
        let is_alternate = self.structure.get::<&str>("interlace-mode") == Ok("alternate");
        let height = if is_alternate { self.lines.div_ceil(2) } else { self.lines };
        Conversion {
            input,
            output: Side { format, colorimetry, chroma_site, premultiplied },
            width: self.width,
            height,
            options,
        }
    }

    fn describe(
        &self,
        allowed: &gst::StructureRef,
        delivered: &Stage,
        output: Option<Side>,
        label: &Label,
    ) -> gst::Structure {
        let mut structure = allowed.to_owned();
        structure.set("format", &delivered.format);
        let keeps_spelling = label.text.is_none()
            && self.label.is_whole()
            && self.label.text.as_deref().and_then(Tuple::parse)
                == Some(Tuple::nearest(delivered.colorimetry));
        let premultiplied =
            output.map_or(self.label.premultiplied == Some(true), |output| output.premultiplied);
        (if keeps_spelling { &self.label } else { label }).write(
            &mut structure,
            delivered.colorimetry,
            premultiplied,
        );

        let mut carry = |field: &str| {
            if let (Ok(value), false) = (self.structure.value(field), allowed.has_field(field)) {
                structure.set_value(field, value.clone());
            }
        };
        if delivered.colorimetry.transfer.is_hdr() && delivered.colorimetry.transfer == self.assumed.transfer
        {
            [CONTENT_LIGHT, MASTERING_DISPLAY].into_iter().for_each(&mut carry);
        }
        match output {
            None => carry(CHROMA_SITE),
            Some(Side { format, chroma_site, .. }) if format.is_subsampled() => {
                // Downstream's spelling, else upstream's, else ours.
                let spellings =
                    [allowed, self.structure].into_iter().flat_map(|source| strings(source, CHROMA_SITE));
                let mut fitting =
                    spellings.filter(|text| parse_site(text).is_none_or(|site| site == chroma_site));
                structure.set(CHROMA_SITE, fitting.next().unwrap_or(site_name(chroma_site)));
            }
            Some(_) => {}
        }
        // A field that the input lacks has GStreamer's default, if downstream allows that.
        if structure.has_field("pixel-aspect-ratio") {
            structure.fixate_field_nearest_fraction("pixel-aspect-ratio", (1, 1));
        }
        for (field, default) in [("interlace-mode", "progressive"), ("multiview-mode", "mono")] {
            if strings(allowed, field).contains(&default) {
                structure.set(field, default);
            }
        }
        structure.fixate();
        structure
    }
}

/// What a format can hold: colour, bits of alpha, bits, and chroma samples in 16 pixels.
fn richness(format: &PixelFormat) -> [usize; 4] {
    let has_color = format.family != Family::Grey;
    let chroma_samples = if has_color { 16 / format.subsampling.iter().product::<usize>() } else { 0 };
    [has_color.into(), format.alpha_depth() as usize, format.depth() as usize, chroma_samples]
}
