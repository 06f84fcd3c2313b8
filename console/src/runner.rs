//! The console's rule that one operation runs at a time, and how each is shown to end.

use std::sync::Arc;

use parfocal::Session;
use parfocal_hal::{Error, ErrorKind, Result};

use crate::app::App;
use crate::page_state::{Ending, Kind, Operation, PageState};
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
    let id = app.update(|page_state| {
        let is_stopping = page_state.stopping > 0 || app.closing.is_cancelled();
        let running = page_state.operation.as_ref().map(|now| now.name);
        if let Some(other) = running.or(is_stopping.then_some(Kind::Stop)) {
            let message = format!("the instrument is busy {}; wait for that", other.activity());
            return Err(Error::new(ErrorKind::Busy, message));
        }
        page_state.count += 1;
        page_state.operation = Some(Operation {
            id: page_state.count,
            name,
            phase: name.activity().into(),
            done: None,
            remaining_seconds: None,
            question: None,
            cancel: cancel.clone(),
            is_waiting: false,
            warnings: Vec::new(),
        });
        Ok(page_state.count)
    })?;
    // Two tasks, so that the page's state is cleared even if a driver or a strategy panics.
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
        app.update(|page_state| {
            let mut last = ending(id, name, summary);
            let warnings = page_state.operation.take().into_iter().flat_map(|now| now.warnings);
            last.message.extend(warnings.map(|warning| format!("; {warning}")));
            page_state.last = Some(last);
        });
    });
    Ok(id)
}

/// Ends the running operation, which stops whatever it is moving.
pub(crate) fn cancel(app: &App) {
    app.page_state.borrow().operation.iter().for_each(|now| now.cancel.cancel());
}

/// Ends the running operation and stops every axis, whoever is moving it. It is never refused.
pub(crate) fn stop(app: &Arc<App>) -> u64 {
    cancel(app);
    let id = app.update(|page_state| {
        (page_state.count, page_state.stopping) = (page_state.count + 1, page_state.stopping + 1);
        page_state.count
    });
    let app = app.clone();
    tokio::spawn(async move {
        let caveat = app.session.unstoppable().map(|why| format!("; {why}")).unwrap_or_default();
        let stopped =
            app.session.stop().await.and_then(|()| done(format!("every axis is at rest{caveat}")));
        app.until(|page_state| page_state.operation.is_none()).await;
        app.update(|page_state| {
            page_state.stopping -= 1;
            page_state.last = Some(ending(id, Kind::Stop, stopped));
        });
    });
    id
}

/// Refuses further operations, and waits for the end of the running one. It fails if that did.
pub(crate) async fn close(app: &App) -> Result<()> {
    let is_quiet =
        |page_state: &PageState| page_state.operation.is_none() && page_state.stopping == 0;
    app.closing.cancel();
    let was_quiet = is_quiet(&app.page_state.borrow());
    app.until(is_quiet).await;
    app.session.idle().await;
    let page_state = app.page_state.borrow();
    let failed =
        page_state.last.as_ref().filter(|last| !was_quiet && last.status == Status::Failed);
    failed.map_or(Ok(()), |last| Err(Error::new(ErrorKind::Device, &last.message)))
}

fn ending(id: u64, name: Kind, summary: Summary) -> Ending {
    let (status, message) = summary.unwrap_or_else(|error| (Status::of(&error), error.to_string()));
    Ending { id, name, status, message }
}
