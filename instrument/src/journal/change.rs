//! One setting that an operation has changed, and putting it back.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use parfocal_hal::units::{Length, Time};
use parfocal_hal::{Beam, CameraSettings, Error, ErrorKind, Result, invalid, lock, reply};
use serde::{Deserialize, Serialize};

use super::Journal;
use crate::Device;
use crate::parts::Parts;

/// The share of a change by which a device may round it. A reading that is further from the value
/// that was sent has been set by somebody else since.
const ROUNDING: f64 = 0.2;

/// A setting with its value, in SI units.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Value {
    Blanked(bool),
    FieldOfView(f64),
    WorkingDistance(f64),
    Stigmators([f64; 2]),
    Shift([f64; 2]),
    Control(String, f64),
    Camera(CameraSettings),
}

impl Value {
    /// Whether both are of the same setting.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Control(name, _), Self::Control(other, _)) => name == other,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    /// How far apart two values of one setting are.
    fn distance(&self, other: &Self) -> f64 {
        use Value::{Control, FieldOfView, Shift, Stigmators, WorkingDistance};
        match (self, other) {
            (
                FieldOfView(a) | WorkingDistance(a) | Control(_, a),
                FieldOfView(b) | WorkingDistance(b) | Control(_, b),
            ) => (a - b).abs(),
            (Stigmators(a) | Shift(a), Stigmators(b) | Shift(b)) => {
                (a[0] - b[0]).hypot(a[1] - b[1])
            }
            _ => f64::from(self != other),
        }
    }

    /// The present value of the same setting on `beam`.
    pub(super) async fn read_beam(&self, beam: &dyn Beam) -> Result<Self> {
        Ok(match self {
            Self::Blanked(_) => Self::Blanked(beam.is_blanked().await?),
            Self::FieldOfView(_) => Self::FieldOfView(beam.field_of_view().await?),
            Self::WorkingDistance(_) => Self::WorkingDistance(beam.working_distance().await?),
            Self::Stigmators(_) => Self::Stigmators(beam.stigmators().await?),
            Self::Shift(_) => Self::Shift(beam.shift().await?),
            Self::Control(..) | Self::Camera(_) => {
                return Err(invalid("a beam has no such setting"));
            }
        })
    }

    async fn read(&self, device: &Device) -> Result<Self> {
        match self {
            Self::Control(name, _) => {
                Ok(Self::Control(name.clone(), part(&device.controls)?.get(name).await?))
            }
            Self::Camera(_) => Ok(Self::Camera(part(&device.camera)?.settings().await?)),
            _ => self.read_beam(&**beam(device)?).await,
        }
    }

    async fn write(&self, device: &Device) -> Result<()> {
        match self {
            Self::Blanked(blanked) => beam(device)?.set_blanked(*blanked).await,
            Self::FieldOfView(metres) => beam(device)?.set_field_of_view(*metres).await,
            Self::WorkingDistance(metres) => beam(device)?.set_working_distance(*metres).await,
            Self::Stigmators(strengths) => beam(device)?.set_stigmators(*strengths).await,
            Self::Shift(metres) => beam(device)?.set_shift(*metres).await,
            Self::Control(name, value) => part(&device.controls)?.set(name, *value).await,
            Self::Camera(settings) => part(&device.camera)?.configure(settings).await.map(drop),
        }
    }
}

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Blanked(true) => write!(f, "a blanked beam"),
            Self::Blanked(false) => write!(f, "an unblanked beam"),
            Self::FieldOfView(metres) => write!(f, "a field of view of {}", Length(*metres)),
            Self::WorkingDistance(metres) => write!(f, "a working distance of {}", Length(*metres)),
            Self::Stigmators([x, y]) => write!(f, "stigmators at {x} and {y}"),
            Self::Shift([x, y]) => write!(f, "a beam shift of {} and {}", Length(*x), Length(*y)),
            Self::Control(name, value) => write!(f, "{name} at {value}"),
            Self::Camera(CameraSettings { exposure, binning, .. }) => {
                write!(
                    f,
                    "an exposure of {} and a binning of {binning}",
                    Time(exposure.as_secs_f64())
                )
            }
        }
    }
}

/// Whether `error` says that the device never tells a value, rather than that it is out of reach.
pub(super) fn cannot_be_read(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Unknown)
}

fn part<T>(part: &Option<T>) -> Result<&T> {
    part.as_ref().ok_or_else(|| invalid("that part of it is not open"))
}

fn beam(device: &Device) -> Result<&Arc<dyn Beam>> {
    part(&device.beam).or_else(|_| part(&device.deflector))
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Change {
    pub(super) device: String,
    /// The value from before the operation.
    pub(super) found: Value,
    /// The last value that the device accepted, and all that were sent since. It holds one of them.
    sent: Vec<Value>,
    /// Whether an operation that is still under way has seen its latest value accepted.
    #[serde(skip)]
    pub(super) is_confirmed: bool,
}

impl Change {
    pub(super) fn new(device: &str, found: Value) -> Self {
        Self { device: device.into(), found, sent: Vec::new(), is_confirmed: false }
    }

    pub(super) fn send(&mut self, value: Value) {
        if !self.sent.contains(&value) {
            self.sent.push(value);
        }
        self.is_confirmed = false;
    }

    pub(super) fn confirm(&mut self, value: Value) {
        self.sent = vec![value];
        self.is_confirmed = true;
    }

    /// Sets the value that was found, unless somebody else has set another since. It returns what to
    /// tell the user, if anything.
    async fn put_back(&self, device: &Device) -> Result<Option<String>> {
        let Self { device: name, found, sent, .. } = self;
        let now = match reply(found.read(device)).await {
            Err(error) if cannot_be_read(&error) => sent.last().unwrap_or(found).clone(),
            now => now?,
        };
        if now == *found {
            return Ok(None);
        }
        let is_ours = |sent: &Value| now.distance(sent) <= ROUNDING * found.distance(sent);
        // A camera is ours alone while we hold it, and rounds its settings freely.
        if !(matches!(now, Value::Camera(_)) || sent.iter().any(is_ours)) {
            let left = format!("{name} had {found} before a run that was cut short");
            return Ok(Some(format!("{left}; it was set again since, and stays as it is")));
        }
        reply(found.write(device)).await?;
        Ok(Some(format!("{name} is back to {found}, as before a run that was cut short")))
    }
}

impl Journal {
    /// Puts back what operations that never ended have left changed. What cannot be stays noted.
    pub(crate) async fn put_back(self: &Arc<Self>, parts: &Parts) {
        if self.operations.load(Ordering::SeqCst) > 0 {
            return;
        }
        let changed = lock(&self.entries).changed.clone();
        for change in changed.iter().rev() {
            let device = parts.devices.iter().find(|(name, _)| *name == change.device);
            let ended = match device {
                Some((_, device)) => change.put_back(device).await,
                // The file no longer has it.
                None => Ok(None),
            };
            match ended {
                Ok(news) => {
                    self.forget(|noted| noted == change).await;
                    news.into_iter().for_each(|news| self.tell(news));
                }
                Err(error) => self.tell(format!(
                    "{} had {} before a run that was cut short, which could not be put back: {error}",
                    change.device, change.found
                )),
            }
        }
    }
}
