//! The functions whose names begin with `Fib`, `Drw` and `GIS`.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::milling::{GasInjector, IonSetting, MillState, Miller, Nozzle, Outline};
use parfocal_hal::units::Dimension;
use parfocal_hal::{Beam, Camera, ErrorKind};
use parfocal_instrument::toolkit::apertures::stated;
use parfocal_link::emulator::{Faults, Outlet};
use tokio::time::Instant;

use super::scan::Scanner;
use super::{FIELDS, layer};
use crate::codec::{Fields, floats, ints, text};
use crate::fib::GEOMETRY;

const PRESETS: [&str; 10] = [
    "30 keV; 20 pA",
    "30 keV; 60 pA",
    "30 keV; 150 pA",
    "30 keV; 300 pA",
    "30 keV; 700 pA",
    "30 keV; 1 nA",
    "30 keV; 2 nA",
    "30 keV; 7 nA",
    "30 keV; 15 nA",
    "5 keV; 20 pA",
];
/// Millimetres to which the image shift is clipped.
const LARGEST_SHIFT: f64 = 0.025;
/// How long a preset takes to come into force: usually, and with the fault `slow-preset`.
const PRESET_TIME: Duration = Duration::from_secs(1);
const SLOW_PRESET: Duration = Duration::from_secs(50);
/// Metres across the field that every preset brings. Each also brings a shift of zero.
const PRESET_FIELD: f64 = 100e-6;
/// Degrees by which every preset turns the scan.
const PRESET_ROTATION: f64 = 180.0;
const GEOMETRIES: &str = "geom.0.name=Image Shift\ngeom.0.count=2\ngeom.0.unit=mm\n\
                          geom.1.name=Image Rotation\ngeom.1.count=1\ngeom.1.unit=deg\n";

pub(super) struct IonColumn {
    beam: Arc<dyn Beam>,
    miller: Arc<dyn Miller>,
    gas: Arc<dyn GasInjector>,
    scanner: Scanner,
    has_layer: bool,
    /// The preset that the layer names, which its start selects.
    layer_preset: Option<String>,
    /// The preset that has been selected, and when it comes into force.
    coming: Option<(String, Instant)>,
    /// Degrees by which the scan is turned. Only milled rectangles show it.
    rotation: f64,
}

impl IonColumn {
    pub(super) fn new<I: Beam + Camera + Miller + GasInjector + 'static>(
        ion: Arc<I>,
        outlet: Outlet,
    ) -> Self {
        let scanner = Scanner::new(ion.clone(), outlet, "FibScData");
        Self {
            beam: ion.clone(),
            miller: ion.clone(),
            gas: ion,
            scanner,
            has_layer: false,
            layer_preset: None,
            coming: None,
            rotation: 0.0,
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.coming.is_some()
    }

    /// Brings the preset that was selected into force, if its time has come.
    pub(super) async fn settle(&mut self) -> Option<()> {
        match self.coming.take_if(|(_, due)| Instant::now() >= *due) {
            Some((preset, _)) => self.activate(&preset).await,
            None => Some(()),
        }
    }

    async fn activate(&mut self, preset: &str) -> Option<()> {
        let [current, voltage] =
            [Dimension::Current, Dimension::Voltage].map(|d| stated(preset, d));
        self.miller.set_ion(&IonSetting::new(current?, voltage?, PRESET_FIELD)).await.ok()?;
        self.rotation = PRESET_ROTATION;
        self.beam.set_shift([0.0; 2]).await.ok()
    }

    pub(super) fn knows(name: &str) -> bool {
        ["Fib", "Drw", "GIS"].iter().any(|start| name.starts_with(start))
    }

    pub(super) async fn execute(
        &mut self,
        name: &str,
        given: &mut Fields<'_>,
        faults: &Faults,
    ) -> Option<Vec<u8>> {
        match name.get(..3)? {
            "Drw" => self.draw(name, given, faults).await,
            "GIS" => self.work_gas(name, given, faults).await,
            _ => self.work_column(name, given, faults).await,
        }
    }

    async fn work_column(
        &mut self,
        name: &str,
        given: &mut Fields<'_>,
        faults: &Faults,
    ) -> Option<Vec<u8>> {
        let (beam, now) = (&self.beam, self.miller.ion().await.ok()?);
        let done = match name {
            "FibHVGetBeam" => return Some(ints(&[beam.is_on().await.ok()?.into()])),
            "FibHVGetVoltage" => return Some(floats(&[now.voltage])),
            "FibGetViewField" => return Some(floats(&[now.field_of_view * 1e3])),
            "FibReadFCCurr" => return Some(floats(&[now.current * 1e12])),
            "FibEnumPresets" => return Some(text(&PRESETS.join("\n"))),
            "FibHVBeamOn" | "FibHVBeamOff" => beam.set_on(name == "FibHVBeamOn").await,
            "FibSetViewField" => {
                let millimetres = given.float()?.clamp(*FIELDS.start(), *FIELDS.end());
                beam.set_field_of_view(millimetres / 1e3).await
            }
            "FibSetPreset" => {
                let preset = given.text()?;
                if PRESETS.contains(&preset) && !faults.is_set("stuck-aperture") {
                    let time = if faults.is_set("slow-preset") { SLOW_PRESET } else { PRESET_TIME };
                    self.coming = Some((preset.into(), Instant::now() + time));
                }
                Ok(())
            }
            _ if name == GEOMETRY.list => return Some(text(GEOMETRIES)),
            _ if name == GEOMETRY.get => {
                return Some(floats(&match given.int()? {
                    0 => beam.shift().await.ok()?.map(|metres| metres * 1e3),
                    _ => [self.rotation, 0.0],
                }));
            }
            _ if name == GEOMETRY.set => match (given.int()?, given.floats::<2>()?) {
                (0, shift) => {
                    let clipped = shift.map(|mm| mm.clamp(-LARGEST_SHIFT, LARGEST_SHIFT));
                    beam.set_shift(clipped.map(|mm| mm / 1e3)).await
                }
                (_, [degrees, _]) => {
                    self.rotation = degrees.clamp(0.0, 360.0);
                    Ok(())
                }
            },
            "FibGUISetScan" | "FibDtSelect" if !faults.is_set("essence") => return None,
            "FibGUISetScan" => Ok(()),
            _ => return self.scanner.execute(name.strip_prefix("Fib")?, given, faults),
        };
        done.ok().map(|()| Vec::new())
    }

    async fn draw(
        &mut self,
        name: &str,
        given: &mut Fields<'_>,
        faults: &Faults,
    ) -> Option<Vec<u8>> {
        let miller = self.miller.clone();
        let status = match miller.state().await.ok()? {
            MillState::Running => 2,
            MillState::Paused => 3,
            _ => i32::from(self.has_layer),
        };
        let is_licensed = !faults.is_set("no-licence");
        let done = match (name, status) {
            ("DrwGetConfig", _) => return Some(ints(&[if is_licensed { 2 } else { 0 }])),
            ("DrwGetStatus", _) => return Some([ints(&[status]), floats(&[0.0; 2])].concat()),
            ("DrwEstimateTime", 1) => {
                let seconds = miller.estimate().await.ok()?.as_secs_f64();
                return Some([ints(&[0]), floats(&[seconds])].concat());
            }
            ("DrwLoadLayer", 0) if !is_licensed => return Some(ints(&[-5])),
            ("DrwLoadLayer", 0) => {
                given.int()?;
                let Some(mut job) = given.text().and_then(layer::read) else {
                    return Some(ints(&[-8]));
                };
                for shape in &mut job.shapes {
                    if let Outline::Rectangle(rectangle) = &mut shape.outline {
                        let (sin, cos) = self.rotation.to_radians().sin_cos();
                        let [x, y] = rectangle.centre;
                        rectangle.centre = [x * cos - y * sin, x * sin + y * cos];
                        rectangle.rotation += self.rotation.to_radians();
                    }
                }
                self.layer_preset.clone_from(&job.recipe.preset);
                let loaded = miller.load(&job).await;
                self.has_layer = loaded.is_ok();
                loaded
            }
            ("DrwStart", 1) => {
                if let Some(preset) = self.layer_preset.clone() {
                    self.activate(&preset).await?;
                }
                miller.start().await
            }
            ("DrwPause", 2) => miller.pause().await,
            ("DrwResume", 3) => miller.resume().await,
            ("DrwStop", 2 | 3) => miller.stop().await,
            ("DrwUnloadLayer", 1) => {
                self.has_layer = false;
                miller.unload().await
            }
            _ => return Some(ints(&[-1])),
        };
        let is_dropped = [("DrwLoadLayer", "drops-draw"), ("DrwStart", "drops-start")]
            .iter()
            .any(|(function, fault)| name == *function && faults.is_set(fault));
        let code =
            done.map_or_else(|e| if e.kind() == ErrorKind::OutOfRange { -4 } else { -100 }, |()| 0);
        (!is_dropped).then(|| ints(&[code]))
    }

    /// The lines count from 1, so that an id is not its place in the list.
    async fn work_gas(
        &self,
        name: &str,
        given: &mut Fields<'_>,
        faults: &Faults,
    ) -> Option<Vec<u8>> {
        let injector = &self.gas;
        if name == "GISEnumLines" {
            let lines = injector.gases().iter().enumerate().map(|(index, gas)| {
                format!(
                    "line.{index}.id={}\nline.{index}.unit=0\nline.{index}.name={gas}\n",
                    index + 1
                )
            });
            return Some(text(&lines.collect::<String>()));
        }
        let Some(gas) = injector.gases().get(given.count()?.wrapping_sub(1)) else {
            return Some(ints(&[-3]));
        };
        let now = injector.status(gas).await.ok()?;
        let code = match (name, given.int().map(|value| value == 1)) {
            ("GISLineGetTemp", _) => now.is_warm.into(),
            ("GISLineGetValve", _) => now.is_open.into(),
            ("GISLineGetPos", _) => match now.nozzle {
                Nozzle::Out => 0,
                Nozzle::In => 1,
                _ => 3,
            },
            ("GISLineSetTemp", Some(true)) if now.is_warm => -9,
            ("GISLineSetTemp", Some(true)) => {
                injector.start_warming(gas).await.map_or(-1000, |()| 0)
            }
            ("GISLineSetPos", Some(is_in)) => {
                injector.set_nozzle(gas, is_in).await.map_or(-16, |()| 0)
            }
            ("GISLineSetValve", Some(true)) if now.is_open => -7,
            ("GISLineSetValve", Some(false)) if !now.is_open => -8,
            ("GISLineSetValve", Some(true)) if faults.is_set("must-outgas") => -6,
            ("GISLineSetValve", Some(opens)) => {
                injector.set_valve(gas, opens).await.map_or(-11, |()| 0)
            }
            _ => return None,
        };
        Some(ints(&[code]))
    }
}
