//! What `mill` gets on the command line beyond other routines: the question before it begins.

use std::io::IsTerminal;
use std::path::Path;

use parfocal_hal::units::Dimension;
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};
use parfocal_routines::Protocol;
use parfocal_session::Session;
use serde_json::Value;

use crate::output::note;
use crate::questions::read_answer;

/// On real hardware, shows what the `settings` would mill and asks at the terminal, if there is one.
/// It returns whether the user has said yes there. Without a yes, the routine itself refuses.
pub(super) async fn ask(
    session: &Session,
    settings: &Value,
    cancel: &CancellationToken,
) -> Result<bool> {
    let column = session.microscope_for("mill")?.ion_column().ok().cloned();
    let Some(mill) = column.filter(|column| column.is_real).map(|column| column.mill) else {
        return Ok(false);
    };
    let mills = settings["preview"].is_null() && settings["stream"].is_null();
    if settings["yes"] == true || !mills || !std::io::stdin().is_terminal() {
        return Ok(false);
    }
    let tasks: Vec<String> = serde_json::from_value(settings["tasks"].clone()).unwrap_or_default();
    let protocol =
        Protocol::read(Path::new(settings["protocol"].as_str().unwrap_or_default()), &tasks)?;
    protocol.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
    for (number, stage) in (1..).zip(&protocol.stages) {
        let current = Dimension::Current.show(stage.job.current);
        let minutes = mill.expected_time(&stage.job).as_secs_f64() / 60.0;
        note(format_args!("{number}. {}: {current}, about {minutes:.1} min", stage.name));
    }
    let which =
        if settings["resume"].is_null() { "these stages" } else { "what is left of these stages" };
    note(format_args!("Milling cannot be undone. Mill {which} here? [y/N]"));
    match cancel.run_until_cancelled(read_answer()).await.flatten().as_deref() {
        Some("y" | "yes") => Ok(true),
        _ => Err(Error::new(ErrorKind::Cancelled, "nothing was milled")),
    }
}
