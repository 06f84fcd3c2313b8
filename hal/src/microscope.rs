//! Which devices make up one column and its sample stage.

use std::sync::Arc;

use crate::milling::{IonColumn, Needle};
use crate::{Beam, Controls, Error, ErrorKind, Frame, Imager, Result, Stage, Vacuum, reply};

/// What an axis of the sample stage does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum StageRole {
    /// Sideways.
    X,
    /// Sideways.
    Y,
    /// Height.
    Z,
    /// Tilt about a horizontal axis.
    Tilt,
    /// Rotation in the sample's plane.
    Rotation,
}

impl StageRole {
    /// Every role. A slice, since there may be more one day.
    pub const ALL: &'static [Self] = &[Self::X, Self::Y, Self::Z, Self::Tilt, Self::Rotation];

    /// `x`, `y`, `z`, `tilt` or `rotation`.
    pub fn name(self) -> &'static str {
        ["x", "y", "z", "tilt", "rotation"][self as usize]
    }

    /// The role with that [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|role| role.name() == name)
    }
}

/// The devices that routines work on. Asking for one that it lacks gives an error that says so.
#[derive(Debug, Clone)]
#[must_use]
pub struct Microscope {
    stage: Stage,
    axes: Vec<String>,
    imager: Option<Imager>,
    beam: Option<Arc<dyn Beam>>,
    /// The beam during an exposure, where that differs from the beam between exposures.
    exposing_beam: Option<Arc<dyn Beam>>,
    deflector: Option<Arc<dyn Beam>>,
    vacuum: Option<Arc<dyn Vacuum>>,
    controls: Option<Arc<dyn Controls>>,
    ion: Option<Arc<IonColumn>>,
    needle: Option<Arc<Needle>>,
}

impl Microscope {
    /// A stage whose axes are named after their [`StageRole`]. Those never used need not exist.
    pub fn new(stage: Stage) -> Self {
        let axes = StageRole::ALL.iter().map(|role| role.name().to_owned()).collect();
        Self {
            stage,
            axes,
            imager: None,
            beam: None,
            exposing_beam: None,
            deflector: None,
            vacuum: None,
            controls: None,
            ion: None,
            needle: None,
        }
    }

    /// Gives the stage's name for an axis.
    pub fn with_axis(mut self, role: StageRole, name: &str) -> Self {
        self.axes[role as usize] = name.into();
        self
    }

    /// Adds the camera or scanned detector.
    pub fn with_imager(self, imager: Imager) -> Self {
        Self { imager: Some(imager), exposing_beam: None, ..self }
    }

    /// Adds the beam that it images with.
    pub fn with_beam(self, beam: Arc<dyn Beam>) -> Self {
        Self { beam: Some(beam), exposing_beam: None, ..self }
    }

    /// Gives [the beam as the exposures see it](crate::guards::Blanking::beam), if the camera that
    /// was added before unblanks it for each of them.
    pub fn with_exposing_beam(self, beam: Arc<dyn Beam>) -> Self {
        Self { exposing_beam: Some(beam), ..self }
    }

    /// Adds a separate device that shifts the beam.
    pub fn with_deflector(self, deflector: Arc<dyn Beam>) -> Self {
        Self { deflector: Some(deflector), ..self }
    }

    /// Adds the vacuum.
    pub fn with_vacuum(self, vacuum: Arc<dyn Vacuum>) -> Self {
        Self { vacuum: Some(vacuum), ..self }
    }

    /// Adds the named controls.
    pub fn with_controls(self, controls: Arc<dyn Controls>) -> Self {
        Self { controls: Some(controls), ..self }
    }

    /// Adds an ion column.
    pub fn with_ion_column(self, ion: IonColumn) -> Self {
        Self { ion: Some(Arc::new(ion)), ..self }
    }

    /// Adds a manipulator, whose axes are among the stage's.
    pub fn with_needle(self, needle: Needle) -> Self {
        Self { needle: Some(Arc::new(needle)), ..self }
    }

    /// The same microscope with the ion column's beam and images in place of its own, so that any
    /// routine can work on those.
    pub fn through_ion_beam(&self) -> Result<Self> {
        let IonColumn { beam, imager, .. } = self.ion_column()?.clone();
        Ok(Self { deflector: None, controls: None, ..self.clone() }
            .with_beam(beam)
            .with_imager(imager))
    }

    /// The stage, which may have other axes too.
    pub fn stage(&self) -> &Stage {
        &self.stage
    }

    /// The stage's name for the axis that plays `role`.
    pub fn axis(&self, role: StageRole) -> Result<&str> {
        let found = self.stage.axis(&self.axes[role as usize]).ok().map(|axis| axis.name.as_str());
        found.ok_or_else(|| lacks(&format!("{} axis", role.name())))
    }

    /// The camera or scanned detector.
    pub fn imager(&self) -> Result<&Imager> {
        self.imager.as_ref().ok_or_else(|| lacks("camera"))
    }

    /// Metres on the sample in one pixel of a `frame` that its imager has just taken; `None` if
    /// nothing tells. A camera's own pixels say nothing of the magnification before it, so the beam's
    /// field of view gives the size for those. Dropping it has no effect.
    pub async fn sample_pixel_size(&self, frame: &Frame) -> Option<f64> {
        let sensor = self.imager.as_ref()?.sensor();
        if sensor.pixel_size.is_none() && frame.pixel_size.is_some() {
            return frame.pixel_size;
        }
        let field = reply(self.beam.as_ref()?.field_of_view()).await.ok()?;
        Some(field / sensor.width as f64 * f64::from(frame.binning))
    }

    /// The beam.
    pub fn beam(&self) -> Result<&Arc<dyn Beam>> {
        self.beam.as_ref().ok_or_else(|| lacks("beam"))
    }

    /// The beam as the camera's exposures see it, if there is a beam.
    pub fn exposing_beam(&self) -> Option<&Arc<dyn Beam>> {
        self.exposing_beam.as_ref().or(self.beam.as_ref())
    }

    /// What shifts the beam: the separate deflector, or else the beam itself.
    pub fn deflector(&self) -> Result<&Arc<dyn Beam>> {
        self.deflector.as_ref().map_or_else(|| self.beam(), Ok)
    }

    /// The vacuum.
    pub fn vacuum(&self) -> Result<&Arc<dyn Vacuum>> {
        self.vacuum.as_ref().ok_or_else(|| lacks("vacuum system"))
    }

    /// The named controls.
    pub fn controls(&self) -> Result<&Arc<dyn Controls>> {
        self.controls.as_ref().ok_or_else(|| lacks("named controls"))
    }

    /// The ion column.
    pub fn ion_column(&self) -> Result<&IonColumn> {
        let message = "the microscope has no ion column; the drivers `openfibsem`, \
            `tescan-sharksem` and `simulated-fib` give one";
        self.ion.as_deref().ok_or_else(|| Error::new(ErrorKind::Unsupported, message))
    }

    /// The manipulator's needle.
    pub fn needle(&self) -> Result<&Needle> {
        let message = "the microscope has no needle; name its axes under [needle]";
        self.needle.as_deref().ok_or_else(|| Error::new(ErrorKind::Unsupported, message))
    }
}

fn lacks(what: &str) -> Error {
    Error::new(
        ErrorKind::Unsupported,
        format!("the microscope has no {what}; name it under [column]"),
    )
}
