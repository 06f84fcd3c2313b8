//! The task that owns a port.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep};

use crate::{Exchange, Kind, Line, Port};

/// Tries at a request that is safe to repeat.
const TRIES: usize = 3;
/// How long a device may keep saying that it is busy, and the pause before it is asked again.
const BUSY_PATIENCE: Duration = Duration::from_secs(2);
const BUSY_PAUSE: Duration = Duration::from_millis(20);
/// How long a motor is left to brake before a stop is sent to it again.
const BRAKING: Duration = Duration::from_secs(1);

/// The device did not take the request, and soon will.
#[derive(Debug)]
pub(crate) struct AskAgain(pub(crate) String);

impl std::fmt::Display for AskAgain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for AskAgain {}

/// A shared handle on one port. Clones talk through the same task, which ends with the last of them.
#[derive(Debug, Clone)]
pub struct Link {
    port: Port,
    queue: mpsc::UnboundedSender<Box<dyn Job>>,
    urgent: mpsc::UnboundedSender<Box<dyn Job>>,
    /// How many stops have been asked for.
    stops: Arc<AtomicU64>,
}

impl Link {
    /// Opens `port`, or says what to do about it. Nothing is sent.
    pub async fn open(port: Port) -> Result<Self> {
        Ok(Self::on(Line::open(port.clone()).await?, port))
    }

    /// A link that does not connect before its first request, for a server that a silent connection
    /// would block. Call it inside the runtime.
    pub fn unopened(port: Port) -> Self {
        Self::on(Line::closed(port.clone()), port)
    }

    fn on(line: Line, port: Port) -> Self {
        let owner = Owner { line, in_step: BTreeSet::new(), braking: BTreeMap::new() };
        let ((queue, queued), (urgent, urgents)) =
            (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        tokio::spawn(owner.serve(queued, urgents));
        Self { port, queue, urgent, stops: Arc::default() }
    }

    /// The port.
    pub fn port(&self) -> &Port {
        &self.port
    }

    /// Queues `exchange` and waits for its answer. If dropped, a request that has not been sent yet
    /// never is, unless it is a stop; one that has is still read to its end.
    pub async fn ask<E: Exchange>(&self, kind: Kind, exchange: E) -> Result<E::Output> {
        self.submit(kind, exchange, None).await
    }

    /// A [`Kind::Stop`] for one `motor` of a device that halts without braking when it is told
    /// twice. Once acknowledged, it is not sent again for a second, unless a motion comes between.
    /// The answer must carry the id of its request, since it is trusted even on a line out of step.
    pub async fn brake<E: Exchange>(&self, motor: u32, exchange: E) -> Result<()> {
        let brake = Brake { motor, unsent: || () };
        self.submit(Kind::Stop, Unanswered(exchange), Some(brake)).await
    }

    async fn submit<E: Exchange>(
        &self,
        kind: Kind,
        exchange: E,
        brake: Option<Brake<E::Output>>,
    ) -> Result<E::Output> {
        let (reply, answer) = oneshot::channel();
        let is_stop = kind == Kind::Stop;
        let stops_before = self.stops.fetch_add(is_stop.into(), Ordering::SeqCst);
        let (stops, reply) = (self.stops.clone(), Some(reply));
        let job = Request {
            exchange,
            kind,
            brake,
            tries: 0,
            has_gone_ahead: false,
            busy_since: None,
            stops,
            stops_before,
            reply,
        };
        if is_stop { &self.urgent } else { &self.queue }.send(Box::new(job)).ok();
        let ended =
            || Error::new(ErrorKind::Link, format!("the task that owns {} has ended", self.port));
        answer.await.unwrap_or_else(|_| Err(ended()))
    }
}

/// An exchange whose answer is of no interest.
struct Unanswered<E>(E);

#[async_trait]
impl<E: Exchange> Exchange for Unanswered<E> {
    type Output = ();

    async fn run(&self, line: &mut Line) -> Result<()> {
        self.0.run(line).await.map(drop)
    }

    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        self.0.resynchronise(line).await
    }

    fn address(&self) -> u32 {
        self.0.address()
    }
}

struct Owner {
    line: Line,
    /// The addresses from which no old answer can still come.
    in_step: BTreeSet<u32>,
    /// When each motor acknowledged a [`Link::brake`], by address and motor.
    braking: BTreeMap<[u32; 2], Instant>,
}

impl Owner {
    async fn serve(
        mut self,
        mut queue: mpsc::UnboundedReceiver<Box<dyn Job>>,
        mut urgent: mpsc::UnboundedReceiver<Box<dyn Job>>,
    ) {
        // An unfinished job keeps its place, but a stop can get in between any two of its steps.
        let mut unfinished = None;
        // Stops take turns, so that a dead device cannot hold up the stop of its neighbour.
        let mut stopping = VecDeque::new();
        loop {
            let (mut job, is_urgent) = tokio::select! {
                biased;
                Some(job) = urgent.recv() => (job, true),
                Some(job) = async { stopping.pop_front() } => (job, true),
                Some(job) = async { unfinished.take() } => (job, false),
                job = queue.recv() => match job {
                    Some(job) => (job, false),
                    None => return,
                },
            };
            match job.step(&mut self).await {
                true => {}
                false if is_urgent => stopping.push_back(job),
                false => unfinished = Some(job),
            }
        }
    }
}

#[async_trait]
trait Job: Send {
    /// Does one thing on the line, and says whether the job is over.
    async fn step(&mut self, owner: &mut Owner) -> bool;
}

struct Request<E: Exchange> {
    exchange: E,
    kind: Kind,
    brake: Option<Brake<E::Output>>,
    tries: usize,
    /// Whether a stop has been sent on the line as it is, out of step.
    has_gone_ahead: bool,
    busy_since: Option<Instant>,
    stops: Arc<AtomicU64>,
    stops_before: u64,
    reply: Option<oneshot::Sender<Result<E::Output>>>,
}

struct Brake<T> {
    motor: u32,
    /// Stands in for the answer to a stop that is not sent.
    unsent: fn() -> T,
}

fn is_out_of_step(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Link)
}

impl<E: Exchange> Request<E> {
    /// Gets the line ready, one step at a time. True if it already is.
    async fn prepare(&mut self, owner: &mut Owner) -> Result<bool> {
        if owner.line.is_broken() {
            owner.in_step.clear();
            return owner.line.reconnect().await.map(|()| false);
        }
        if owner.in_step.contains(&self.exchange.address()) || self.brake.is_some() {
            return Ok(true);
        }
        if self.kind == Kind::Stop && !std::mem::replace(&mut self.has_gone_ahead, true) {
            // The hardware cannot wait for the line to be in step. Only the answer is in doubt.
            // It is a step of its own, so that every other stop goes out before any resynchronising.
            self.exchange.run(&mut owner.line).await.ok();
            return Ok(false);
        }
        self.exchange.resynchronise(&mut owner.line).await?;
        owner.in_step.insert(self.exchange.address());
        Ok(false)
    }

    /// The answer, or `None` if another step is needed.
    async fn advance(&mut self, owner: &mut Owner) -> Option<Result<E::Output>> {
        let is_motion = matches!(self.kind, Kind::Motion | Kind::Once);
        if is_motion && self.stops.load(Ordering::SeqCst) != self.stops_before {
            return Some(Err(Error::new(ErrorKind::Stopped, "a stop overtook the command")));
        }
        let address = self.exchange.address();
        if is_motion {
            owner.braking.retain(|[device, _], _| *device != address);
        }
        if let Some(Brake { motor, unsent }) = self.brake
            && owner.braking.get(&[address, motor]).is_some_and(|since| since.elapsed() < BRAKING)
        {
            return Some(Ok(unsent()));
        }
        let error = match self.prepare(owner).await {
            Ok(false) => return None,
            Err(error) => error,
            Ok(true) => match self.exchange.run(&mut owner.line).await {
                Err(error) if is_out_of_step(&error) => {
                    owner.in_step.remove(&address);
                    if self.kind == Kind::Once {
                        return Some(Err(error.with_note("the command may have been carried out")));
                    }
                    error
                }
                Err(error) if error.detail::<AskAgain>().is_some() => {
                    if self.busy_since.get_or_insert_with(Instant::now).elapsed() > BUSY_PATIENCE {
                        return Some(Err(error));
                    }
                    sleep(BUSY_PAUSE).await;
                    return None;
                }
                answer => {
                    if let (Some(brake), Ok(_)) = (&self.brake, &answer) {
                        owner.braking.insert([address, brake.motor], Instant::now());
                    }
                    return Some(answer);
                }
            },
        };
        self.tries += 1;
        self.has_gone_ahead = false;
        (self.tries >= TRIES || !is_out_of_step(&error)).then_some(Err(error))
    }
}

#[async_trait]
impl<E: Exchange> Job for Request<E> {
    async fn step(&mut self, owner: &mut Owner) -> bool {
        let is_unwanted = self.reply.as_ref().is_none_or(oneshot::Sender::is_closed);
        // An abandoned stop gets one try: its caller has given up, or is sending the next.
        if is_unwanted && (self.kind != Kind::Stop || self.tries > 0) {
            return true;
        }
        let Some(answer) = self.advance(owner).await else { return false };
        self.reply.take().map(|reply| reply.send(answer));
        true
    }
}
