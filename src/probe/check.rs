//! Judges from the levels in some frames whether their range is the one that the driver states.

use std::fmt;
use std::ops::RangeInclusive;

use serde_json::{Value, json};

use super::capture::Frames;
use crate::color::{Colorimetry, Family, Range};
use crate::convert::LevelRequest;

const BLACK: usize = 16;
const WHITE: usize = 235;
/// Noise and sharpening put codes this far outside limited range.
const OVERSHOOT: usize = 4;
/// Shares of all samples.
const MANY: f64 = 0.01;
const PILE: f64 = 0.002;
const STRAY: f64 = 0.0005;

#[derive(Clone, PartialEq, Eq)]
enum Verdict {
    Agrees,
    Mislabelled { fix: String },
    CannotTell,
}

pub struct Finding {
    verdict: Verdict,
    reason: &'static str,
    evidence: Option<Evidence>,
}

/// Shares of the luma samples, or of the R'G'B' ones, at 8 bits.
struct Evidence {
    fourcc: String,
    frames: usize,
    extremes: [usize; 2],
    below: f64,
    at_black: f64,
    at_white: f64,
    above: f64,
}

/// JPEG rings at edges, far beyond the range of its picture. The mean of each of its blocks does not.
fn block_means(luma: &[u8], width: usize) -> Vec<u8> {
    const BLOCK: usize = 8;
    let mean = |rows: &[u8], left: usize| {
        let codes = rows.chunks(width).flat_map(|row| &row[left..width.min(left + BLOCK)]);
        let (sum, count) = codes.fold((0, 0), |(sum, count), &code| (sum + usize::from(code), count + 1));
        ((sum + count / 2) / count) as u8
    };
    luma.chunks(BLOCK * width)
        .flat_map(|rows| (0..width).step_by(BLOCK).map(move |left| mean(rows, left)))
        .collect()
}

impl Evidence {
    fn of(frames: &Frames) -> Self {
        // Between limited ranges, a change of depth is a shift, and keeps every code.
        let same = Colorimetry { range: Range::Limited, ..frames.colorimetry };
        let format = match frames.format.family {
            Family::Rgb => "RGB",
            Family::Ycbcr => "Y444",
            Family::Grey => "GRAY8",
        };
        let mut counts = [0u64; 256];
        for picture in &frames.pictures {
            let converted = || frames.convert(picture, same, LevelRequest::default(), format, same);
            let codes = match frames.format.depth() {
                _ if frames.row().is_jpeg() => block_means(&picture[0], frames.width),
                _ if !frames.row().is_bayer() => std::mem::take(&mut converted()[0]),
                // A demosaic would overshoot at edges, so a sensor's samples are counted as they are.
                8 => picture[0].clone(),
                depth => picture[0]
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&bytes| (u16::from_le_bytes(bytes) >> (depth - 8)).min(255) as u8)
                    .collect(),
            };
            codes.iter().for_each(|&code| counts[usize::from(code)] += 1);
        }
        let share = |codes: RangeInclusive<usize>| {
            counts[codes].iter().sum::<u64>() as f64 / counts.iter().sum::<u64>() as f64
        };
        let occurs = |count: &u64| *count > 0;
        Self {
            fourcc: frames.fourcc.to_string(),
            frames: frames.pictures.len(),
            extremes: [counts.iter().position(occurs), counts.iter().rposition(occurs)]
                .map(Option::unwrap_or_default),
            below: share(0..=BLACK - OVERSHOOT - 1),
            at_black: share(BLACK - 1..=BLACK + 1),
            at_white: share(WHITE - 1..=WHITE + 1),
            above: share(WHITE + OVERSHOOT + 1..=255),
        }
    }
}

impl Finding {
    pub fn without_frames() -> Self {
        Self {
            verdict: Verdict::CannotTell,
            reason: "the device has no format whose frames can be read",
            evidence: None,
        }
    }

    pub fn of(frames: &Frames) -> Self {
        let evidence = Evidence::of(frames);
        let outside = evidence.below + evidence.above;
        let stops_at_limits = outside < STRAY && evidence.at_black >= PILE && evidence.at_white >= PILE;
        let Colorimetry { range, encoding, .. } = frames.colorimetry;
        let is_bayer = frames.row().is_bayer();
        let (verdict, reason) = match range {
            // Most sensors put black at a sixteenth of their range, which no V4L2 field can say.
            _ if is_bayer && evidence.below < STRAY && evidence.at_black >= PILE => (
                Verdict::Mislabelled {
                    fix: format!("convert::black-level={}", BLACK << (frames.format.depth() - 8)),
                },
                "the sensor's levels stop at a sixteenth of its range, so black looks grey",
            ),
            _ if is_bayer && evidence.below >= MANY => {
                (Verdict::Agrees, "the sensor's levels go down to zero")
            }
            _ if is_bayer => (
                Verdict::CannotTell,
                "the scene does not show the sensor's black. Cover the lens, and try again",
            ),
            _ if range == Range::Bt878 || encoding.is_extended() => {
                (Verdict::CannotTell, "this label allows codes outside 16..235")
            }
            Range::Full if outside >= MANY => {
                (Verdict::Agrees, "it says full range, and many codes lie outside 16..235")
            }
            Range::Full if stops_at_limits => (
                Verdict::Mislabelled { fix: "assume-quantization=lim-range".to_owned() },
                "it says full range, but levels stop at 16 and 235, so the picture looks washed out",
            ),
            Range::Limited if outside >= MANY => (
                Verdict::Mislabelled { fix: "assume-quantization=full-range".to_owned() },
                "it says limited range, but many codes lie outside 16..235, so shadows and highlights are crushed",
            ),
            Range::Limited if stops_at_limits => {
                (Verdict::Agrees, "it says limited range, and levels stop at 16 and 235")
            }
            _ => (
                Verdict::CannotTell,
                "the scene does not show it. Put something black and a lamp in view, and try again",
            ),
        };
        Self { verdict, reason, evidence: Some(evidence) }
    }

    fn verdict_name(&self) -> &'static str {
        match self.verdict {
            Verdict::Agrees => "agrees",
            Verdict::Mislabelled { .. } => "mislabelled",
            Verdict::CannotTell => "cannot tell",
        }
    }

    pub fn fix(&self) -> Option<&str> {
        if let Verdict::Mislabelled { fix } = &self.verdict { Some(fix) } else { None }
    }

    pub fn json(&self) -> Value {
        let evidence = self.evidence.as_ref().map(|evidence| {
            let Evidence { fourcc, frames, extremes: [lowest, highest], below, at_black, at_white, above } =
                evidence;
            json!({
                "pixelformat": fourcc, "frames": frames, "lowest": lowest, "highest": highest,
                "below": below, "at-black": at_black, "at-white": at_white, "above": above,
            })
        });
        json!({ "verdict": self.verdict_name(), "reason": self.reason, "fix": self.fix(), "evidence": evidence })
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Check: {}: {}.", self.verdict_name(), self.reason)?;
        if let Some(Evidence {
            fourcc,
            frames,
            extremes: [lowest, highest],
            below,
            at_black,
            at_white,
            above,
        }) = &self.evidence
        {
            let [below, at_black, at_white, above] =
                [below, at_black, at_white, above].map(|share| share * 100.0);
            writeln!(f, "  {frames} {fourcc} frame(s) have levels from {lowest} to {highest}:")?;
            let (low, high) = (BLACK - OVERSHOOT, WHITE + OVERSHOOT);
            writeln!(
                f,
                "  {below:.1}% below {low}, {at_black:.1}% at {BLACK}, {at_white:.1}% at {WHITE}, {above:.1}% above {high}."
            )?;
        }
        self.fix().map_or(Ok(()), |fix| writeln!(f, "  Fix: {fix}"))
    }
}
