//! SharkSEM, in front of any microscope.

mod ion;
mod layer;
mod needle;
mod optics;
mod scan;
mod stage;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::milling::{GasInjector, Miller};
use parfocal_hal::{Beam, Camera, Controls, Vacuum, VacuumState, async_trait};
use parfocal_link::emulator::{Emulator, Faults, Motor, Outlet};
use tokio::time::Instant;

use crate::codec::{ALWAYS_REPLY, Fields, ION_OPTICS, Message, OPTICS, floats, ints, text};
use crate::{NeedleAxis, StageAxis};
use ion::IonColumn;
use needle::Manipulator;
use optics::Optics;
use scan::Scanner;
use stage::Stage;

/// Bytes in the body of a request, which may hold a layer.
const LONGEST_REQUEST: usize = 60_000;
/// Millimetres to which the working distance and the field are clipped.
const WORKING_DISTANCES: RangeInclusive<f64> = 1.0..=50.0;
const FIELDS: RangeInclusive<f64> = 0.001..=4.0;
/// How long the beam takes to come back.
const UNBLANK: Duration = Duration::from_millis(750);
/// How long a change of voltage takes with the fault `slow-voltage`.
const RAMP: Duration = Duration::from_secs(20);

/// The device side of SharkSEM. Like the microscope, it ignores what it does not understand, clips
/// what is out of range, and refreshes the position of a moving stage every 500 ms.
///
/// Its faults: `uncalibrated`; `lagging`, a stage that claims to be idle for 100 ms after taking a
/// move; `ignores-moves`; `old-protocol`, which lacks `StgGetLimits`; `blown-filament`; `resends`,
/// which mixes repeated pieces and those of another frame into an image; `lost-piece`; `slow-voltage`,
/// changes that take 20 s; `no-blanker`, without the electrostatic one; `no-detector-0`; and
/// `no-lists`, which is silent about its geometry and centering parameters. With an ion column:
/// `essence`, protocol 3.2.20 with the calls that 2.0.22 lacks; `slow-preset`, which takes 50 s;
/// `no-licence`; `stuck-aperture`, which ignores presets; `must-outgas`; and `drops-draw` and
/// `drops-start`, which load or start a layer and do not reply.
pub struct SharkSemEmulator {
    stage: Stage,
    scanner: Scanner,
    optics: Optics,
    ion: Option<IonColumn>,
    manipulator: Manipulator,
    beam: Arc<dyn Beam>,
    vacuum: Arc<dyn Vacuum>,
    /// The mode of each blanker, and when one was last set.
    blankers: [i32; 2],
    unblanked: Option<Instant>,
    /// When the voltage will have settled.
    settled: Instant,
}

impl SharkSemEmulator {
    /// `column`, with motors that count in [`StageAxis::unit`]. Axes without one read 0.
    pub fn new<C: Beam + Vacuum + Camera + 'static>(
        motors: impl IntoIterator<Item = (StageAxis, Motor)>,
        column: Arc<C>,
    ) -> Self {
        Self {
            stage: Stage::new(motors.into_iter().collect()),
            scanner: Scanner::new(column.clone(), Outlet::default(), "ScData"),
            ion: None,
            manipulator: Manipulator::default(),
            optics: Optics::new(column.clone()),
            beam: column.clone(),
            vacuum: column,
            blankers: [0; 2],
            unblanked: None,
            settled: Instant::now(),
        }
    }

    /// Passes the scan's rotation, the beam current, the gain and the black level on to the controls
    /// `scan_rotation`, `beam_current`, `contrast` and `brightness`, so that the image shows them.
    #[must_use]
    pub fn with_controls(mut self, controls: Arc<dyn Controls>) -> Self {
        self.optics.controls = Some(controls);
        self
    }

    /// Adds an ion column, with DrawBeam and gases.
    #[must_use]
    pub fn with_ion_column<I>(mut self, ion: Arc<I>) -> Self
    where
        I: Beam + Camera + Miller + GasInjector + 'static,
    {
        self.ion = Some(IonColumn::new(ion, self.scanner.outlet.clone()));
        self
    }

    /// Adds a manipulator, with motors that count in [`NeedleAxis::UNIT`].
    #[must_use]
    pub fn with_needle(mut self, motors: impl IntoIterator<Item = (NeedleAxis, Motor)>) -> Self {
        self.manipulator.motors = motors.into_iter().collect();
        self
    }

    /// The body of the reply, or `None` for a request that is ignored.
    async fn execute(
        &mut self,
        name: &str,
        given: &mut Fields<'_>,
        faults: &Faults,
    ) -> Option<Vec<u8>> {
        let (beam, vacuum) = (&self.beam, &self.vacuum);
        if self.unblanked.take_if(|at| at.elapsed() >= UNBLANK).is_some() {
            beam.set_blanked(false).await.ok()?;
        }
        if let Some(ion) = &mut self.ion {
            ion.settle().await?;
        }
        let metres =
            |mm: f64, range: RangeInclusive<f64>| mm.clamp(*range.start(), *range.end()) / 1e3;
        let is_blown = faults.is_set("blown-filament");
        let done = match name {
            "TcpGetVersion" if faults.is_set("essence") => return Some(text("3.2.20")),
            "TcpGetVersion" => {
                return Some(text(if faults.is_set("old-protocol") { "2.0.9" } else { "2.0.22" }));
            }
            "TcpGetDevice" | "TcpGetSWVersion" => return Some(text("Parfocal emulator")),
            "GetWD" => return Some(floats(&[beam.working_distance().await.ok()? * 1e3])),
            "GetViewField" => return Some(floats(&[beam.field_of_view().await.ok()? * 1e3])),
            "HVGetVoltage" => return Some(floats(&[beam.voltage().await.ok()?])),
            "HVGetBeam" if is_blown => return Some(ints(&[-1])),
            "HVGetBeam" => return Some(ints(&[beam.is_on().await.ok()?.into()])),
            "ScGetBlanker" => return Some(ints(&[*self.blankers.get(given.count()?)?])),
            "VacGetPressure" => return Some(floats(&[vacuum.pressure().await.ok()?])),
            "VacGetStatus" => {
                let states = [
                    VacuumState::Ready,
                    VacuumState::Pumping,
                    VacuumState::Venting,
                    VacuumState::Vented,
                ];
                let now = vacuum.state().await.ok()?;
                let code = states.iter().position(|state| *state == now);
                return Some(ints(&[code.map_or(-1, |code| code as i32)]));
            }
            "SetWD" => beam.set_working_distance(metres(given.float()?, WORKING_DISTANCES)).await,
            "SetViewField" => beam.set_field_of_view(metres(given.float()?, FIELDS)).await,
            "IsBusy" => {
                let flags = given.int()?;
                let is_ramping = flags & OPTICS != 0 && Instant::now() < self.settled;
                let is_changing =
                    flags & ION_OPTICS != 0 && self.ion.as_ref().is_some_and(IonColumn::is_busy);
                return Some(ints(&[(is_ramping || is_changing).into()]));
            }
            "HVSetVoltage" => {
                let volts = given.float()?;
                if faults.is_set("slow-voltage") {
                    self.settled = Instant::now() + RAMP;
                    if given.int() != Some(1) {
                        tokio::time::sleep(RAMP).await;
                    }
                }
                beam.set_voltage(volts).await
            }
            "HVBeamOn" if is_blown || vacuum.state().await.ok()? != VacuumState::Ready => Ok(()),
            "HVBeamOn" | "HVBeamOff" => beam.set_on(name == "HVBeamOn").await,
            "VacPump" => vacuum.start_pump().await,
            "VacVent" => vacuum.start_vent().await,
            "ScSetBlanker" => {
                let setting = (given.count()?, given.int()?);
                let ((index @ 0, mode @ 0..=2) | (index @ 1, mode @ (0 | 2))) = setting else {
                    return None;
                };
                if index == 0 && faults.is_set("no-blanker") {
                    return Some(Vec::new());
                }
                self.blankers[index] = mode;
                self.unblanked = (self.blankers[0] != 1).then(Instant::now);
                if self.unblanked.is_none() { beam.set_blanked(true).await } else { Ok(()) }
            }
            "EnumGeometries" | "EnumCenterings" if faults.is_set("no-lists") => return None,
            _ if IonColumn::knows(name) => {
                return self.ion.as_mut()?.execute(name, given, faults).await;
            }
            _ if name.starts_with("NManip") => {
                return self.manipulator.execute(name, given, faults).await;
            }
            _ if Optics::knows(name) => return self.optics.execute(name, given).await,
            _ if name.starts_with("Stg") => return self.stage.execute(name, given, faults).await,
            _ => return self.scanner.execute(name, given, faults),
        };
        done.ok().map(|()| Vec::new())
    }
}

#[async_trait]
impl Emulator for SharkSemEmulator {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        let Ok(request) = Message::take(input, LONGEST_REQUEST)? else { return Some(Vec::new()) };
        let body = self.execute(&request.name, &mut Fields(&request.body), faults).await;
        let body = body.filter(|body| !body.is_empty() || request.flags & ALWAYS_REPLY != 0);
        Some(body.map(|body| Message { body, flags: 0, ..request }.encode()).unwrap_or_default())
    }

    fn faults(&self) -> &'static [&'static str] {
        &[
            "uncalibrated",
            "lagging",
            "ignores-moves",
            "old-protocol",
            "blown-filament",
            "resends",
            "lost-piece",
            "slow-voltage",
            "no-blanker",
            "no-detector-0",
            "no-lists",
            "essence",
            "slow-preset",
            "no-licence",
            "stuck-aperture",
            "must-outgas",
            "drops-draw",
            "drops-start",
        ]
    }

    fn outlet(&self) -> Option<Outlet> {
        Some(self.scanner.outlet.clone())
    }
}

impl std::fmt::Debug for SharkSemEmulator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SharkSemEmulator").finish_non_exhaustive()
    }
}
