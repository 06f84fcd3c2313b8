//! Asking the person at the terminal.

use std::io::IsTerminal;

use parfocal_align::Objection;
use parfocal_session::Session;

use crate::output::note;

/// `session`, overruling any objection if `yes`, or else asking at the terminal if there is one.
pub(crate) fn asking(session: &Session, yes: bool) -> Session {
    if yes || !(std::io::stdin().is_terminal() && std::io::stderr().is_terminal()) {
        return session.confirmed(yes);
    }
    session.on_objection(async |objection: Objection| {
        note(format_args!("{}.\nGo on anyway? [y/N]", objection.message));
        matches!(read_answer().await.as_deref(), Some("y" | "yes"))
    })
}

/// The next line that the user types, in lower case. `None` at the end of the input.
pub(crate) async fn read_answer() -> Option<String> {
    let line = tokio::task::spawn_blocking(|| std::io::stdin().lines().next()).await;
    Some(line.ok()??.ok()?.trim().to_lowercase())
}
