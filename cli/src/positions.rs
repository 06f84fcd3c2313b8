//! The table of axes with which most commands on devices answer.

use parfocal::Session;
use parfocal_hal::{Error, Result};
use serde_json::json;

use crate::output::{Answer, Exit, note};

/// Where every axis is now. Devices that cannot be reached are named on stderr.
pub(crate) async fn positions(session: &Session) -> Result<Answer> {
    let status = session.status().await?;
    let width = status.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    let mut lines = Vec::new();
    for (name, now) in status.iter() {
        let notes = [
            now.moving.then_some("moving"),
            (!now.referenced).then_some("not referenced, so not to be trusted"),
            now.limit.map(|_| "on a limit switch"),
            now.fault.as_deref(),
        ];
        let notes = notes.into_iter().flatten().collect::<Vec<_>>().join("; ");
        let position = session.axis(name)?.show(now.position);
        lines.push(format!("{name:width$} {position:>12}  {notes}").trim_end().to_owned());
    }
    let unreachable: Vec<String> = unreachable(session).iter().map(Error::to_string).collect();
    unreachable.iter().for_each(|error| note(format_args!("unreachable: {error}")));
    let json = json!({ "position": status.position(), "axes": status, "unreachable": unreachable });
    Ok(Answer { text: lines.join("\n"), json, exit: Exit::Done })
}

/// Why each device that could not be opened could not.
pub(crate) fn unreachable(session: &Session) -> &[Error] {
    session.instrument().map_or(&[], |instrument| instrument.unreachable())
}
