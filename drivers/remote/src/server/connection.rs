//! Serving one connection: taking its requests in order, and watching that its client is alive.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, MoveIntent, Position, Result};
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep_until, timeout};

use super::Shared;
use super::lease::Driving;
use super::motion::{Job, Order};
use crate::calls::{Answer, Call, CameraCall, Failure, Hello, Progress, Reply, Request};
use crate::framing::{Decoder, Encoded};
use crate::secure::{Boxed, Reader, Role, Writer, broken, establish};

/// How long a newcomer has to show that it knows the secret.
const GREETING: Duration = Duration::from_secs(3);
/// Silence after which a client's move is stopped. It leaves a quarter of the promised second for
/// the stop to reach the hardware.
const SILENT: Duration = Duration::from_millis(750);
/// Silence after which the connection is closed, so that another client can drive.
const GONE: Duration = Duration::from_secs(5);
/// Milliseconds for which a request that changes something may have been on its way.
const OLDEST: u64 = 1000;
/// The most requests of one connection that are worked on at a time, and the most frames that are
/// being taken or sent. Stops and pings do not count.
const MOST_CALLS: usize = 64;
const MOST_FRAMES: usize = 4;
/// Replies that may wait for a client which does not read them, before it is cut off.
const MOST_UNSENT: usize = 1024;

/// A reply, with the permit that its frame holds until it is sent.
type Outgoing = (Encoded, Option<OwnedSemaphorePermit>);

/// `pushed_out` ends the wait for the secret early, and is dropped once that wait is over.
pub(super) async fn serve(
    server: &Arc<Shared>,
    stream: Boxed,
    peer: &str,
    pushed_out: impl Future<Output = ()>,
) {
    let greeted = tokio::select! {
        biased;
        greeted = timeout(GREETING, greet(server, stream)) => greeted,
        () = pushed_out => Ok(Err(broken("too many connections have not shown the secret"))),
    };
    let turn_away = |why: &str| (server.tell)(&format!("{peer} was turned away: {why}"));
    let (client, reader, writer) = match greeted.unwrap_or_else(|_| Err(broken("it said nothing")))
    {
        Ok(greeted) => greeted,
        Err(error) => return turn_away(&error.to_string()),
    };
    let Ok(_seat) = server.seats.try_acquire() else {
        return turn_away("too many clients are connected");
    };
    let ((requests, incoming), (replies, outgoing)) =
        (mpsc::channel(1), mpsc::channel(MOST_UNSENT));
    let mut connection = Connection {
        server: server.clone(),
        client,
        peer: peer.into(),
        replies,
        driving: None,
        job: None,
        tasks: JoinSet::new(),
        calls: BTreeMap::new(),
        frames: Arc::new(Semaphore::new(MOST_FRAMES)),
    };
    let why = tokio::select! {
        Err(why) = read(reader, requests) => why,
        Err(why) = write(writer, outgoing) => why,
        why = connection.run(incoming) => why,
    };
    connection.tasks.abort_all();
    connection.stop_for(&why.to_string());
    // The next client to drive finds the axes at rest.
    for job in connection.job.iter() {
        job.ended().await;
    }
    if connection.driving.take().and_then(Arc::into_inner).is_some() {
        (server.tell)(&format!("{peer} no longer drives: {why}"));
    }
}

async fn greet(server: &Shared, stream: Boxed) -> Result<(u64, Reader, Writer)> {
    let (mut reader, writer) = establish(stream, &server.secret, Role::Server).await?;
    let (Hello { client }, _) = Decoder::new(0).next(&mut reader, || ()).await?;
    Ok((client, reader, writer))
}

async fn read(mut reader: Reader, requests: mpsc::Sender<Request>) -> Result<()> {
    let mut decoder = Decoder::new(0);
    while requests.send(decoder.next(&mut reader, || ()).await?.0).await.is_ok() {}
    Ok(())
}

async fn write(mut writer: Writer, mut replies: mpsc::Receiver<Outgoing>) -> Result<()> {
    while let Some((reply, _permit)) = replies.recv().await {
        reply.send(&mut writer).await?;
    }
    Ok(())
}

struct Connection {
    server: Arc<Shared>,
    client: u64,
    peer: String,
    replies: mpsc::Sender<Outgoing>,
    driving: Option<Arc<Driving>>,
    /// Its latest move.
    job: Option<Arc<Job>>,
    tasks: JoinSet<()>,
    /// The requests that are being worked on, by id.
    calls: BTreeMap<u64, AbortHandle>,
    frames: Arc<Semaphore>,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.job.iter().for_each(|job| _ = job.abort(None));
    }
}

impl Connection {
    /// Takes requests until the connection is to be closed, and says why.
    async fn run(&mut self, mut incoming: mpsc::Receiver<Request>) -> Error {
        let (mut heard, mut patience) = (Instant::now(), SILENT);
        loop {
            tokio::select! {
                biased;
                Some(request) = incoming.recv() => {
                    (heard, patience) = (Instant::now(), SILENT);
                    if let Err(why) = self.take(request) {
                        return why;
                    }
                }
                () = sleep_until(heard + patience) => {
                    if patience == GONE {
                        return broken("it fell silent");
                    }
                    self.stop_for("it fell silent");
                    patience = GONE;
                }
            }
        }
    }

    fn stop_for(&self, why: &str) {
        let message = format!("the server stopped the move, since it lost its client: {why}");
        let reason = Error::new(ErrorKind::Link, message);
        if self.job.as_ref().is_some_and(|job| job.abort(Some(reason))) {
            (self.server.tell)(&format!("the move of {} was stopped: {why}", self.peer));
        }
    }

    /// Moves and stops take effect here and at once, and so in the order in which they were sent.
    fn take(&mut self, Request { id, seen, device, call }: Request) -> Result<()> {
        let is_too_old = call.drives() && self.server.clock().saturating_sub(seen) > OLDEST;
        let answer = match is_too_old {
            true => Answer::TooOld,
            false => match self.begin(id, &device, call) {
                Ok(None) => return Ok(()),
                Ok(Some(value)) => Answer::Done(value),
                Err(error) => Answer::Failed(Failure::of(&error, &device)),
            },
        };
        let reply = Encoded::new(&Reply { id, clock: self.server.clock(), answer }, Vec::new())?;
        self.replies.try_send((reply, None)).map_err(|_| broken("it does not read its replies"))
    }

    /// The answer, or `None` if a task will give it.
    fn begin(&mut self, id: u64, device: &str, call: Call) -> Result<Option<Value>> {
        let server = self.server.clone();
        if call.drives() && self.driving.is_none() {
            let (driving, is_new) = server.lease.take(self.client, &self.peer)?;
            self.driving = Some(driving);
            if is_new {
                (server.tell)(&format!("{} drives", self.peer));
            }
        }
        match call {
            Call::Ping => {}
            Call::Forget(id) => self.calls.remove(&id).iter().for_each(AbortHandle::abort),
            Call::List => return Ok(Some(json!(server.names()))),
            Call::Describe => {
                let axes = server.motion.axes_of(device);
                return Ok(Some(json!(server.device(device)?.describe(axes))));
            }
            Call::Stop => server.motion.stop(),
            Call::Abandon => self.job.iter().for_each(|job| _ = job.abort(None)),
            Call::Move { target, intent } => {
                self.start(Order::Move(within(device, &target)), intent)?;
            }
            Call::Reference { axis, intent } => {
                self.start(Order::Reference(format!("{device}.{axis}")), intent)?
            }
            call => return self.spawn(id, device.into(), call).map(|()| None),
        }
        Ok(Some(Value::Null))
    }

    fn start(&mut self, order: Order, intent: MoveIntent) -> Result<()> {
        if self.job.as_ref().is_some_and(|job| job.is_running()) {
            return Err(Error::new(ErrorKind::Busy, "its last move has not ended; wait for that"));
        }
        self.job = Some(self.server.motion.start(order, intent)?);
        Ok(())
    }

    fn spawn(&mut self, id: u64, device: String, call: Call) -> Result<()> {
        while self.tasks.try_join_next().is_some() {}
        self.calls.retain(|_, task| !task.is_finished());
        let busy =
            || Error::new(ErrorKind::Busy, "too many requests are waiting; send fewer at once");
        let is_frame = matches!(call, Call::Camera(CameraCall::Acquire | CameraCall::AcquireDark));
        let permit = is_frame.then(|| self.frames.clone().try_acquire_owned()).transpose();
        let permit = permit.ok().filter(|_| self.tasks.len() < MOST_CALLS).ok_or_else(busy)?;
        let (server, replies, job) = (self.server.clone(), self.replies.clone(), self.job.clone());
        let task = self.tasks.spawn(async move {
            let encode = |answer, payload| {
                Encoded::new(&Reply { id, clock: server.clock(), answer }, payload)
            };
            let done = work(&server, &device, call, job).await;
            let reply = done.and_then(|(value, payload)| encode(Answer::Done(value), payload));
            let failed = |error| encode(Answer::Failed(Failure::of(&error, &device)), Vec::new());
            if let Ok(reply) = reply.or_else(failed) {
                replies.send((reply, permit)).await.ok();
            }
        });
        self.calls.insert(id, task);
        Ok(())
    }
}

/// `position` by the stage's names for the axes of `device`.
fn within(device: &str, position: &Position) -> Position {
    position.iter().map(|(axis, value)| (format!("{device}.{axis}"), value)).collect()
}

async fn work(
    server: &Shared,
    device: &str,
    call: Call,
    job: Option<Arc<Job>>,
) -> Result<(Value, Vec<u8>)> {
    let (offer, motion) = (server.device(device)?, &server.motion);
    let value = match call {
        Call::Status(axes) => {
            let axes = Vec::from_iter(axes.iter().map(|axis| format!("{device}.{axis}")));
            let status = motion.status(&axes).await?;
            let failure =
                job.and_then(|job| job.failure()).map(|error| Failure::of(&error, device));
            json!(Progress { status, failure })
        }
        Call::CheckPath { legs, intent } => {
            let legs = Vec::from_iter(legs.iter().map(|leg| within(device, leg)));
            let intent = MoveIntent { from: within(device, &intent.from), ..intent };
            json!(motion.stage.check_path(&legs, intent).await?)
        }
        Call::UnderMirror(sample) => {
            let sample = sample.renamed(|axis| Some(format!("{device}.{axis}")));
            let Some(sample) = sample else { return Ok((Value::Null, Vec::new())) };
            sample.axes().try_for_each(|axis| motion.stage.axis(axis).map(drop))?;
            json!(offer.keep_under_mirror(sample).await?)
        }
        Call::CheckOffset(offset) => {
            json!(motion.stage.check_offset(&within(device, &offset)).await?)
        }
        call => return offer.answer(call).await,
    };
    Ok((value, Vec::new()))
}
