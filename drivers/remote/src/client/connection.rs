//! One connection to a server: matching replies to requests, and showing that both ends are alive.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use parfocal_hal::{Error, Result, lock};
use tokio::sync::{mpsc, oneshot};
use tokio::task::AbortHandle;
use tokio::time::sleep;

use super::Client;
use crate::calls::{Answer, Call, Hello, Reply, Request};
use crate::framing::{Decoder, Encoded, LONGEST_PAYLOAD};
use crate::secure::{Reader, Role, Writer, broken, establish};

/// Pause between signs of life. They come from the runtime that makes the moves, so a program that
/// freezes sends none.
const PING: Duration = Duration::from_millis(100);
/// Pings without any reply after which the connection counts as lost. They are counted, and not timed,
/// so that a pause of this program is not held against the server.
const UNANSWERED: u32 = 20;
/// The id of requests whose reply nobody waits for.
const UNAWAITED: u64 = 0;

type Waiting = BTreeMap<u64, oneshot::Sender<(Answer, Vec<u8>)>>;

struct State {
    /// Those who wait for a reply, or why none will come.
    waiting: Mutex<Result<Waiting>>,
    /// The server's clock in its latest reply.
    seen: AtomicU64,
    unanswered: AtomicU32,
    requests: mpsc::UnboundedSender<Encoded>,
}

impl State {
    fn waiting(&self) -> MutexGuard<'_, Result<Waiting>> {
        lock(&self.waiting)
    }

    /// Requests go out in the order of these calls.
    fn send(&self, id: u64, device: &str, call: Call) -> Result<()> {
        let request =
            Request { id, seen: self.seen.load(Ordering::Relaxed), device: device.into(), call };
        self.requests.send(Encoded::new(&request, Vec::new())?).ok();
        Ok(())
    }
}

/// It closes when it is dropped.
pub(super) struct Connection {
    state: Arc<State>,
    count: AtomicU64,
    task: AbortHandle,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Connection {
    pub(super) async fn open(client: &Client) -> Result<Self> {
        let (reader, mut writer) =
            establish((client.dial)().await?, &client.secret, Role::Client).await?;
        Encoded::new(&Hello { client: client.id }, Vec::new())?.send(&mut writer).await?;
        let ((requests, outgoing), (seen, unanswered)) =
            (mpsc::unbounded_channel(), Default::default());
        let state =
            Arc::new(State { waiting: Ok(Waiting::new()).into(), seen, unanswered, requests });
        let shared = state.clone();
        let task = tokio::spawn(async move {
            let why = tokio::select! {
                biased;
                Err(why) = read(reader, &shared) => why,
                Err(why) = write(writer, outgoing) => why,
                why = ping(&shared) => why,
            };
            *shared.waiting() = Err(why);
        });
        Ok(Self { state, count: AtomicU64::new(UNAWAITED + 1), task: task.abort_handle() })
    }

    pub(super) fn is_alive(&self) -> bool {
        self.state.waiting().is_ok() && !self.task.is_finished()
    }

    /// Sends `call`, and waits for its answer. Dropping it tells the server that nobody does.
    pub(super) async fn ask(&self, device: &str, call: Call) -> Result<(Answer, Vec<u8>)> {
        let (id, (answer, answered)) =
            (self.count.fetch_add(1, Ordering::Relaxed), oneshot::channel());
        self.state.waiting().as_mut().map_err(|why| why.clone())?.insert(id, answer);
        let _forget_when_dropped = Awaited { state: &self.state, id };
        self.state.send(id, device, call)?;
        let lost = |_| {
            self.state.waiting().as_ref().err().cloned().unwrap_or_else(|| broken("it was closed"))
        };
        answered.await.map_err(lost)
    }
}

struct Awaited<'a> {
    state: &'a State,
    id: u64,
}

impl Drop for Awaited<'_> {
    fn drop(&mut self) {
        if self.state.waiting().as_mut().is_ok_and(|waiting| waiting.remove(&self.id).is_some()) {
            self.state.send(UNAWAITED, "", Call::Forget(self.id)).ok();
        }
    }
}

async fn read(mut reader: Reader, state: &State) -> Result<()> {
    let mut decoder = Decoder::new(LONGEST_PAYLOAD);
    loop {
        let heard = || state.unanswered.store(0, Ordering::Relaxed);
        let (Reply { id, clock, answer }, payload) = decoder.next(&mut reader, heard).await?;
        state.seen.fetch_max(clock, Ordering::Relaxed);
        if let Some(waiting) = state.waiting().as_mut().ok().and_then(|all| all.remove(&id)) {
            waiting.send((answer, payload)).ok();
        }
    }
}

async fn write(mut writer: Writer, mut requests: mpsc::UnboundedReceiver<Encoded>) -> Result<()> {
    while let Some(request) = requests.recv().await {
        request.send(&mut writer).await?;
    }
    Ok(())
}

async fn ping(state: &State) -> Error {
    while state.unanswered.fetch_add(1, Ordering::Relaxed) < UNANSWERED {
        state.send(UNAWAITED, "", Call::Ping).ok();
        sleep(PING).await;
    }
    broken(
        "the server has fallen silent; if it is still running, it has stopped this client's moves",
    )
}
