//! Putting back the settings that a routine has changed.

use parfocal_hal::units::{Length, Time};
use parfocal_hal::{Error, ErrorKind, Result};

use crate::{Halt, Part, Preset, Session};

impl Preset {
    /// Sets every value that now reads differently, and waits until it reads back. It returns the
    /// values that it has set. The stage is left alone. If dropped, only some may have been set.
    pub async fn put_back(&self, session: &Session) -> Result<Self> {
        let changed = self.changed_since(session).await?;
        let wanted = if changed.resets_lenses() { self.only(&Part::usual()) } else { changed };
        match wanted.restore(session, &wanted.parts()).await {
            Ok(_) => Ok(wanted),
            Err(Halt::Missed(why)) => Err(Error::new(ErrorKind::Device, why)),
            Err(Halt::Error(error)) => Err(error),
        }
    }

    /// Clears up after a routine that was cut short, given the settings from before it. Focus and
    /// zoom are put back, unless voltage or mode have changed too. Nothing else is, since the
    /// operator has asked for a halt. It returns the old values of what is still changed.
    /// If dropped, only some may have been set.
    pub async fn put_back_lenses(&self, session: &Session) -> Result<Self> {
        let changed = self.changed_since(session).await?;
        if changed.resets_lenses() {
            return Ok(changed);
        }
        changed.only(&[Part::Zoom, Part::Focus]).put_back(session).await?;
        Ok(changed.only(&[Part::Shift, Part::Camera]))
    }

    /// Its [`values`](Self::values) for people, such as `working_distance 10 mm, binning 2`.
    pub fn in_words(&self) -> String {
        let words = self.values().into_iter().map(|(name, value)| match name.as_str() {
            "field_of_view" | "working_distance" | "shift_x" | "shift_y" => {
                format!("{name} {}", Length(value))
            }
            "exposure" => format!("{name} {}", Time(value)),
            "voltage" => format!("{name} {value} V"),
            _ => format!("{name} {value}"),
        });
        words.collect::<Vec<_>>().join(", ")
    }

    /// Those of its values that the microscope no longer has.
    async fn changed_since(&self, session: &Session) -> Result<Self> {
        fn unless_same<T: PartialEq>(old: Option<T>, now: Option<T>) -> Option<T> {
            if old == now { None } else { old }
        }
        let now = Self::read(session, &self.parts()).await?;
        let mut controls = self.controls.clone();
        controls.retain(|name, old| now.controls.get(name) != Some(old));
        Ok(Self {
            format: self.format,
            voltage: unless_same(self.voltage, now.voltage),
            controls,
            field_of_view: unless_same(self.field_of_view, now.field_of_view),
            working_distance: unless_same(self.working_distance, now.working_distance),
            stigmators: unless_same(self.stigmators, now.stigmators),
            shift: unless_same(self.shift, now.shift),
            exposure: unless_same(self.exposure, now.exposure),
            binning: unless_same(self.binning, now.binning),
            size: unless_same(self.size, now.size),
            ..Self::default()
        })
    }
}
