//! The built-in drivers: each file reads one driver's keys.

#[cfg(feature = "andor-sdk2")]
mod andor_sdk2;
mod gige;
mod leadshine;
mod modbus;
mod modbus_axis;
mod on_line;
mod oriental_az;
mod pi_gcs;
pub(crate) mod simulated_column;
mod simulator;
mod tescan_sharksem;
mod tfs_beamshift;
mod tmcl;
mod zaber;
mod zeiss_remcon;

use std::sync::Arc;

use crate::Driver;

pub(crate) fn all() -> Vec<Arc<dyn Driver>> {
    vec![
        #[cfg(feature = "andor-sdk2")]
        Arc::new(andor_sdk2::Entry),
        Arc::new(gige::Entry),
        Arc::new(leadshine::Entry),
        Arc::new(modbus_axis::Entry),
        Arc::new(oriental_az::Entry),
        Arc::new(pi_gcs::Entry),
        Arc::new(simulated_column::Entry),
        Arc::new(simulator::Entry),
        Arc::new(tescan_sharksem::Entry),
        Arc::new(tfs_beamshift::Entry),
        Arc::new(tmcl::Entry),
        Arc::new(zaber::Entry),
        Arc::new(zeiss_remcon::Entry),
    ]
}
