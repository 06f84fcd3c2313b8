//! What the alignment guarantees whatever the strategy does.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_align::{
    Alignment, AlignmentEvent, Conclusion, Fit, Probe, Settings, Strategy, Verdict,
};
use parfocal_hal::adapters::Combined;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, CancellationToken, ErrorKind, Imager, Mirror, MirrorAxis, Position,
    Result, Stage, Status, async_trait,
};
use parfocal_simulator::config::Start;
use parfocal_simulator::{CommandKind, Device, Fault, Injection};
use tokio::time::{Instant, sleep};

use crate::align::rig::{UM, alignment, axes, is_at_start, run, sparc};

/// Measures at each point, ignoring every error, and claims that the last one is the focus.
struct Stubborn(Vec<[f64; 3]>);

#[async_trait]
impl Strategy for Stubborn {
    fn name(&self) -> &str {
        "stubborn"
    }

    async fn run(&self, probe: &mut Probe) -> Result<Conclusion> {
        probe.set_backlash(20.0 * UM);
        _ = probe.set_exposure(Duration::from_millis(50)).await;
        for point in &self.0 {
            _ = probe.measure(&point.map(|value| value * UM)).await;
        }
        Ok(Conclusion::aligned(&self.0[self.0.len() - 1].map(|value| value * UM)))
    }
}

#[tokio::test(start_paused = true)]
async fn no_point_or_backlash_move_leaves_the_envelope() {
    let sparc = sparc(|_| {}, [0.0; 3]);
    let points = vec![[-49.0; 3], [0.0, 0.0, 600.0], [f64::NAN; 3], [0.0; 3]];
    let outcome = run(alignment(&sparc, |_| {}), Stubborn(points)).await;
    assert_eq!((outcome.status, outcome.frames), (Verdict::Aligned, 2));
    for command in sparc.truth().commands() {
        let CommandKind::Move(target) = command.kind else { continue };
        assert!(
            target.iter().all(|(axis, value)| (value - outcome.start[axis]).abs() <= 50.0 * UM)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn the_budget_is_never_exceeded_and_the_exposure_is_put_back() {
    let sparc = sparc(|_| {}, [20.0; 3]);
    let points = (0..9).map(|step| [f64::from(step); 3]).collect();
    let outcome = run(alignment(&sparc, |s| s.max_frames = Some(3)), Stubborn(points)).await;
    assert_eq!((outcome.status, sparc.truth().exposures()), (Verdict::NotAligned, 3));
    assert!(outcome.reason.contains("budget of 3 frames") && is_at_start(&outcome));
    assert_eq!(sparc.camera().settings().await.unwrap().exposure, Duration::from_millis(200));
}

#[tokio::test(start_paused = true)]
async fn a_claim_that_an_earlier_frame_refutes_ends_at_that_frame() {
    let sparc = sparc(|_| {}, [20.0; 3]);
    let points = vec![[0.0; 3], [-20.0; 3], [5.0; 3]];
    let outcome = run(alignment(&sparc, |_| {}), Stubborn(points)).await;
    assert_eq!(outcome.status, Verdict::NotAligned);
    assert!(outcome.reason.contains("best position seen") && sparc.truth().error() < 0.2 * UM);
}

#[tokio::test(start_paused = true)]
async fn a_cancel_at_any_instant_stops_at_once_and_cannot_be_swallowed() {
    for milliseconds in (1..900).step_by(53) {
        let (sparc, cancel) = (sparc(|_| {}, [0.0; 3]), CancellationToken::new());
        let (alignment, points) =
            (alignment(&sparc, |_| {}), Stubborn([[40.0; 3], [-40.0; 3], [0.0; 3]].into()));
        let (outcome, at) = tokio::join!(alignment.run(&points, &cancel), async {
            sleep(Duration::from_millis(milliseconds)).await;
            cancel.cancel();
            Instant::now()
        });
        assert_eq!(outcome.unwrap().status, Verdict::Cancelled);
        assert!(!sparc.truth().is_moving());
        let later = sparc.truth().commands().into_iter().filter(|command| command.at > at);
        assert_eq!(later.count(), 0, "at {milliseconds} ms");
    }
}

#[tokio::test(start_paused = true)]
async fn a_stalled_move_fails_the_run_and_no_frame_is_taken() {
    let sparc = sparc(|_| {}, [0.0; 3]);
    sparc.faults().inject(Injection::new(Device::Mirror, Fault::Stall)).unwrap();
    let outcome = run(alignment(&sparc, |_| {}), Stubborn(vec![[30.0; 3], [0.0; 3]])).await;
    assert_eq!((outcome.status, sparc.truth().exposures()), (Verdict::Failed, 0));
    assert_eq!(outcome.error.unwrap().kind(), ErrorKind::Timeout);
}

#[tokio::test(start_paused = true)]
async fn bad_settings_and_unreferenced_axes_are_refused_before_anything_moves() {
    let changes: [fn(&mut Settings); 6] = [
        |s| s.axes.clear(),
        |s| s.axes.push(MirrorAxis::L),
        |s| s.range = 0.0,
        |s| s.range = f64::NAN,
        |s| s.min_step = 0.0,
        |s| s.max_frames = Some(0),
    ];
    let (sparc, cancel) =
        (sparc(|c| c.mechanics.start = Start::Unreferenced, [0.0; 3]), CancellationToken::new());
    let refusal = async |change| {
        alignment(&sparc, change).run(&Fit::new(), &cancel).await.unwrap_err().kind()
    };
    for change in changes {
        assert_eq!(refusal(change).await, ErrorKind::InvalidInput);
    }
    assert_eq!(refusal(|_| {}).await, ErrorKind::NotReferenced);
    assert_eq!(sparc.truth().command_count(), 0);
}

#[tokio::test(start_paused = true)]
async fn events_tell_the_whole_run_with_a_fair_time_estimate() {
    let (sparc, events) = (sparc(|_| {}, [10.0, -5.0, 8.0]), Arc::new(Mutex::new(Vec::new())));
    let log = events.clone();
    let listening =
        alignment(&sparc, |_| {}).on_event(move |e| log.lock().unwrap().push(e.clone()));
    let outcome = run(listening, Fit::new()).await;
    let events = events.lock().unwrap();
    assert!(matches!(
        events[..],
        [AlignmentEvent::Started { .. }, .., AlignmentEvent::Finished(_)]
    ));
    assert_eq!(
        events.iter().filter(|e| matches!(e, AlignmentEvent::Frame(_))).count(),
        outcome.frames
    );
    let half_way = events.iter().find_map(|event| match event {
        AlignmentEvent::Progress(progress) if progress.frames == 5 => progress.remaining_seconds,
        _ => None,
    });
    assert!((half_way.unwrap() / outcome.instrument_seconds - 0.5).abs() < 0.15);
}

/// Axes whose readings are alternately right and two steps too high.
struct Flickering(Combined, AtomicBool);

#[async_trait]
impl Actuator for Flickering {
    fn name(&self) -> &str {
        "flickering"
    }

    fn axes(&self) -> &[Axis] {
        self.0.axes()
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.0.start_move(target).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let is_high = self.1.fetch_xor(true, Ordering::Relaxed);
        let flicker = |(name, mut now): (String, AxisStatus)| {
            now.position += 2.0 * Axis::find(self.axes(), &name).unwrap().step * f64::from(is_high);
            (name, now)
        };
        Ok(self.0.status(axes).await?.into_iter().map(flicker).collect())
    }

    async fn stop(&self) -> Result<()> {
        self.0.stop().await
    }
}

#[tokio::test(start_paused = true)]
async fn a_flickering_encoder_causes_no_move_as_a_cancelled_run_opens() {
    let (sparc, cancel) = (sparc(|_| {}, [0.0; 3]), CancellationToken::new());
    let stage = Stage::new(Flickering(axes(&sparc), false.into())).unwrap();
    cancel.cancel();
    let alignment = Alignment::new(Mirror::new(stage, Imager::new(sparc.camera())));
    let outcome = alignment.run(&Fit::new(), &cancel).await.unwrap();
    assert_eq!((outcome.status, sparc.truth().command_count()), (Verdict::Cancelled, 0));
}
