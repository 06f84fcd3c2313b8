//! One setting of one device: what it is, and how it is read.

use std::f64::consts::TAU;
use std::sync::Arc;

use parfocal_hal::milling::Mill;
use parfocal_hal::units::Dimension;
use parfocal_hal::{Beam, Control, Controls, Imager, Result, Stage, Vacuum, VacuumState, reply};

use super::value::{SettingValue, WHOLE};

/// A setting with its full name, `device.setting`.
#[derive(Clone)]
pub(super) struct Knob {
    pub(super) name: String,
    pub(super) source: Source,
}

#[derive(Clone)]
pub(super) enum Source {
    Axis(Stage),
    Beam(Arc<dyn Beam>, BeamPart),
    Vacuum(Arc<dyn Vacuum>),
    Pressure(Arc<dyn Vacuum>),
    Camera(Imager, CameraPart),
    Temperature(Imager),
    IonCurrent(Mill),
    Control(Arc<dyn Controls>, Control),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BeamPart {
    On,
    Blanked,
    Voltage,
    FieldOfView,
    WorkingDistance,
    /// Along x (0) or y (1).
    Stigmator(usize),
    Shift(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CameraPart {
    Exposure,
    Binning,
    Region,
    Size,
    Dwell,
}

/// The words for the vacuum's states. All but the last can be asked for.
pub(super) const VACUUM_STATES: [(&str, VacuumState); 5] = [
    ("pumping", VacuumState::Pumping),
    ("ready", VacuumState::Ready),
    ("venting", VacuumState::Venting),
    ("vented", VacuumState::Vented),
    ("fault", VacuumState::Fault),
];

impl Knob {
    pub(super) fn device(&self) -> &str {
        self.name.split_once('.').map_or("", |(device, _)| device)
    }

    /// Its name without the device's.
    pub(super) fn short_name(&self) -> &str {
        self.name.split_once('.').map_or(&self.name, |(_, short)| short)
    }

    /// Its SI unit; empty if it has none.
    pub(super) fn unit(&self) -> &str {
        match &self.source {
            Source::Axis(stage) => match stage.axis(&self.name).map(|axis| axis.dimension) {
                Ok(Dimension::Angle) => "rad",
                _ => "m",
            },
            Source::Beam(_, BeamPart::Voltage) => "V",
            Source::Beam(
                _,
                BeamPart::FieldOfView | BeamPart::WorkingDistance | BeamPart::Shift(_),
            ) => "m",
            Source::Pressure(_) => "Pa",
            Source::IonCurrent(_) => "A",
            Source::Camera(_, CameraPart::Exposure | CameraPart::Dwell) => "s",
            Source::Temperature(_) => "°C",
            Source::Control(_, control) => &control.unit,
            _ => "",
        }
    }

    /// The words that it takes, if it takes no others.
    pub(super) fn choices(&self) -> Vec<String> {
        match &self.source {
            Source::Vacuum(_) => {
                VACUUM_STATES[..4].iter().map(|(word, _)| (*word).into()).collect()
            }
            Source::Camera(imager, CameraPart::Binning) => {
                imager.sensor().binnings.iter().map(u32::to_string).collect()
            }
            Source::Control(_, control) => control.choices.clone(),
            _ => Vec::new(),
        }
    }

    /// Why it cannot be set, if it cannot.
    pub(super) fn read_only(&self) -> Option<&'static str> {
        match &self.source {
            Source::Axis(_) => Some("it is an axis; use `move`"),
            Source::Pressure(_) | Source::Temperature(_) | Source::IonCurrent(_) => {
                Some("it can only be read")
            }
            _ => None,
        }
    }

    /// Whether its value may end when the instrument is closed.
    pub(super) fn is_held_by_driver(&self) -> bool {
        match &self.source {
            Source::Camera(..) => true,
            Source::Control(_, control) => control.is_held_by_driver,
            _ => false,
        }
    }

    /// `value` for people to read. It can be typed back in.
    pub(super) fn show(&self, value: &SettingValue) -> String {
        let words = |pixels: &[usize]| Vec::from_iter(pixels.iter().map(usize::to_string));
        match value {
            SettingValue::Switch(is_on) => is_on.to_string(),
            SettingValue::Whole(count) => count.to_string(),
            SettingValue::Number(number) => Control::new("", self.unit(), 0.0..=0.0).show(*number),
            SettingValue::Text(text) => text.clone(),
            SettingValue::Pixels(size) if size.len() == 2 => words(size).join("x"),
            SettingValue::Pixels(region) => words(region).join(","),
        }
    }

    /// How far apart two of its numbers are. Angles that are a whole turn apart are the same.
    pub(super) fn distance(&self, a: f64, b: f64) -> f64 {
        let apart = (a - b).abs();
        if self.unit() == "rad" { (apart % TAU).min(TAU - apart % TAU) } else { apart }
    }

    /// Asks the device. Dropping it has no effect.
    pub(super) async fn read(&self) -> Result<SettingValue> {
        Ok(match &self.source {
            Source::Axis(stage) => {
                let status = stage.status_of(std::slice::from_ref(&self.name)).await?;
                status.position()[self.name.as_str()].into()
            }
            Source::Beam(beam, part) => reply(read_beam(&**beam, *part)).await?,
            Source::Vacuum(vacuum) => {
                let now = reply(vacuum.state()).await?;
                let known = VACUUM_STATES.iter().find(|(_, state)| *state == now);
                known.map_or("fault", |(word, _)| word).into()
            }
            Source::Pressure(vacuum) => reply(vacuum.pressure()).await?.into(),
            Source::Camera(imager, part) => read_camera(imager, *part).await?,
            Source::Temperature(imager) => imager.cooling().await?.celsius.into(),
            Source::IonCurrent(mill) => mill.current().await?.into(),
            Source::Control(controls, control) => {
                of_control(control, reply(controls.get(&control.name)).await?)
            }
        })
    }
}

/// A control's number as users see it: for a switch, the name of the position.
pub(super) fn of_control(control: &Control, number: f64) -> SettingValue {
    match control.choices.is_empty() {
        true => number.into(),
        false => SettingValue::Text(control.show(number)),
    }
}

async fn read_beam(beam: &dyn Beam, part: BeamPart) -> Result<SettingValue> {
    Ok(match part {
        BeamPart::On => beam.is_on().await?.into(),
        BeamPart::Blanked => beam.is_blanked().await?.into(),
        BeamPart::Voltage => beam.voltage().await?.into(),
        BeamPart::FieldOfView => beam.field_of_view().await?.into(),
        BeamPart::WorkingDistance => beam.working_distance().await?.into(),
        BeamPart::Stigmator(side) => beam.stigmators().await?[side].into(),
        BeamPart::Shift(side) => beam.shift().await?[side].into(),
    })
}

async fn read_camera(imager: &Imager, part: CameraPart) -> Result<SettingValue> {
    let (sensor, now) = (imager.sensor(), imager.settings().await?);
    let exposure = now.exposure.as_secs_f64();
    Ok(match (part, now.roi) {
        (CameraPart::Exposure, _) => exposure.into(),
        (CameraPart::Binning, _) => now.binning.into(),
        (CameraPart::Region, None) => WHOLE.into(),
        (CameraPart::Region, Some(roi)) => {
            SettingValue::Pixels(vec![roi.x, roi.y, roi.width, roi.height])
        }
        (CameraPart::Size, _) => sensor.size(&now).into(),
        (CameraPart::Dwell, _) => (exposure / f64::from(sensor.scanned_pixels(&now))).into(),
    })
}
