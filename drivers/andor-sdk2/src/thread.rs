//! The one thread that calls Andor's library.
//!
//! The library has one current camera for the whole process, and fails when its settings are
//! changed from several threads. So there is one thread for all cameras, and its queue is the lock.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;
use std::sync::mpsc::{Sender, channel};

type Job = Box<dyn FnOnce() + Send>;

/// If the thread cannot be started, jobs are dropped, which those who wait for them notice.
static JOBS: LazyLock<Sender<Job>> = LazyLock::new(|| {
    let (jobs, queue) = channel::<Job>();
    // A job that panics must not take the thread with it: only this thread can shut cameras down.
    let serve = move || queue.into_iter().for_each(|job| _ = catch_unwind(AssertUnwindSafe(job)));
    std::thread::Builder::new().name("andor-sdk2".into()).spawn(serve).ok();
    jobs
});

/// Runs `job` after all that were sent before it.
pub(crate) fn send(job: impl FnOnce() + Send + 'static) {
    JOBS.send(Box::new(job)).ok();
}
