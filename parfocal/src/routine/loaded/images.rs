//! The routines that go back to stored images.

use std::path::{Path, PathBuf};

use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_imaging::read_image;
use parfocal_routines::{FindRegion, Register, Routine, SaveRegion, Saved};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::records::{Record, bad_file};
use crate::routine::task::{Output, Settings, Sources};

/// Align the live image to a reference image.
#[derive(Serialize, Deserialize, JsonSchema)]
pub(in crate::routine) struct RegisterToFile {
    /// An image of the same size and zoom.
    #[schemars(extend("format" = "file"))]
    reference: PathBuf,
    #[serde(flatten)]
    register: Register,
}

impl Settings for RegisterToFile {
    type Routine = Register;
    type Addendum = ();

    fn routine(&self) -> &Register {
        &self.register
    }

    fn load(&mut self, _: &Sources) -> Result<()> {
        let image = read_image(&self.reference);
        self.register.reference = Some(image.map_err(|e| Error::wrap(ErrorKind::InvalidInput, e))?);
        Ok(())
    }

    fn conclude(&self, _: Option<&Output<Self>>, _: &Path) -> Result<()> {
        Ok(())
    }
}

/// Find a saved place again, after the sample was remounted.
#[derive(Serialize, Deserialize, JsonSchema)]
pub(in crate::routine) struct FindSaved {
    /// The record of a save-region.
    #[schemars(extend("format" = "folder"))]
    region: PathBuf,
    #[serde(flatten)]
    find: FindRegion,
}

impl Settings for FindSaved {
    type Routine = FindRegion;
    type Addendum = ();

    fn routine(&self) -> &FindRegion {
        &self.find
    }

    fn load(&mut self, _: &Sources) -> Result<()> {
        #[derive(Deserialize)]
        struct Stored {
            place: [f64; 2],
            fields: Vec<f64>,
        }
        let record = Record::open(&self.region)?;
        let is_finished = record.header().kind == SaveRegion::NAME && record.status() == "done";
        let result = record.result().filter(|_| is_finished);
        let stored =
            result.and_then(|result| Stored::deserialize(result).ok()).ok_or_else(|| {
                bad_file(&self.region, "it is not the record of a finished save-region")
            })?;
        let levels = record.frames().iter().map(|entry| record.load(entry));
        self.find.saved =
            Some(Saved::new(stored.place, stored.fields, levels.collect::<Result<_>>()?));
        Ok(())
    }

    fn conclude(&self, _: Option<&Output<Self>>, _: &Path) -> Result<()> {
        Ok(())
    }
}
