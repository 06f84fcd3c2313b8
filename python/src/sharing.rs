//! Offering the devices to other computers.

use std::net::IpAddr;
use std::path::PathBuf;

use parfocal::Share;
use parfocal_hal::invalid;
use pyo3::prelude::*;

use crate::instrument::Rig;
use crate::job::Job;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(share, module)?)
}

/// The job's only progress is the address, and it ends when it is cancelled.
#[pyfunction]
fn share(rig: &Rig, listen: String, port: u16, secret_file: Option<PathBuf>) -> Job {
    rig.spawn(async move |session, task| {
        let no_address =
            |_| invalid(format!("`{listen}` is no IP address; give one like 10.0.0.5"));
        let share = Share::new().listening_on(listen.parse::<IpAddr>().map_err(no_address)?, port);
        let sharing = session.share(share.with_secret_file(secret_file.as_deref())).await?;
        task.report(sharing.url());
        sharing.serve().await;
        Ok(())
    })
}
