//! `mill`, from the file of a protocol and the records of earlier runs.

use std::path::{Path, PathBuf};

use parfocal_hal::Result;
use parfocal_routines::{MillProtocol, MilledProtocol, Protocol, StageEntry};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::records::{left_by_latest, read_ledger};
use crate::routine::task::{Settings, Sources};

/// Mill the stages of an OpenFIBSEM protocol with the ion beam.
#[derive(Serialize, Deserialize, JsonSchema)]
pub(in crate::routine) struct MillFile {
    /// The protocol's YAML file.
    #[schemars(extend("format" = "file"))]
    protocol: PathBuf,
    /// The tasks to mill, in order. Default: those of its workflow, or else all.
    #[serde(default)]
    tasks: Vec<String>,
    /// The record of a run that was cut short. What it milled is not milled again.
    #[schemars(extend("format" = "folder"))]
    resume: Option<PathBuf>,
    /// The record of the run that milled the fiducial. Default: the latest at this place.
    #[schemars(extend("format" = "folder"))]
    fiducial: Option<PathBuf>,
    #[serde(flatten)]
    mill: MillProtocol,
    /// Those of the protocol, for the report of a run that is killed.
    #[serde(default)]
    #[schemars(skip)]
    warnings: Vec<String>,
}

#[derive(Serialize)]
pub(in crate::routine) struct Addendum {
    warnings: Vec<String>,
    #[serde(flatten)]
    cut_short: Option<CutShort>,
}

/// A run that was cut short has no output, and its ledger tells how far it came.
#[derive(Serialize)]
struct CutShort {
    stages: Vec<StageEntry>,
    /// The record to resume.
    resume: String,
}

impl Settings for MillFile {
    type Routine = MillProtocol;
    type Addendum = Addendum;

    fn routine(&self) -> &MillProtocol {
        &self.mill
    }

    fn load(&mut self, sources: &Sources) -> Result<()> {
        self.mill.force = sources.force;
        self.mill.protocol = Protocol::read(&self.protocol, &self.tasks)?;
        self.mill.resume = self.resume.as_deref().map(left_by_latest).transpose()?;
        self.mill.fiducial = self.fiducial.as_deref().map(left_by_latest).transpose()?;
        self.warnings.clone_from(&self.mill.protocol.warnings);
        Ok(())
    }

    fn conclude(&self, output: Option<&MilledProtocol>, record: &Path) -> Result<Addendum> {
        let ledger = if output.is_some() { None } else { read_ledger(record)? };
        let resume = record.to_string_lossy().into();
        let cut_short = ledger.map(|ledger| CutShort { stages: ledger.stages, resume });
        Ok(Addendum { warnings: self.warnings.clone(), cut_short })
    }
}
