//! What `v4l2color-probe` finds out about a device. It leaves the device as it found it.

mod capture;
mod check;
mod describe;
mod launch;
mod snapshot;

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::v4l2::{Cause, Device, Error, Opener, VIRTUAL_PATH, capture_nodes, open_driver, sys};
use capture::Frames;
use check::{Finding, Verdict};

pub struct Questions {
    pub check: bool,
    pub snapshot: Option<PathBuf>,
}

/// The same facts for a person and for a script.
pub struct Answer {
    pub text: String,
    pub json: Value,
    pub is_mislabelled: bool,
}

/// For text that did not come through `sys`, such as a path.
fn printable(text: impl ToString) -> String {
    sys::text(text.to_string().as_bytes())
}

fn open(path: &str, opener: &Opener) -> Result<Device, Error> {
    let device = Device::open(path, opener)?;
    device.check_producer().map(|()| device)
}

pub fn list() -> Answer {
    let (mut text, mut devices, mut unusable) = (String::new(), Vec::new(), Vec::new());
    for path in capture_nodes() {
        match open(&path, &open_driver) {
            Ok(device) => {
                text += &format!("{}\n", describe::heading(&device));
                devices.push(describe::identity(&device));
            }
            Err(error) if matches!(error.cause, Cause::NotCapture(_)) => {}
            Err(error) => {
                text += &format!("{error}\n");
                unusable.push(json!({ "device": path, "error": error.cause.to_string() }));
            }
        }
    }
    if devices.is_empty() {
        text +=
            &format!("No capture device found. To try the built-in one: v4l2color-probe {VIRTUAL_PATH}\n");
    }
    Answer { text, json: json!({ "devices": devices, "unusable": unusable }), is_mislabelled: false }
}

pub fn examine(path: &str, opener: &Opener, questions: &Questions) -> Result<Answer, String> {
    let device = open(path, opener).map_err(printable)?;
    let (mut text, mut json) = describe::device(&device).map_err(printable)?;
    let mut fourcc = device.format().map_err(printable)?.fourcc;
    let wants_frames = questions.check || questions.snapshot.is_some();
    let frames = wants_frames.then(|| Frames::capture(&device)).transpose().map_err(printable)?.flatten();

    let (mut properties, mut is_mislabelled) = (Vec::new(), false);
    if questions.check {
        let finding = frames.as_ref().map_or_else(Finding::without_frames, Finding::of);
        text += &format!("\n{finding}");
        json["check"] = finding.json();
        if let (Verdict::Mislabelled { fix }, Some(frames)) = (finding.verdict, &frames) {
            // The fix is for the format that was looked at.
            properties.extend((frames.fourcc != fourcc).then(|| format!("pixelformat={}", frames.fourcc)));
            properties.push(fix.to_owned());
            (fourcc, is_mislabelled) = (frames.fourcc, true);
        }
    }
    if let Some(file) = &questions.snapshot {
        let name = printable(file.display());
        let frames = frames.ok_or_else(|| {
            format!("{}: no snapshot, because the device has no uncompressed format", printable(path))
        })?;
        snapshot::save(&frames, file).map_err(|error| format!("cannot write {name}: {error}"))?;
        text +=
            &format!("\nSaved {name}. Pick the tile that looks right, and set the properties above it.\n");
        json["snapshot"] = name.into();
    }
    let command = printable(launch::command(path, fourcc, &properties));
    text += &format!("\n{command}\n");
    json["pipeline"] = command.into();
    Ok(Answer { text, json, is_mislabelled })
}
