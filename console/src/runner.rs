//! The console's rule that one operation runs at a time, and how each is shown to end.

use std::sync::Arc;

use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_session::Session;

use crate::app::App;
use crate::board::{Board, Ending, Kind, Operation};
use crate::status::Status;
use crate::{monitor, progress};

/// What an operation says at its end.
pub(crate) type Summary = Result<(Status, String)>;

pub(crate) fn done(message: impl Into<String>) -> Summary {
    Ok((Status::Done, message.into()))
}

/// Starts `work` unless something else is going on, and gives its id. It runs in a task of its
/// own, so it neither ends nor hangs with the browser that asked for it.
pub(crate) fn start<F>(
    app: &Arc<App>,
    name: Kind,
    work: impl FnOnce(Arc<App>, Session) -> F,
) -> Result<u64>
where
    F: Future<Output = Summary> + Send + 'static,
{
    let cancel = app.session.next_stop();
    let id = app.update(|board| {
        let is_stopping = board.stopping > 0 || app.closing.is_cancelled();
        let running = board.operation.as_ref().map(|now| now.name);
        if let Some(other) = running.or(is_stopping.then_some(Kind::Stop)) {
            let message = format!("the instrument is busy {}; wait for that", other.activity());
            return Err(Error::new(ErrorKind::Busy, message));
        }
        board.count += 1;
        board.operation = Some(Operation {
            id: board.count,
            name,
            phase: name.activity().into(),
            done: None,
            remaining_seconds: None,
            question: None,
            cancel: cancel.clone(),
            is_waiting: false,
            warnings: Vec::new(),
        });
        Ok(board.count)
    })?;
    // Two tasks, so that the board is cleared even if a driver or a strategy panics.
    let mut task = tokio::spawn(work(app.clone(), progress::shown(app).with_cancel(&cancel)));
    let app = app.clone();
    tokio::spawn(async move {
        let ended = app.closing.run_until_cancelled(&mut task).await;
        let ended = match ended {
            Some(ended) => ended,
            None => {
                cancel.cancel();
                task.await
            }
        };
        let summary = ended.unwrap_or_else(|panic| Err(Error::wrap(ErrorKind::Device, panic)));
        app.instrument.stage().idle().await;
        monitor::refresh(&app).await;
        app.update(|board| {
            let mut last = ending(id, name, summary);
            let warnings = board.operation.take().into_iter().flat_map(|now| now.warnings);
            last.message.extend(warnings.map(|warning| format!("; {warning}")));
            board.last = Some(last);
        });
    });
    Ok(id)
}

/// Ends the running operation, which stops whatever it is moving.
pub(crate) fn cancel(app: &App) {
    app.board.borrow().operation.iter().for_each(|now| now.cancel.cancel());
}

/// Ends the running operation and stops every axis, whoever is moving it. It is never refused.
pub(crate) fn stop(app: &Arc<App>) -> u64 {
    cancel(app);
    let id = app.update(|board| {
        (board.count, board.stopping) = (board.count + 1, board.stopping + 1);
        board.count
    });
    let app = app.clone();
    tokio::spawn(async move {
        let caveat = app.session.unstoppable().map(|why| format!("; {why}")).unwrap_or_default();
        let stopped =
            app.session.stop().await.and_then(|()| done(format!("every axis is at rest{caveat}")));
        app.until(|board| board.operation.is_none()).await;
        app.update(|board| {
            board.stopping -= 1;
            board.last = Some(ending(id, Kind::Stop, stopped));
        });
    });
    id
}

/// Refuses further operations, and waits for the end of the running one. It fails if that did.
pub(crate) async fn close(app: &App) -> Result<()> {
    let is_quiet = |board: &Board| board.operation.is_none() && board.stopping == 0;
    app.closing.cancel();
    let was_quiet = is_quiet(&app.board.borrow());
    app.until(is_quiet).await;
    app.session.idle().await;
    let board = app.board.borrow();
    let failed = board.last.as_ref().filter(|last| !was_quiet && last.status == Status::Failed);
    failed.map_or(Ok(()), |last| Err(Error::new(ErrorKind::Device, &last.message)))
}

fn ending(id: u64, name: Kind, summary: Summary) -> Ending {
    let (status, message) = summary.unwrap_or_else(|error| (Status::of(&error), error.to_string()));
    Ending { id, name, status, message }
}
