//! Reading and changing the settings of every device by name, such as `column.voltage`.

mod knob;
mod names;
mod nozzles;
mod presets;
mod reading;
mod value;
mod writing;

pub use reading::{Reading, Readings};
pub use value::SettingValue;
