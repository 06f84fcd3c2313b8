//! Presets, and acquiring at a list of targets.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::units::Speed;
use parfocal_hal::{Beam, ErrorKind, Frame, Position, Result, async_trait};
use parfocal_imaging::Correlation;
use parfocal_routines::{
    Acquire, Capture, Hooks, Part, Preset, Restore, Session, Shelf, Slot, Status, Target,
    TargetList,
};
use parfocal_simulator::{Column, ColumnConfig};

use crate::trials::{Rig, with};

/// Keeps images and notes the hooks. An image that comes twice fails the test.
#[derive(Default)]
struct Memory {
    images: Mutex<BTreeMap<Slot, (Frame, Preset)>>,
    closed: Mutex<BTreeSet<Slot>>,
    calls: Mutex<Vec<String>>,
}

impl Shelf for Memory {
    fn keep(&self, slot: Slot, _: &Target, frame: &Frame, state: &Preset) -> Result<()> {
        assert!(self.images.lock().unwrap().insert(slot, (frame.clone(), state.clone())).is_none());
        Ok(())
    }

    fn has(&self, slot: Slot, _: &Target) -> bool {
        self.images.lock().unwrap().contains_key(&slot)
    }

    fn fetch(&self, slot: Slot, _: &Target) -> Result<Frame> {
        Ok(self.images.lock().unwrap()[&slot].0.clone())
    }

    fn close(&self, slot: Slot) -> Result<()> {
        self.closed.lock().unwrap().insert(slot);
        Ok(())
    }

    fn is_closed(&self, slot: Slot) -> bool {
        self.closed.lock().unwrap().contains(&slot)
    }
}

#[async_trait]
impl Hooks for Memory {
    async fn before(&self, target: &Target, _: usize) -> Result<()> {
        self.calls.lock().unwrap().push(format!("before {}", target.name));
        Ok(())
    }

    async fn after(&self, target: &Target, _: usize) -> Result<()> {
        self.calls.lock().unwrap().push(format!("after {}", target.name));
        Ok(())
    }
}

/// Two targets, each at two zooms.
fn plan(memory: &Arc<Memory>) -> Acquire {
    let zoom = |field| with(|preset: &mut Preset| preset.field_of_view = Some(field));
    with(|plan: &mut Acquire| {
        plan.targets = TargetList::parse("name,x um,y um\na,50,0\nb,-80,40").unwrap().targets;
        plan.library = [("wide".into(), zoom(40e-6)), ("close".into(), zoom(10e-6))].into();
        plan.presets = vec!["wide".into(), "close".into()];
        plan.shelf = Some(memory.clone());
        plan.hooks = Some(memory.clone());
    })
}

#[tokio::test(start_paused = true)]
async fn a_preset_restores_the_parts_asked_for_and_the_stage_only_on_request() {
    let mut rig = Rig::new(&ColumnConfig::default(), 1);
    let all = [Part::usual(), vec![Part::Stage]].concat();
    let saved =
        rig.session.run(&with(|r: &mut Capture| r.parts = all.clone())).await.output.unwrap();
    rig.column.set_field_of_view(77e-6).await.unwrap();
    rig.column.set_stigmators([0.2, -0.1]).await.unwrap();
    rig.session.move_to(Position::from([("x", 1e-3)])).await.unwrap();
    let mut restore = with(|r: &mut Restore| r.preset = saved.clone());
    for (parts, stigmator, x) in
        [(vec![Part::Zoom], 0.2, 1e-3), (Part::usual(), 0.0, 1e-3), (all, 0.0, 0.0)]
    {
        restore.parts = parts;
        assert_eq!(rig.session.run(&restore).await.status, Status::Done);
        assert_eq!(rig.column.field_of_view().await.ok(), saved.field_of_view);
        assert_eq!(rig.column.stigmators().await.unwrap()[0], stigmator);
        assert!((rig.session.position().await.unwrap().get("x").unwrap() - x).abs() < 1e-6);
    }
}

#[tokio::test(start_paused = true)]
async fn a_run_dropped_at_any_instant_resumes_without_repeating_or_losing_an_image() {
    let mut kept_at_crash = BTreeSet::new();
    for milliseconds in (0..4000).step_by(250) {
        let (mut rig, memory) = (Rig::new(&ColumnConfig::default(), 1), Arc::default());
        let plan = plan(&memory);
        _ = tokio::time::timeout(Duration::from_millis(milliseconds), rig.session.run(&plan)).await;
        kept_at_crash.insert(memory.images.lock().unwrap().len());
        let report = Rig::new(&ColumnConfig::default(), 1).session.run(&plan).await;
        assert_eq!(report.status, Status::Done, "{}", report.reason);
        let images = memory.images.lock().unwrap();
        let seen = images.values().map(|(_, state)| {
            [state.stage.get("x"), state.field_of_view]
                .map(|metres| (metres.unwrap() * 1e6).round())
        });
        assert!(seen.eq([[50.0, 40.0], [50.0, 10.0], [-80.0, 40.0], [-80.0, 10.0]]));
    }
    assert!(kept_at_crash.len() >= 3, "{kept_at_crash:?}");
}

#[tokio::test(start_paused = true)]
async fn the_operator_is_waited_for_and_may_skip() {
    let (mut rig, memory) = (Rig::new(&ColumnConfig::default(), 1), Arc::default());
    let mut plan = plan(&memory);
    plan.wait_for_operator = true;
    let (report, ()) = tokio::join!(rig.session.run(&plan), async {
        tokio::time::sleep(Duration::from_secs(600)).await;
        plan.remote.skip();
        tokio::time::sleep(Duration::from_secs(600)).await;
        assert!(plan.remote.is_paused() && rig.truth.exposures() == 0);
        let agenda = plan.remote.agenda();
        assert!(agenda.is_waiting && agenda.targets[agenda.target] == "b");
        plan.remote.resume();
        assert!(!plan.remote.agenda().is_waiting);
    });
    let done = report.output.unwrap();
    assert!(done.images == 2 && done.skipped == ["a"]);
    assert_eq!(*memory.calls.lock().unwrap(), ["before a", "before b", "after b"]);
}

#[tokio::test(start_paused = true)]
async fn a_time_series_stays_on_its_target_if_drift_is_corrected() {
    for is_corrected in [false, true] {
        let config = with(|c: &mut ColumnConfig| c.drift = Speed(20e-9));
        let (mut rig, memory) = (Rig::new(&config, 1), Arc::default());
        let mut plan = plan(&memory);
        plan.targets.truncate(1);
        plan.presets.truncate(1);
        (plan.rounds, plan.interval, plan.correct_drift) = (2, 100.0, is_corrected);
        assert!(rig.session.run(&plan).await.output.unwrap().uncorrected.is_empty());
        let images = memory.images.lock().unwrap();
        let pixels: Vec<_> = images.values().map(|(frame, _)| frame.pixels.view()).collect();
        let [x, y] = Correlation::new().measure(&pixels[0], &pixels[1]).unwrap().shift;
        assert_eq!(x.hypot(y) < 1.5, is_corrected, "{x}, {y}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_bad_last_target_is_refused_before_the_first_move() {
    let (mut rig, memory) = (Rig::new(&ColumnConfig::default(), 1), Arc::default());
    let (mut far, mut unknown) = (plan(&memory), plan(&memory));
    far.targets[1].position.insert("x".into(), 9.0);
    unknown.targets[1].presets = vec!["wdie".into()];
    assert!(rig.session.run(&far).await.reason.contains("target `b`"));
    assert_eq!(rig.session.run(&unknown).await.error.unwrap().kind(), ErrorKind::InvalidInput);
    assert!(memory.calls.lock().unwrap().is_empty());
}

/// A beam that counts how often it is zoomed, and a hook that zooms behind its back.
struct Zooms(Column, AtomicUsize);

#[async_trait]
impl Beam for Zooms {
    fn name(&self) -> &str {
        "beam"
    }

    async fn field_of_view(&self) -> Result<f64> {
        self.0.field_of_view().await
    }

    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.set_field_of_view(metres).await
    }
}

#[async_trait]
impl Hooks for Zooms {
    async fn before(&self, _: &Target, _: usize) -> Result<()> {
        self.0.set_field_of_view(40.1e-6).await
    }
}

#[tokio::test(start_paused = true)]
async fn correcting_drift_sets_a_preset_once_unless_a_hook_disturbs_it() {
    for (is_disturbed, expected) in [(false, 2), (true, 3)] {
        let (rig, memory) = (Rig::new(&ColumnConfig::default(), 1), Arc::default());
        let zooms = Arc::new(Zooms(rig.column.clone(), 0.into()));
        let mut plan = plan(&memory);
        plan.targets.truncate(1);
        plan.presets.truncate(1);
        (plan.rounds, plan.correct_drift) = (2, true);
        plan.hooks = is_disturbed.then(|| zooms.clone() as _);
        let microscope = rig.column.microscope().unwrap().with_beam(zooms.clone());
        let done = Session::new(microscope, rig.cancel).run(&plan).await.output.unwrap();
        assert_eq!((done.images, zooms.1.load(Ordering::Relaxed)), (2, expected));
        let images = memory.images.lock().unwrap();
        assert!(images.values().all(|(_, state)| state.field_of_view == Some(40e-6)));
    }
}
