//! Asking the person at the terminal.

use std::io::IsTerminal;

use parfocal::Session;
use parfocal_align::Objection;
use parfocal_hal::async_trait;
use parfocal_routines::Operator;

use crate::output::note;

/// The person at the terminal.
pub(crate) struct Terminal;

impl Terminal {
    /// `None` unless somebody can both see a question and type the answer.
    pub(crate) fn if_present() -> Option<Self> {
        (std::io::stdin().is_terminal() && std::io::stderr().is_terminal()).then_some(Self)
    }
}

#[async_trait]
impl Operator for Terminal {
    async fn agrees(&self, question: String) -> bool {
        note(format_args!("{question} [y/N]"));
        matches!(read_answer().await.as_deref(), Some("y" | "yes"))
    }
}

/// `session`, overruling any objection if `yes`, or else asking at the terminal if there is one.
pub(crate) fn asking(session: &Session, yes: bool) -> Session {
    if yes || Terminal::if_present().is_none() {
        return session.confirmed(yes);
    }
    session.on_objection(async |objection: Objection| {
        Terminal.agrees(format!("{}.\nGo on anyway?", objection.message)).await
    })
}

/// The next line that the user types, in lower case. `None` at the end of the input.
pub(crate) async fn read_answer() -> Option<String> {
    let line = tokio::task::spawn_blocking(|| std::io::stdin().lines().next()).await;
    Some(line.ok()??.ok()?.trim().to_lowercase())
}
