//! One device on offer, and the calls that need nothing else.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use parfocal_hal::guards::SampleStage;
use parfocal_hal::{Axis, Beam, Controls, Error, ErrorKind, Imager, Input, Result, Vacuum, reply};
use serde_json::{Value, json};

use crate::calls::{BeamCall, Call, CameraCall, Description, VacuumCall};
use crate::pixels;

type Inputs = Box<dyn Fn(u8) -> Result<Arc<dyn Input>> + Send + Sync>;
type Keeper = Box<dyn Fn(SampleStage) -> BoxFuture<'static, ()> + Send + Sync>;

/// What one device offers beside its axes. Put the guards around each part first.
#[derive(Default)]
#[must_use]
pub struct SharedDevice {
    pub(super) name: String,
    pub(super) unreachable: Option<Error>,
    imager: Option<Imager>,
    beam: Option<Arc<dyn Beam>>,
    deflector: Option<Arc<dyn Beam>>,
    vacuum: Option<Arc<dyn Vacuum>>,
    controls: Option<Arc<dyn Controls>>,
    inputs: Option<Inputs>,
    keeper: Option<Keeper>,
}

impl SharedDevice {
    /// The device called `name`, with nothing but its axes so far.
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Answers every call with this error, if there is one.
    pub fn unless(self, unreachable: Option<Error>) -> Self {
        Self { unreachable, ..self }
    }

    /// It takes frames.
    pub fn with_imager(self, imager: Option<Imager>) -> Self {
        Self { imager, ..self }
    }

    /// It has a beam.
    pub fn with_beam(self, beam: Option<Arc<dyn Beam>>) -> Self {
        Self { beam, ..self }
    }

    /// It shifts another device's beam.
    pub fn with_deflector(self, deflector: Option<Arc<dyn Beam>>) -> Self {
        Self { deflector, ..self }
    }

    /// It has a vacuum system.
    pub fn with_vacuum(self, vacuum: Option<Arc<dyn Vacuum>>) -> Self {
        Self { vacuum, ..self }
    }

    /// It has named controls.
    pub fn with_controls(self, controls: Option<Arc<dyn Controls>>) -> Self {
        Self { controls, ..self }
    }

    /// It has digital inputs, by number.
    pub fn with_inputs(
        self,
        input: impl Fn(u8) -> Result<Arc<dyn Input>> + Send + Sync + 'static,
    ) -> Self {
        Self { inputs: Some(Box::new(input)), ..self }
    }

    /// Its axes may hold the sample under a client's mirror. `keep` is told so, with the stage's
    /// names for them, and must keep every later move clear of that mirror.
    pub fn under_mirrors(
        self,
        keep: impl Fn(SampleStage) -> BoxFuture<'static, ()> + Send + Sync + 'static,
    ) -> Self {
        Self { keeper: Some(Box::new(keep)), ..self }
    }

    pub(super) async fn keep_under_mirror(&self, sample: SampleStage) -> Result<()> {
        has(&self.keeper, "guards that could keep a ceiling")?(sample).await;
        Ok(())
    }

    pub(super) fn describe(&self, axes: Vec<Axis>) -> Description {
        Description {
            axes,
            sensor: self.imager.as_ref().map(|imager| imager.sensor().clone()),
            beam: self.beam.as_ref().map(|beam| beam.particle()),
            is_deflector: self.deflector.is_some(),
            has_vacuum: self.vacuum.is_some(),
            controls: self.controls.as_ref().map(|controls| controls.controls().into()),
            has_inputs: self.inputs.is_some(),
        }
    }

    /// The answer to `call`, with its payload.
    pub(super) async fn answer(&self, call: Call) -> Result<(Value, Vec<u8>)> {
        let value = match call {
            Call::Camera(call) => return of_camera(has(&self.imager, "camera")?, call).await,
            Call::Beam(call) => reply(of_beam(&**has(&self.beam, "beam")?, call)).await?,
            Call::Deflector(call) => {
                reply(of_beam(&**has(&self.deflector, "deflector")?, call)).await?
            }
            Call::Vacuum(call) => reply(of_vacuum(&**has(&self.vacuum, "vacuum")?, call)).await?,
            Call::GetControl(name) => {
                json!(reply(has(&self.controls, "controls")?.get(&name)).await?)
            }
            Call::SetControl(name, value) => {
                json!(reply(has(&self.controls, "controls")?.set(&name, value)).await?)
            }
            Call::Input(number) => {
                json!(reply(has(&self.inputs, "inputs")?(number)?.is_high()).await?)
            }
            _ => return Err(Error::new(ErrorKind::InvalidInput, "that is no call to a device")),
        };
        Ok((value, Vec::new()))
    }
}

fn has<'a, T>(part: &'a Option<T>, what: &str) -> Result<&'a T> {
    part.as_ref().ok_or_else(|| Error::new(ErrorKind::Unsupported, format!("it has no {what}")))
}

async fn of_camera(imager: &Imager, call: CameraCall) -> Result<(Value, Vec<u8>)> {
    let frame = match call {
        CameraCall::Settings => return Ok((json!(imager.settings().await?), Vec::new())),
        CameraCall::Cooling => return Ok((json!(imager.cooling().await?), Vec::new())),
        CameraCall::Configure(to) => return Ok((json!(imager.configure(&to).await?), Vec::new())),
        CameraCall::Acquire => imager.acquire().await?,
        CameraCall::AcquireDark => imager.acquire_dark().await?,
    };
    // On another thread, so that no stop waits for it.
    let encoded = tokio::task::spawn_blocking(move || pixels::encode(&frame)).await;
    let (head, payload) = encoded.map_err(|panic| Error::wrap(ErrorKind::Device, panic))?;
    Ok((
        serde_json::to_value(head).map_err(|error| Error::wrap(ErrorKind::Device, error))?,
        payload,
    ))
}

async fn of_beam(beam: &dyn Beam, call: BeamCall) -> Result<Value> {
    Ok(match call {
        BeamCall::IsOn => json!(beam.is_on().await?),
        BeamCall::IsBlanked => json!(beam.is_blanked().await?),
        BeamCall::Voltage => json!(beam.voltage().await?),
        BeamCall::FieldOfView => json!(beam.field_of_view().await?),
        BeamCall::WorkingDistance => json!(beam.working_distance().await?),
        BeamCall::Stigmators => json!(beam.stigmators().await?),
        BeamCall::Shift => json!(beam.shift().await?),
        BeamCall::SetOn(is_on) => json!(beam.set_on(is_on).await?),
        BeamCall::SetBlanked(is_blanked) => json!(beam.set_blanked(is_blanked).await?),
        BeamCall::SetVoltage(volts) => json!(beam.set_voltage(volts).await?),
        BeamCall::SetFieldOfView(metres) => json!(beam.set_field_of_view(metres).await?),
        BeamCall::SetWorkingDistance(metres) => json!(beam.set_working_distance(metres).await?),
        BeamCall::SetStigmators(strengths) => json!(beam.set_stigmators(strengths).await?),
        BeamCall::SetShift(metres) => json!(beam.set_shift(metres).await?),
        BeamCall::SetSpot(point) => json!(beam.set_spot(point).await?),
    })
}

async fn of_vacuum(vacuum: &dyn Vacuum, call: VacuumCall) -> Result<Value> {
    Ok(match call {
        VacuumCall::State => json!(vacuum.state().await?),
        VacuumCall::Pressure => json!(vacuum.pressure().await?),
        VacuumCall::Pump => json!(vacuum.start_pump().await?),
        VacuumCall::Vent => json!(vacuum.start_vent().await?),
    })
}

impl std::fmt::Debug for SharedDevice {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SharedDevice").field("name", &self.name).finish_non_exhaustive()
    }
}
