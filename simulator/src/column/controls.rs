//! The column's named controls, and its vacuum.

use std::f64::consts::PI;
use std::sync::LazyLock;

use parfocal_hal::{Control, Controls, Result, Vacuum, VacuumState, async_trait};
use tokio::time::Instant;

use super::Column;
use super::state::State;

/// Pascals in the chamber when it is ready, and at air.
const PRESSURES: [f64; 2] = [1e-3, 101_325.0];
/// Amperes of `beam_current` at first. The dose grows in proportion.
pub(super) const FIRST_CURRENT: f64 = 100e-12;

static CONTROLS: LazyLock<Vec<Control>> =
    LazyLock::new(|| all().into_iter().map(|(control, _)| control).collect());

/// Each control with its first value. Those down to `contrast` change the image; the rest only keep
/// their value.
pub(super) fn all() -> Vec<(Control, f64)> {
    let pair = |stem: &str, unit: &str, most: f64| {
        ["x", "y"].map(|axis| (Control::new(&format!("{stem}_{axis}"), unit, -most..=most), 0.0))
    };
    let mut all = vec![
        (Control::new("spot_size", "", 1.0..=10.0), 3.0),
        (Control::new("beam_current", "A", 1e-12..=100e-9), FIRST_CURRENT),
        (Control::new("scan_rotation", "rad", -PI..=PI), 0.0),
        (Control::new("aspect", "", 0.5..=2.0), 1.0),
    ];
    all.extend(pair("image_shift", "m", 20e-6));
    all.extend([
        (Control::new("brightness", "", -1.0..=1.0), 0.0),
        (Control::new("contrast", "", 0.1..=3.0), 1.0),
    ]);
    all.push((Control::switch("mode", &["image", "diffraction"]), 0.0));
    for (stem, unit, most) in [
        ("gun_shift", "m", 1e-4),
        ("gun_tilt", "rad", 0.01),
        ("beam_tilt", "rad", 0.01),
        ("diffraction_shift", "rad", 0.05),
    ] {
        all.extend(pair(stem, unit, most));
    }
    all
}

fn index(name: &str) -> Result<usize> {
    Control::find(&CONTROLS, name)?;
    Ok(CONTROLS.iter().take_while(|control| control.name != name).count())
}

impl State {
    pub(super) fn control(&self, name: &str) -> f64 {
        index(name).map_or(f64::NAN, |index| self.controls[index])
    }
}

#[async_trait]
impl Controls for Column {
    fn controls(&self) -> &[Control] {
        &CONTROLS
    }

    async fn get(&self, name: &str) -> Result<f64> {
        Ok(self.now().controls[index(name)?])
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        let index = index(name)?;
        CONTROLS[index].check(value).map(|()| self.now().controls[index] = value)
    }
}

#[async_trait]
impl Vacuum for Column {
    fn name(&self) -> &str {
        &self.0.name
    }

    async fn state(&self) -> Result<VacuumState> {
        Ok(self.now().vacuum())
    }

    async fn pressure(&self) -> Result<f64> {
        Ok(match self.now().vacuum() {
            VacuumState::Ready => PRESSURES[0],
            VacuumState::Vented => PRESSURES[1],
            _ => (PRESSURES[0] * PRESSURES[1]).sqrt(),
        })
    }

    async fn start_pump(&self) -> Result<()> {
        self.run_pumps(true);
        Ok(())
    }

    /// Like a bare controller it vents whatever the beam is doing. Preventing that is a guard's job.
    async fn start_vent(&self) -> Result<()> {
        self.run_pumps(false);
        Ok(())
    }
}

impl Column {
    fn run_pumps(&self, is_on: bool) {
        let mut state = self.now();
        if state.pumps.0 != is_on {
            state.pumps = (is_on, Some(Instant::now()));
        }
    }
}
