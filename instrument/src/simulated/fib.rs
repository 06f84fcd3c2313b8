//! `driver = "simulated-fib"`: the simulated column with an ion column, gases and a needle.

use parfocal_hal::Result;

use super::column::SeededColumn;
use crate::{Driver, Plan, Table};

pub(crate) const NAME: &str = "simulated-fib";

pub(crate) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        NAME
    }

    fn example(&self) -> &str {
        r#"[devices.fib]
driver = "simulated-fib"   # both beams, a stage, gases and a vacuum
ion = { needle = true }

[ion]
largest_current = "20 nA"
pre_tilt = "0 deg"

[needle]
out_above = "1 mm"           # the stage moves only while the needle's z is above this
highest_stage = "10.02 mm"   # the needle stays out while the stage's z is above this
ready = { x = "-30 um", y = "0 um", z = "40 um" }   # in view of both beams, and clear of the sample
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        SeededColumn::read(table)?.with_ion_column().into_plan(table)
    }
}
