//! The state of the microscope, stored and restored whole or in part.

use std::collections::BTreeMap;
use std::time::Duration;

use parfocal_hal::{
    CameraSettings, Control, Error, ErrorKind, Microscope, Position, Result, Sensor, async_trait,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::report::{Step, missed, require};
use crate::{Routine, Scope};

const FORMAT: u32 = 1;
/// Share by which a value may read back differently, since devices round.
const ROUNDING: f64 = 0.01;
/// What a value may be off by beyond that, which matters only near zero.
const NEAR_ZERO: f64 = 1e-9;
/// How long a restored value gets to read back. High voltage takes seconds to follow.
const PATIENCE: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(200);

/// A part of the microscope's state.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Part {
    /// The accelerating voltage.
    Voltage,
    /// The named controls.
    Controls,
    /// The field of view.
    Zoom,
    /// The working distance and the stigmators.
    Focus,
    /// The beam shift.
    Shift,
    /// Exposure, binning, and the size of a scanned image.
    Camera,
    /// The sample stage. It is left out unless it is asked for.
    Stage,
}

impl Part {
    /// Every part but the stage.
    pub fn usual() -> Vec<Self> {
        vec![Self::Voltage, Self::Controls, Self::Zoom, Self::Focus, Self::Shift, Self::Camera]
    }
}

/// Some of the microscope's settings, in SI units. Whether the beam is on is never one of them.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is the hal setting of that name")]
pub struct Preset {
    /// The version of this layout.
    #[schemars(skip)]
    pub format: u32,
    #[schemars(extend("unit" = "V"))]
    pub voltage: Option<f64>,
    #[schemars(skip)]
    pub controls: BTreeMap<String, f64>,
    #[schemars(extend("unit" = "m"))]
    pub field_of_view: Option<f64>,
    #[schemars(extend("unit" = "m"))]
    pub working_distance: Option<f64>,
    pub stigmators: Option<[f64; 2]>,
    #[schemars(extend("unit" = "m"))]
    pub shift: Option<[f64; 2]>,
    #[schemars(extend("unit" = "s"))]
    pub exposure: Option<f64>,
    pub binning: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<[usize; 2]>,
    #[schemars(skip)]
    pub stage: Position,
}

/// `None` if it is not `wanted`, or the microscope cannot tell.
async fn offered<T>(wanted: bool, read: impl Future<Output = Result<T>>) -> Result<Option<T>> {
    match if wanted { read.await.map(Some) } else { Ok(None) } {
        Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Unknown) => {
            Ok(None)
        }
        result => result,
    }
}

/// Whether a `reading` is further from `wanted` than a device rounds.
pub(crate) fn differs(reading: f64, wanted: f64) -> bool {
    // A current of picoamperes is no zero, however small its number.
    let slack = if wanted == 0.0 { NEAR_ZERO } else { NEAR_ZERO.min(wanted.abs() / 10.0) };
    (reading - wanted).abs() > ROUNDING * wanted.abs() + slack
}

impl Preset {
    /// Reads as much of `parts` as the microscope tells. Dropping it has no effect.
    pub async fn read(scope: &Scope, parts: &[Part]) -> Result<Self> {
        let (microscope, has) = (scope.microscope(), |part| parts.contains(&part));
        let camera =
            offered(has(Part::Camera), async { microscope.imager()?.settings().await }).await?;
        let mut preset = Self {
            format: FORMAT,
            voltage: offered(has(Part::Voltage), async {
                scope.call(microscope.beam()?.voltage()).await
            })
            .await?,
            controls: BTreeMap::new(),
            field_of_view: offered(has(Part::Zoom), scope.field_of_view()).await?,
            working_distance: offered(has(Part::Focus), async {
                scope.call(microscope.beam()?.working_distance()).await
            })
            .await?,
            stigmators: offered(has(Part::Focus), async {
                scope.call(microscope.beam()?.stigmators()).await
            })
            .await?,
            shift: offered(has(Part::Shift), async {
                scope.call(microscope.deflector()?.shift()).await
            })
            .await?,
            exposure: camera.map(|camera| camera.exposure.as_secs_f64()),
            binning: camera.map(|camera| camera.binning),
            size: camera.zip(microscope.imager().ok()).and_then(|(camera, imager)| {
                imager.sensor().scanning.as_ref().map(|_| imager.sensor().size(&camera))
            }),
            stage: offered(has(Part::Stage), scope.position()).await?.unwrap_or_default(),
        };
        for controls in microscope.controls().into_iter().filter(|_| has(Part::Controls)) {
            for Control { name, .. } in controls.controls() {
                let value = offered(true, scope.call(controls.get(name))).await?;
                preset.controls.extend(value.map(|value| (name.clone(), value)));
            }
        }
        Ok(preset)
    }

    /// Every number that it holds but the stage's, by name.
    pub fn values(&self) -> BTreeMap<String, f64> {
        let pair = |name: &str, both: Option<[f64; 2]>| {
            [0, 1].map(|i| (format!("{name}_{}", ["x", "y"][i]), both.map(|both| both[i])))
        };
        let singles = [
            ("voltage", self.voltage),
            ("field_of_view", self.field_of_view),
            ("working_distance", self.working_distance),
            ("exposure", self.exposure),
            ("binning", self.binning.map(f64::from)),
            ("width", self.size.map(|[width, _]| width as f64)),
            ("height", self.size.map(|[_, height]| height as f64)),
        ];
        let all = singles.map(|(name, value)| (name.to_owned(), value)).into_iter();
        let all = all.chain(pair("stigmator", self.stigmators)).chain(pair("shift", self.shift));
        all.filter_map(|(name, value)| Some((name, value?))).chain(self.controls.clone()).collect()
    }

    /// The preset that has these [`values`](Self::values).
    pub fn of_values(mut values: BTreeMap<String, f64>) -> Self {
        let mut pair = |x: &str, y: &str| Some([values.remove(x)?, values.remove(y)?]);
        let stigmators = pair("stigmator_x", "stigmator_y");
        let shift = pair("shift_x", "shift_y");
        let size = pair("width", "height").map(|size| size.map(|side| side as usize));
        Self {
            format: FORMAT,
            voltage: values.remove("voltage"),
            field_of_view: values.remove("field_of_view"),
            working_distance: values.remove("working_distance"),
            exposure: values.remove("exposure"),
            binning: values.remove("binning").map(|binning| binning as u32),
            stigmators,
            shift,
            size,
            controls: values,
            stage: Position::new(),
        }
    }

    /// Whether its beam shift may stand for one that was never read. Version 0.1 stored zero where the
    /// microscope could not tell, and setting that would wipe the real shift.
    pub(crate) async fn has_guessed_shift(&self, scope: &Scope) -> bool {
        let deflector = scope.microscope().deflector().ok();
        match deflector.filter(|_| self.shift == Some([0.0; 2])) {
            Some(deflector) => {
                scope.call(deflector.shift()).await.is_err_and(|e| e.kind() == ErrorKind::Unknown)
            }
            None => false,
        }
    }

    /// How many numbers it holds.
    fn count(&self) -> usize {
        self.values().len() + self.stage.iter().count()
    }

    pub(crate) fn only(&self, parts: &[Part]) -> Self {
        let has = |part| parts.contains(&part);
        Self {
            format: self.format,
            voltage: self.voltage.filter(|_| has(Part::Voltage)),
            controls: if has(Part::Controls) { self.controls.clone() } else { BTreeMap::new() },
            field_of_view: self.field_of_view.filter(|_| has(Part::Zoom)),
            working_distance: self.working_distance.filter(|_| has(Part::Focus)),
            stigmators: self.stigmators.filter(|_| has(Part::Focus)),
            shift: self.shift.filter(|_| has(Part::Shift)),
            exposure: self.exposure.filter(|_| has(Part::Camera)),
            binning: self.binning.filter(|_| has(Part::Camera)),
            size: self.size.filter(|_| has(Part::Camera)),
            stage: if has(Part::Stage) { self.stage.clone() } else { Position::new() },
        }
    }

    /// The parts of which it holds a value, the stage apart.
    pub(crate) fn parts(&self) -> Vec<Part> {
        let is_held = |part: &Part| !self.only(&[*part]).values().is_empty();
        Part::usual().into_iter().filter(is_held).collect()
    }

    /// The parts that setting it may change. Microscopes reset the lenses with voltage and mode.
    pub(crate) fn parts_at_stake(&self) -> Vec<Part> {
        if self.resets_lenses() { Part::usual() } else { self.parts() }
    }

    pub(crate) fn resets_lenses(&self) -> bool {
        self.voltage.is_some() || !self.controls.is_empty()
    }

    /// The same values, marked as being of today's layout unless they are of a newer one.
    #[must_use]
    pub fn versioned(self) -> Self {
        Self { format: self.format.max(FORMAT), ..self }
    }

    /// Refuses controls and camera settings that `microscope` is known not to take.
    pub fn check(&self, microscope: &Microscope) -> Result<()> {
        for (name, value) in &self.controls {
            Control::find(microscope.controls()?.controls(), name)?.check(*value)?;
        }
        if !self.parts().contains(&Part::Camera) {
            return Ok(());
        }
        // What the preset leaves open is filled in with values that the camera takes.
        let sensor = microscope.imager()?.sensor();
        let shortest = sensor.exposure.as_ref().map_or(Duration::ZERO, |range| *range.start());
        let mut some = CameraSettings::new(shortest);
        some.binning = sensor.binnings.first().copied().unwrap_or(1);
        if let Some(scanning) = &sensor.scanning {
            some.exposure = shortest.max(*scanning.dwell.start() * sensor.scanned_pixels(&some));
        }
        sensor.check(&self.camera_settings(sensor, some)?)
    }

    /// `found`, with those of the camera's settings that the preset holds.
    fn camera_settings(&self, sensor: &Sensor, found: CameraSettings) -> Result<CameraSettings> {
        let mut settings = found;
        if self.size.is_some_and(|size| size != sensor.size(&found)) {
            (settings.size, settings.roi) = (self.size, None);
            let dwell = found.exposure / sensor.scanned_pixels(&found);
            settings.exposure = dwell.saturating_mul(sensor.scanned_pixels(&settings));
        }
        let exposure = self.exposure.map_or(Ok(settings.exposure), Duration::try_from_secs_f64);
        let no_time = |_| Error::new(ErrorKind::InvalidInput, "the preset's exposure is no time");
        settings.exposure = exposure.map_err(no_time)?;
        settings.binning = self.binning.unwrap_or(settings.binning);
        Ok(settings)
    }

    /// Voltage and mode first, since microscopes reset the lenses with them.
    async fn write(&self, scope: &Scope) -> Step<()> {
        let microscope = scope.microscope();
        self.check(microscope)?;
        require(
            !self.has_guessed_shift(scope).await,
            "the preset's beam shift of zero would wipe one that the microscope cannot tell; take it \
             out with `set --preset NAME shift_x= shift_y=`",
        )?;
        if let Some(volts) = self.voltage {
            scope.call(microscope.beam()?.set_voltage(volts)).await?;
        }
        for controls in microscope.controls().into_iter() {
            for Control { name, .. } in controls.controls() {
                let Some(value) = self.controls.get(name) else { continue };
                scope.call(controls.set(name, *value)).await?;
            }
        }
        if let Some(metres) = self.field_of_view {
            scope.zoom(metres).await?;
        }
        if let Some(metres) = self.working_distance {
            scope.call(microscope.beam()?.set_working_distance(metres)).await?;
        }
        if let Some(strengths) = self.stigmators {
            scope.call(microscope.beam()?.set_stigmators(strengths)).await?;
        }
        if let Some(metres) = self.shift {
            scope.call(microscope.deflector()?.set_shift(metres)).await?;
        }
        if self.parts().contains(&Part::Camera) {
            let imager = microscope.imager()?;
            let found = scope.call(imager.settings()).await?;
            scope.call(imager.configure(&self.camera_settings(imager.sensor(), found)?)).await?;
        }
        if !self.stage.is_empty() {
            scope.move_to(self.stage.clone()).await?;
        }
        Ok(())
    }

    /// Sets those of `parts` that it holds, waits until they read back, and returns that reading.
    pub(crate) async fn restore(&self, scope: &Scope, parts: &[Part]) -> Step<Self> {
        require(self.format <= FORMAT, "the preset is of a newer format; update Parfocal")?;
        let (wanted, began) = (self.only(parts), tokio::time::Instant::now());
        wanted.write(scope).await?;
        loop {
            let reading = Self::read(scope, parts).await?;
            let now = reading.values();
            let is_off = |(name, value): &(String, f64)| {
                now.get(name).is_some_and(|now| differs(*now, *value))
            };
            match wanted.values().into_iter().find(is_off) {
                None => return Ok(reading),
                Some((name, value)) if began.elapsed() > PATIENCE => {
                    return missed(format!(
                        "{name} reads {}, not {value}; the microscope did not take it",
                        now[&name]
                    ));
                }
                Some(_) => scope.wait(POLL).await?,
            }
        }
    }
}

/// Read the microscope's state into a [`Preset`].
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Capture {
    /// The parts of the state. Default: all but the stage.
    pub parts: Vec<Part>,
}

impl Default for Capture {
    fn default() -> Self {
        Self { parts: Part::usual() }
    }
}

#[async_trait]
impl Routine for Capture {
    type Output = Preset;
    const NAME: &'static str = "save-preset";
    const EXAMPLES: &'static str =
        "Example:\n  parfocal save-preset survey --parts zoom,camera --state column.sqlite";

    async fn settings_before(&self, _scope: &Scope) -> Result<Preset> {
        Ok(Preset::default())
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Preset, String)> {
        let preset = Preset::read(scope, &self.parts).await?;
        match preset.count() {
            0 => missed("the microscope tells none of those parts"),
            count => Ok((preset, format!("{count} values were read"))),
        }
    }
}

/// Set the microscope as a [`Preset`] has it, and check that it took.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Restore {
    /// The state.
    #[schemars(skip)]
    pub preset: Preset,
    /// The parts of the state to set, of those that it holds. Default: all but the stage.
    pub parts: Vec<Part>,
}

impl Default for Restore {
    fn default() -> Self {
        Self { preset: Preset::default(), parts: Part::usual() }
    }
}

#[async_trait]
impl Routine for Restore {
    type Output = Preset;
    const NAME: &'static str = "restore-preset";
    const EXAMPLES: &'static str = "\
Example:
  parfocal save-preset survey --state column.sqlite
  parfocal restore-preset survey --parts zoom --state column.sqlite";
    const SETS_FOR_GOOD: bool = true;

    async fn settings_before(&self, scope: &Scope) -> Result<Preset> {
        Preset::read(scope, &self.preset.only(&self.parts).parts_at_stake()).await
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Preset, String)> {
        scope.set_phase("restoring", 0);
        self.preset.restore(scope, &self.parts).await?;
        let set = self.preset.only(&self.parts);
        match set.count() {
            0 => missed("the preset holds none of those parts"),
            count => Ok((set, format!("{count} values were set, and read back"))),
        }
    }
}
