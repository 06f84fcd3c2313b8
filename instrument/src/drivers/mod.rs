//! The built-in drivers: each file reads one driver's keys.

mod gige;
mod simulator;
mod tmcl;
mod zeiss_remcon;

use std::sync::Arc;

use crate::Driver;

pub(crate) fn all() -> Vec<Arc<dyn Driver>> {
    vec![
        Arc::new(gige::Entry),
        Arc::new(simulator::Entry),
        Arc::new(tmcl::Entry),
        Arc::new(zeiss_remcon::Entry),
    ]
}
