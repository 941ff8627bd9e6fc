//! A device's controls.

use std::ffi::CString;
use std::ops::RangeInclusive;

use super::{Cause, Device, Errno, Error, Ioctl, sys};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ControlId(pub u32);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ControlValue {
    Number(i64),
    Text(CString),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Control {
    pub id: ControlId,
    pub name: String,
    pub range: RangeInclusive<i32>,
    kind: u32,
}

impl Control {
    /// Whether `name` is this control's, spelled as `v4l2-ctl` spells it or otherwise.
    pub fn is_named(&self, name: &str) -> bool {
        let letters =
            |name: &str| name.replace(|c: char| !c.is_ascii_alphanumeric(), "").to_ascii_lowercase();
        letters(&self.name) == letters(name)
    }
}

impl Device {
    pub fn controls(&self) -> Result<Vec<Control>, Error> {
        // UVC cameras fail to describe single controls, and the driver then names the one that failed
        // or leaves the number alone. Stepping on by one gets past either.
        const MAX_FAILURES: u32 = 64;
        let (mut last, mut failures) = (0u32, 0);
        let all = self.list("controls", |_| {
            let mut reply = sys::QueryControl { id: last | sys::CTRL_FLAG_NEXT_CTRL, ..Default::default() };
            let result = self.call(Ioctl::QueryControl(&mut reply));
            let named = reply.id & !sys::CTRL_FLAG_NEXT_CTRL;
            failures += u32::from(result.is_err());
            last = if result.is_ok() { named } else { named.max(last.saturating_add(1)) };
            match result.as_ref().map_err(Error::errno) {
                Err(Some(errno))
                    if ![Errno::INVAL, Errno::NOTTY].contains(&errno) && failures < MAX_FAILURES =>
                {
                    Ok(None)
                }
                _ => result.map(|()| Some(reply)),
            }
        })?;
        let control = |reply: sys::QueryControl| {
            let is_usable =
                reply.flags & sys::CTRL_FLAG_DISABLED == 0 && reply.r#type != sys::CTRL_TYPE_CTRL_CLASS;
            let (id, range) = (ControlId(reply.id), reply.minimum..=reply.maximum);
            is_usable.then(|| Control { id, name: sys::text(&reply.name), range, kind: reply.r#type })
        };
        Ok(all.into_iter().flatten().filter_map(control).collect())
    }

    pub fn control(&self, ControlId(id): ControlId) -> Option<i32> {
        let mut reply = sys::Control { id, value: 0 };
        self.call(Ioctl::GetControl(&mut reply)).ok().map(|()| reply.value)
    }

    pub fn set_control(&self, control: &Control, value: &ControlValue) -> Result<(), Error> {
        let ControlId(id) = control.id;
        let result = match (value, control.kind) {
            (ControlValue::Text(text), sys::CTRL_TYPE_STRING) => {
                self.call(Ioctl::SetTextControl { id, text })
            }
            (&ControlValue::Number(value), sys::CTRL_TYPE_INTEGER64) => {
                self.call(Ioctl::SetWideControl { id, value })
            }
            // A bit mask may use all 32 bits.
            (&ControlValue::Number(value), _)
                if (i64::from(i32::MIN)..=i64::from(u32::MAX)).contains(&value) =>
            {
                self.call(Ioctl::SetControl(&mut sys::Control { id, value: value as i32 }))
            }
            _ => Err(self.failure("S_CTRL", Errno::INVAL)),
        };
        result.map_err(|error| {
            self.error(Cause::Unsupported(format!(
                "cannot set the control {:?}: {}",
                control.name, error.cause
            )))
        })
    }
}
