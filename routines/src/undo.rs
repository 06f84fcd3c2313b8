//! Putting back the settings that a routine has changed.

use parfocal_hal::{Control, Error, ErrorKind, Result};

use crate::{Halt, Part, Preset, Scope};

/// The most controls that are listed in words.
const FEW_CONTROLS: usize = 4;

impl Preset {
    /// Sets every value that now reads differently, and waits until it reads back. It returns the
    /// values that it has set. The stage is left alone. If dropped, only some may have been set.
    pub async fn put_back(&self, scope: &Scope) -> Result<Self> {
        let changed = self.changed_since(scope).await?;
        let mut wanted = if changed.resets_lenses() { self.only(&Part::usual()) } else { changed };
        if wanted.has_guessed_shift(scope).await {
            wanted.shift = None;
        }
        match wanted.restore(scope, &wanted.parts()).await {
            Ok(_) => Ok(wanted),
            Err(Halt::Missed(why)) => Err(Error::new(ErrorKind::Device, why)),
            Err(Halt::Error(error)) => Err(error),
        }
    }

    /// Clears up after a routine that was cut short, given the settings from before it. Focus and
    /// zoom are put back, unless voltage or mode have changed too. Nothing else is, since the
    /// operator has asked for a halt. It returns the old values of what is still changed.
    /// If dropped, only some may have been set.
    pub async fn put_back_lenses(&self, scope: &Scope) -> Result<Self> {
        let changed = self.changed_since(scope).await?;
        if changed.resets_lenses() {
            return Ok(changed);
        }
        changed.only(&[Part::Zoom, Part::Focus]).put_back(scope).await?;
        Ok(changed.only(&[Part::Shift, Part::Camera]))
    }

    /// Its values for people, such as `working_distance 10 mm, binning 2`. Only the microscope knows
    /// the units of its controls, so several of those are counted and not listed.
    pub fn in_words(&self) -> String {
        let others = Self { controls: Default::default(), ..self.clone() }.values();
        let show = |(name, value): (String, f64)| {
            let unit = match name.as_str() {
                "field_of_view" | "working_distance" | "shift_x" | "shift_y" => "m",
                "exposure" => "s",
                "voltage" => "V",
                _ => "",
            };
            format!("{name} {}", Control::new(&name, unit, 0.0..=0.0).show(value))
        };
        let mut words: Vec<String> = others.into_iter().map(show).collect();
        match self.controls.len() {
            0..=FEW_CONTROLS => words.extend(self.controls.iter().map(|(name, value)| {
                let is_tiny = *value != 0.0 && value.abs() < 1e-3;
                if is_tiny { format!("{name} {value:e}") } else { format!("{name} {value}") }
            })),
            count => words.push(format!("{count} named controls")),
        }
        words.join(", ")
    }

    /// Those of its values that the microscope no longer has.
    async fn changed_since(&self, scope: &Scope) -> Result<Self> {
        fn unless_same<T: PartialEq>(old: Option<T>, now: Option<T>) -> Option<T> {
            if old == now { None } else { old }
        }
        let now = Self::read(scope, &self.parts()).await?;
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
