//! Parking, engaging, the interlock, and the checks before an alignment.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_align::{MirrorState, Parking, preflight};
use parfocal_hal::guards::{Guarded, Interlock, Rule};
use parfocal_hal::units::Length;
use parfocal_hal::{
    CancellationToken, ErrorKind, Mirror, MirrorAxis, MirrorLayout, MockBeam, MockInput, Position,
    Stage,
};
use parfocal_simulator::config::Start;
use parfocal_simulator::{CommandKind, Config, Sparc};
use tokio::time::{Instant, sleep};

use crate::align::rig::{axes, sparc};

struct Rig {
    sparc: Sparc,
    mirror: Mirror,
    parking: Parking,
    door_open: Arc<AtomicBool>,
    cancel: CancellationToken,
}

impl Rig {
    fn new(start: Start, engage_first: MirrorAxis) -> Self {
        // As on many mirrors, the reference switch of `s` is also the end of its travel.
        let change = |config: &mut Config| {
            (config.mechanics.start, config.mechanics.s.range[0]) = (start, Length(0.0));
        };
        let sparc = sparc(change, [0.0; 3]);
        let mut layout = MirrorLayout::default();
        (layout.engaged, layout.engage_first) = (Some([48e-3, 1e-3]), engage_first);
        layout.working_distance = Some(13e-3);
        let (mut door, door_open) = (MockInput::new(), Arc::new(AtomicBool::new(false)));
        let level = door_open.clone();
        door.expect_is_high().returning(move || Ok(level.load(Ordering::SeqCst)));
        let interlock = Interlock::new(Arc::new(door), true);

        let rules = [
            Rule::s_rule(&layout).unwrap(),
            Rule::z_ceiling(&layout, 13.3e-3),
            Rule::largest_step("l", 30e-3),
        ];
        let guarded =
            rules.into_iter().try_fold(Guarded::new(axes(&sparc)), Guarded::with).unwrap();
        let guarded = guarded.with_interlock(interlock.clone(), [("l", 0.0), ("s", 0.0)].into());
        let stage = Stage::new(guarded.unwrap()).unwrap();
        let mirror = Mirror::without_camera(stage).with_layout(layout).with_interlock(interlock);
        let (parking, cancel) = (Parking::new(mirror.clone()), CancellationToken::new());
        Self { sparc, mirror, parking, door_open, cancel }
    }

    /// The axis of each move, and `?axis` for each search.
    fn story(&self) -> String {
        let words = self.sparc.truth().commands().into_iter().filter_map(|c| match c.kind {
            CommandKind::Move(target) => Some(target.axes().concat()),
            CommandKind::Reference(axis) => Some(format!("?{axis}")),
            _ => None,
        });
        words.collect::<Vec<_>>().join(" ")
    }

    async fn state(&self) -> MirrorState {
        self.parking.state().await.unwrap()
    }
}

#[tokio::test(start_paused = true)]
async fn each_order_parks_and_engages_one_axis_at_a_time() {
    for (start, first, story) in [
        (Start::Engaged, MirrorAxis::L, "s ?s l l ?l l l s"),
        (Start::Unreferenced, MirrorAxis::L, "?s ?l l l s"),
        (Start::Parked, MirrorAxis::L, "?l l l s"),
        (Start::Engaged, MirrorAxis::S, "l l ?l s ?s s l l"),
    ] {
        let rig = Rig::new(start, first);
        assert_eq!(rig.parking.park(&rig.cancel).await.unwrap(), [("l", 0.0), ("s", 0.0)].into());
        assert_eq!(rig.state().await, MirrorState::Parked);
        rig.parking.engage(&rig.cancel).await.unwrap();
        assert_eq!((rig.state().await, rig.story().as_str()), (MirrorState::Engaged, story));
        assert!(rig.sparc.truth().error() < 0.1e-6);
    }
}

#[tokio::test(start_paused = true)]
async fn from_half_way_in_s_goes_home_for_a_park_and_for_nothing_else() {
    let rig = Rig::new(Start::Engaged, MirrorAxis::L);
    let stage = rig.mirror.stage();
    stage.move_to([("l", 44e-3)].into()).await.unwrap();
    let refusal = stage.move_to([("s", 0.0)].into()).await.unwrap_err();
    assert!(refusal.to_string().contains("`s_rule`"), "{refusal}");
    let outwards = parfocal_hal::Move::to([("s", 1.5e-3)].into()).parking();
    assert_eq!(stage.perform(outwards, &rig.cancel).await.unwrap_err().kind(), ErrorKind::Refused);

    rig.parking.park(&rig.cancel).await.unwrap();
    assert_eq!((rig.state().await, rig.story().as_str()), (MirrorState::Parked, "l s l l ?l"));
}

#[tokio::test(start_paused = true)]
async fn a_search_that_is_cancelled_just_as_it_finds_its_switch_leaves_a_mirror_that_parks() {
    let rig = Rig::new(Start::Unreferenced, MirrorAxis::L);
    let cancel_once_found = async {
        while !rig.sparc.mirror().status(&[]).await.unwrap().axis("l").unwrap().referenced {
            sleep(Duration::from_millis(1)).await;
        }
        rig.cancel.cancel();
    };
    let ((), cancelled) = tokio::join!(biased; cancel_once_found, rig.parking.park(&rig.cancel));
    assert!(cancelled.is_err() && rig.state().await == MirrorState::Unreferenced);
    rig.parking.park(&CancellationToken::new()).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn two_parks_at_once_take_turns() {
    let rig = Rig::new(Start::Engaged, MirrorAxis::L);
    let (first, second) =
        tokio::join!(rig.parking.park(&rig.cancel), rig.parking.park(&rig.cancel));
    assert!(first.is_ok() && second.is_ok());
    assert_eq!(rig.story(), "s ?s l l ?l ?l");
}

#[tokio::test(start_paused = true)]
async fn progress_only_rises_and_a_cancel_between_two_steps_is_not_lost() {
    let (rig, shares) = (Rig::new(Start::Parked, MirrorAxis::L), Arc::new(Mutex::new(Vec::new())));
    let (cancel, seen) = (rig.cancel.clone(), shares.clone());
    let parking = rig.parking.clone().on_progress(move |step| {
        seen.lock().unwrap().push(step.done);
        if step.phase == "moving s" {
            cancel.cancel();
        }
    });
    assert_eq!(parking.engage(&rig.cancel).await.unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(rig.story(), "l l");
    let shares = shares.lock().unwrap();
    assert!(shares.len() > 100 && shares.is_sorted() && shares[shares.len() - 1] > 0.9);
}

#[tokio::test(start_paused = true)]
async fn after_a_cancel_at_any_instant_nothing_moves_and_parking_recovers() {
    for milliseconds in (0..26_000).step_by(997) {
        let rig = Rig::new(Start::Engaged, MirrorAxis::L);
        let (result, at) = tokio::join!(rig.parking.park(&rig.cancel), async {
            sleep(Duration::from_millis(milliseconds)).await;
            rig.cancel.cancel();
            Instant::now()
        });
        assert_eq!(result.unwrap_err().kind(), ErrorKind::Cancelled);
        assert!(!rig.sparc.truth().is_moving());
        assert!(rig.sparc.truth().commands().iter().all(|command| command.at <= at));
        rig.parking.park(&CancellationToken::new()).await.unwrap();
        assert_eq!(rig.state().await, MirrorState::Parked);
    }
}

#[tokio::test(start_paused = true)]
async fn engaging_is_refused_when_lost_half_way_or_over_a_high_sample() {
    let refusal = async |rig: &Rig| rig.parking.engage(&rig.cancel).await.unwrap_err().to_string();
    assert!(refusal(&Rig::new(Start::Unreferenced, MirrorAxis::L)).await.contains("unreferenced"));
    for (axis, value, words) in [("l", 20e-3, "in between; park it"), ("z", 14e-3, "`z_ceiling`")] {
        let rig = Rig::new(Start::Parked, MirrorAxis::L);
        rig.mirror.stage().move_to(Position::from([(axis, value)])).await.unwrap();
        assert!(refusal(&rig).await.contains(words));
        assert_eq!(rig.story(), axis);
    }
}

#[tokio::test(start_paused = true)]
async fn a_tripped_interlock_ends_the_work_and_parks_a_referenced_mirror() {
    let rig = Rig::new(Start::Parked, MirrorAxis::L);
    let parking = &rig.parking;
    let engage =
        parking.supervise(false, &rig.cancel, |token| async move { parking.engage(&token).await });
    let (ended, ()) = tokio::join!(engage, async {
        sleep(Duration::from_secs(10)).await;
        rig.door_open.store(true, Ordering::SeqCst);
    });
    assert!(ended.result.is_err() && ended.tripped.is_some() && ended.parked.unwrap().is_ok());
    assert_eq!(rig.state().await, MirrorState::Parked);

    let lost = Rig::new(Start::Unreferenced, MirrorAxis::L);
    lost.door_open.store(true, Ordering::SeqCst);
    let ended =
        lost.parking.supervise(false, &lost.cancel, CancellationToken::cancelled_owned).await;
    assert!(ended.tripped.is_some() && lost.story().is_empty());
}

#[tokio::test(start_paused = true)]
async fn preflight_wants_the_mirror_engaged_the_beam_on_and_the_height_right() {
    let check = async |start, on: bool, blanked: bool, distance: f64| {
        let mut beam = MockBeam::new();
        beam.expect_is_on().returning(move || Ok(on));
        beam.expect_is_blanked().returning(move || Ok(blanked));
        beam.expect_working_distance().returning(move || Ok(distance));
        match preflight(&Rig::new(start, MirrorAxis::L).mirror.with_beam(Arc::new(beam))).await {
            Ok(None) => "ready".to_owned(),
            Ok(Some(objection)) => format!("ask: {}", objection.message),
            Err(error) => error.to_string(),
        }
    };
    assert_eq!(check(Start::Engaged, true, false, 13.2e-3).await, "ready");
    assert!(check(Start::Engaged, true, false, 13.21e-3).await.starts_with("ask: the working"));
    assert!(check(Start::Engaged, false, false, 13e-3).await.contains("beam is off"));
    assert!(check(Start::Engaged, true, true, 13e-3).await.contains("blanked"));
    assert!(check(Start::Parked, true, false, 13e-3).await.contains("engage it first"));
}

#[tokio::test(start_paused = true)]
async fn the_mirror_parks_while_the_microscope_hangs() {
    use parfocal_simulator::{Device, Fault, Injection};

    let rig = Rig::new(Start::Engaged, MirrorAxis::L);
    rig.sparc.faults().inject(Injection::new(Device::Stage, Fault::Hang)).unwrap();
    let began = Instant::now();
    rig.parking.park(&rig.cancel).await.unwrap();
    // The travel takes 27 s of the paused clock, and the guards wait for the microscope only once.
    assert!(began.elapsed() < Duration::from_secs(40), "{:?}", began.elapsed());
    assert_eq!(rig.parking.state().await.unwrap(), MirrorState::Parked);
}

#[tokio::test(start_paused = true)]
async fn lost_steps_and_alarms_are_mended_by_a_search_wherever_the_mirror_stands() {
    for (l, axis, is_alarm) in [48e-3, 30e-3]
        .into_iter()
        .flat_map(|l| [(l, "s", false), (l, "s", true), (l, "l", false), (l, "l", true)])
    {
        let rig = Rig::new(Start::Engaged, MirrorAxis::L);
        rig.mirror.stage().move_to([("l", l)].into()).await.unwrap();
        let faults = rig.sparc.faults();
        if is_alarm { faults.raise_alarm(axis) } else { faults.lose_steps(axis, 5e-6) }.unwrap();
        rig.parking.park(&rig.cancel).await.unwrap();
        let truth = rig.sparc.truth().position();
        assert_eq!([truth["l"], truth["s"]], [0.0; 2], "{}", rig.story());
        assert_eq!(rig.state().await, MirrorState::Parked);
    }
}

#[tokio::test(start_paused = true)]
async fn a_park_that_is_stopped_from_elsewhere_stays_stopped_and_in_between() {
    let rig = Rig::new(Start::Engaged, MirrorAxis::L);
    let (parked, ()) = tokio::join!(rig.parking.park(&rig.cancel), async {
        sleep(Duration::from_millis(1300)).await;
        rig.sparc.mirror().stop().await.unwrap();
    });
    assert_eq!((parked.unwrap_err().kind(), rig.story().as_str()), (ErrorKind::Stopped, "s"));
    assert!((rig.sparc.truth().position()["s"] - 0.35e-3).abs() < 0.02e-3);
    assert_eq!(rig.state().await, MirrorState::InBetween);
    assert!(preflight(&rig.mirror).await.unwrap_err().message().contains("in between"));
}

#[tokio::test(start_paused = true)]
async fn no_axis_goes_in_if_the_other_would_be_refused() {
    let rig = Rig::new(Start::Parked, MirrorAxis::S);
    rig.mirror.stage().move_to([("z", 14e-3)].into()).await.unwrap();
    assert!(rig.parking.engage(&rig.cancel).await.unwrap_err().message().contains("`z_ceiling`"));
    assert_eq!(rig.story(), "z");
}
