//! What downstream wishes for, and the formats to try for it, best first.

use gst_video::CAPS_FEATURE_FORMAT_INTERLACED;

use super::offers;
use crate::elements::label::{self, Label, Role};
use crate::v4l2::{
    Content, FORMAT_TABLE, Field, Format, FormatRow, FourCc, Offer, Rate, Rates, Size, SizeOffer, Source,
    Span,
};

/// One structure of downstream's caps.
pub struct Wish {
    /// Without the colour fields. `None` takes anything.
    structure: Option<gst::Structure>,
    takes_frames: bool,
    takes_fields: bool,
    pub labels: Vec<Label>,
}

impl Wish {
    pub fn all(caps: &gst::Caps) -> Vec<Self> {
        if caps.is_any() {
            return vec![Self {
                structure: None,
                takes_frames: true,
                takes_fields: true,
                labels: vec![Label::default()],
            }];
        }
        let wish = |(structure, features): (&gst::StructureRef, &gst::CapsFeaturesRef)| {
            let mut bare = structure.to_owned();
            label::strip(&mut bare);
            let is_ours = |name: &str| {
                name == gst::CAPS_FEATURE_MEMORY_SYSTEM_MEMORY || name == CAPS_FEATURE_FORMAT_INTERLACED
            };
            let is_plain = !features.is_any() && features.iter().all(|name| is_ours(name));
            let is_alternate = is_plain && features.contains(CAPS_FEATURE_FORMAT_INTERLACED);
            Self {
                structure: Some(bare),
                takes_frames: features.is_any() || is_plain && !is_alternate,
                takes_fields: features.is_any() || is_alternate,
                labels: Label::all(structure, Role::Request),
            }
        };
        caps.iter_with_features().map(wish).collect()
    }

    /// What is left of `offered` under this wish.
    pub fn narrow(&self, offered: &gst::Structure) -> Option<gst::Structure> {
        let is_alternate = offered.get::<&str>("interlace-mode") == Ok("alternate");
        if !(if is_alternate { self.takes_fields } else { self.takes_frames }) {
            return None;
        }
        self.structure.as_ref().map_or(Some(offered.clone()), |wished| offered.intersect(wished))
    }

    pub fn takes_system_memory(&self) -> bool {
        self.takes_frames || self.takes_fields
    }

    /// Whether downstream has settled on one value for a field.
    pub fn fixes(&self, field: &str) -> bool {
        use gst::prelude::*;
        self.structure
            .as_ref()
            .and_then(|structure| structure.value(field).ok())
            .is_some_and(|value| value.is_fixed())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Candidate {
    pub fourcc: FourCc,
    /// As V4L2 counts it: the height of one field, when a buffer is one.
    pub size: Size,
    pub field: Field,
    pub rate: Option<Rate>,
}

/// Lower is better, field by field.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    not_the_requested_format: bool,
    field: usize,
    label_misfits_format: bool,
    needs_help: bool,
    wish: usize,
    size_distance: u32,
    not_the_current_format: bool,
    millihertz_distance: u64,
    table_position: usize,
}

/// What the properties ask for, and what stays when nobody asks.
pub struct Preference {
    pub pixelformat: Option<FourCc>,
    pub field: Field,
    pub current: Format,
    pub frame_size: Size,
    pub rate: Option<Rate>,
    pub source: Source,
}

impl Preference {
    pub fn candidates(&self, offers: &[Offer], wishes: &[Wish]) -> Vec<Candidate> {
        let wanted = if self.field == Field::Any { self.current.field } else { self.field };
        let mut fields = vec![wanted];
        for field in [
            self.current.field,
            Field::None,
            Field::Interlaced,
            Field::InterlacedTopBottom,
            Field::InterlacedBottomTop,
            Field::Alternate,
        ] {
            if !fields.contains(&field) {
                fields.push(field);
            }
        }
        let mut ranked = Vec::new();
        for (offer, (wish_index, wish)) in
            offers.iter().flat_map(|offer| wishes.iter().enumerate().map(move |wish| (offer, wish)))
        {
            let row = offers::row_of(offer.fourcc);
            let media = offers::media(&row);
            let is_current = offer.fourcc == self.current.fourcc;
            // The current format stays, but not against a native one that downstream has named.
            let stays = is_current && !(row.is_repacked() && wish.fixes("format"));
            for (field_index, &field) in fields.iter().enumerate() {
                let mut media = media.clone();
                if offers::has_pixels(&row) {
                    offers::state_fields(&mut media, field, &self.source);
                } else if field_index > 0 {
                    break;
                }
                let Some(media) = wish.narrow(&media) else { continue };
                let Some((size_distance, millihertz_distance, candidate)) =
                    self.nearest_mode(offer, &row, &media, field)
                else {
                    continue;
                };
                let rank = Rank {
                    not_the_requested_format: self.pixelformat.is_some_and(|fourcc| fourcc != offer.fourcc),
                    field: field_index,
                    label_misfits_format: !wish.labels.iter().any(|label| label.suits(row.family)),
                    needs_help: !stays && (row.is_repacked() || row.content == Content::Opaque),
                    wish: wish_index,
                    size_distance,
                    not_the_current_format: !stays,
                    millihertz_distance,
                    table_position: FORMAT_TABLE
                        .iter()
                        .take_while(|known| known.fourcc != offer.fourcc)
                        .count(),
                };
                ranked.push((rank, candidate));
            }
        }
        ranked.sort_by(|a, b| a.0.cmp(&b.0));
        ranked.into_iter().map(|(_, candidate)| candidate).collect()
    }

    /// The size and rate nearest to the preferred ones that both the offer and `allowed` have.
    fn nearest_mode(
        &self,
        offer: &Offer,
        row: &FormatRow,
        allowed: &gst::Structure,
        field: Field,
    ) -> Option<(u32, u64, Candidate)> {
        const USUAL_RATE: (i32, i32) = (30, 1);
        let rate = self.rate.map_or(USUAL_RATE, Rate::fraction);
        // Caps give the height of a frame, except when only every second field is captured.
        let divisor = if matches!(field, Field::Top | Field::Bottom) { 2 } else { 1 };
        let [width, height] =
            [self.frame_size.width, self.frame_size.height / divisor].map(|side| side.min(i32::MAX as u32));
        let mode = |size: &SizeOffer| {
            let lines =
                Span::new(size.height.min / divisor, size.height.max / divisor, size.height.step / divisor)?;
            let offered = offers::sized(offers::media(row), &SizeOffer { height: lines, ..size.clone() });
            let mut mode = offered.intersect(allowed)?;
            mode.fixate_field_nearest_int("width", width as i32);
            mode.fixate_field_nearest_int("height", height as i32);
            mode.fixate_field_nearest_fraction("framerate", rate);
            let [found_width, found_height] =
                [mode.get::<i32>("width").ok()? as u32, mode.get::<i32>("height").ok()? as u32];
            let found_rate = mode.get::<gst::Fraction>("framerate").ok()?;
            let found_rate = Rate::new(found_rate.numer() as u64, found_rate.denom() as u64);
            let hertz_distance = found_rate
                .map_or(0.0, |found| (found.per_second() - f64::from(rate.0) / f64::from(rate.1)).abs());
            let size = Size {
                width: found_width,
                height: if field == Field::Alternate { found_height.div_ceil(2) } else { found_height },
            };
            let size_distance = found_width.abs_diff(width) + found_height.abs_diff(height);
            Some((
                size_distance,
                (hertz_distance * 1000.0) as u64,
                Candidate { fourcc: offer.fourcc, size, field, rate: found_rate },
            ))
        };
        let unlisted = [SizeOffer { width: Span::ANY, height: Span::ANY, rates: Rates::Unknown }];
        let sizes = if offer.sizes.is_empty() { &unlisted[..] } else { &offer.sizes };
        sizes
            .iter()
            .filter_map(mode)
            .min_by_key(|&(size_distance, rate_distance, _)| (size_distance, rate_distance))
    }
}
