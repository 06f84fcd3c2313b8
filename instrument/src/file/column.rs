//! The table `[column]`.

use parfocal_hal::units::Dimension;
use parfocal_hal::{Result, StageRole};

use super::Table;
use super::devices::{DeviceKeys, find_axis, find_device};

/// What the file names. The rest comes from the device with the beam.
#[derive(Debug, Clone, Default)]
pub(crate) struct ColumnKeys {
    /// In the order of [`StageRole::ALL`].
    pub(crate) axes: [Option<String>; StageRole::ALL.len()],
    pub(crate) camera: Option<String>,
    pub(crate) beam: Option<String>,
    pub(crate) deflector: Option<String>,
    pub(crate) vacuum: Option<String>,
    pub(crate) controls: Option<String>,
}

impl ColumnKeys {
    pub(super) fn read(table: &mut Table<'_>, devices: &[DeviceKeys]) -> Result<Self> {
        let mut axes: [Option<String>; StageRole::ALL.len()] = Default::default();
        for &role in StageRole::ALL {
            let key = role.name();
            let Some(name) = table.get::<String>(key)? else { continue };
            let axis = find_axis(devices, &name).map_err(|why| table.error(key, why))?;
            let turns = matches!(role, StageRole::Tilt | StageRole::Rotation);
            if turns != (axis.dimension == Dimension::Angle) {
                let kind = if turns { "angles" } else { "lengths" };
                return Err(table.error(key, format!("it needs an axis whose range is {kind}")));
            }
            if axes.iter().flatten().any(|taken| *taken == name) {
                return Err(table.error(key, format!("`{name}` already plays another axis")));
            }
            axes[role as usize] = Some(name);
        }
        let mut device = |key| find_device(table, key, devices);
        Ok(Self {
            axes,
            camera: device("camera")?,
            beam: device("beam")?,
            deflector: device("deflector")?,
            vacuum: device("vacuum")?,
            controls: device("controls")?,
        })
    }
}
