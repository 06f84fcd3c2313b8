//! Presets, and acquiring at a list of targets.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::guards::Rule;
use parfocal_hal::units::Speed;
use parfocal_hal::{Beam, ErrorKind, Frame, Position, Result, async_trait};
use parfocal_imaging::Correlation;
use parfocal_routines::{
    Acquire, Capture, Hooks, ImageStore, Part, Preset, Restore, Scope, Slot, Status, Target,
    TargetList,
};
use parfocal_simulator::{Column, ColumnConfig};

use crate::routines::montages::guarded;
use crate::routines::trials::{Rig, with};

/// Keeps images and notes the hooks. An image that comes twice fails the test.
#[derive(Default)]
struct Memory {
    images: Mutex<BTreeMap<Slot, (Frame, Preset)>>,
    closed: Mutex<BTreeSet<Slot>>,
    calls: Mutex<Vec<String>>,
    corrected: Mutex<BTreeMap<usize, [f64; 2]>>,
}

impl ImageStore for Memory {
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

    fn state(&self, slot: Slot, _: &Target) -> Result<Preset> {
        Ok(self.images.lock().unwrap()[&slot].1.clone())
    }

    fn close(&self, slot: Slot) -> Result<()> {
        self.closed.lock().unwrap().insert(slot);
        Ok(())
    }

    fn is_closed(&self, slot: Slot) -> bool {
        self.closed.lock().unwrap().contains(&slot)
    }

    fn keep_corrected_place(&self, slot: Slot, place: [f64; 2]) -> Result<()> {
        self.corrected.lock().unwrap().insert(slot.target, place);
        Ok(())
    }

    fn corrected_place(&self, slot: Slot) -> Result<Option<[f64; 2]>> {
        Ok(self.corrected.lock().unwrap().get(&slot.target).copied())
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
        plan.store = Some(memory.clone());
        plan.hooks = Some(memory.clone());
    })
}

#[tokio::test(start_paused = true)]
async fn a_preset_restores_the_parts_asked_for_and_the_stage_only_on_request() {
    let mut rig = Rig::new(&ColumnConfig::default(), 1);
    let all = [Part::usual(), vec![Part::Stage]].concat();
    let saved = rig.scope.run(&with(|r: &mut Capture| r.parts = all.clone())).await.output.unwrap();
    rig.column.set_field_of_view(77e-6).await.unwrap();
    rig.column.set_stigmators([0.2, -0.1]).await.unwrap();
    rig.scope.move_to(Position::from([("x", 1e-3)])).await.unwrap();
    let mut restore = with(|r: &mut Restore| r.preset = saved.clone());
    for (parts, stigmator, x) in
        [(vec![Part::Zoom], 0.2, 1e-3), (Part::usual(), 0.0, 1e-3), (all, 0.0, 0.0)]
    {
        restore.parts = parts;
        assert_eq!(rig.scope.run(&restore).await.status, Status::Done);
        assert_eq!(rig.column.field_of_view().await.ok(), saved.field_of_view);
        assert_eq!(rig.column.stigmators().await.unwrap()[0], stigmator);
        assert!((rig.scope.position().await.unwrap().get("x").unwrap() - x).abs() < 1e-6);
    }
}

#[tokio::test(start_paused = true)]
async fn a_run_dropped_at_any_instant_resumes_without_repeating_or_losing_an_image() {
    let mut kept_at_crash = BTreeSet::new();
    for milliseconds in (0..4000).step_by(250) {
        let (mut rig, memory) = (Rig::new(&ColumnConfig::default(), 1), Arc::default());
        let plan = plan(&memory);
        _ = tokio::time::timeout(Duration::from_millis(milliseconds), rig.scope.run(&plan)).await;
        kept_at_crash.insert(memory.images.lock().unwrap().len());
        let report = Rig::new(&ColumnConfig::default(), 1).scope.run(&plan).await;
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
    let (report, ()) = tokio::join!(rig.scope.run(&plan), async {
        tokio::time::sleep(Duration::from_secs(600)).await;
        plan.pause_button.skip();
        tokio::time::sleep(Duration::from_secs(600)).await;
        assert!(plan.pause_button.is_paused() && rig.truth.exposures() == 0);
        let agenda = plan.pause_button.agenda();
        assert!(agenda.is_waiting && agenda.targets[agenda.target] == "b");
        plan.pause_button.resume();
        assert!(!plan.pause_button.agenda().is_waiting);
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
        assert!(rig.scope.run(&plan).await.output.unwrap().uncorrected.is_empty());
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
    assert!(rig.scope.run(&far).await.reason.contains("target `b`"));
    assert_eq!(rig.scope.run(&unknown).await.error.unwrap().kind(), ErrorKind::InvalidInput);
    assert!(memory.calls.lock().unwrap().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_target_is_followed_out_of_its_first_field_even_across_a_restart() {
    let config = with(|c: &mut ColumnConfig| c.drift = Speed(10e-9));
    let (mut rig, memory) = (Rig::new(&config, 1), Arc::default());
    let mut plan = plan(&memory);
    plan.targets.truncate(1);
    (plan.presets, plan.interval, plan.correct_drift) = (vec!["close".into()], 120.0, true);
    // The field is 10 µm, and the sample drifts by 1.2 µm a round.
    for rounds in [9, 11] {
        plan.rounds = rounds;
        assert!(rig.scope.run(&plan).await.output.unwrap().uncorrected.is_empty());
    }
    let images = memory.images.lock().unwrap();
    let pixels: Vec<_> = images.values().map(|(frame, _)| frame.pixels.view()).collect();
    let last = Correlation::new().measure(&pixels[0], &pixels[10]).unwrap();
    assert!(last.is_confident() && last.shift[0].hypot(last.shift[1]) < 2.0, "{last:?}");
}

#[tokio::test(start_paused = true)]
async fn a_list_that_a_guard_would_stop_is_refused_before_the_first_move() {
    let between = || Rule::keep_out([("x", -60e-6..=-20e-6), ("y", -5e-6..=30e-6)]);
    let beside_a = || Rule::only_while("y", "x", [-1.0..=20e-6]);
    for (rule, list, rounds, blamed) in [
        (Rule::soft_limit("x", -70e-6..=1.0), "a,50,0\nb,-80,40", 1, "b"),
        (between(), "a,50,0\nb,-80,40", 1, "b"),
        // Only the way back to the first target is barred.
        (beside_a(), "a,0,0\nb,0,40\nc,50,40", 2, "a"),
    ] {
        let (rig, memory) = (Rig::new(&ColumnConfig::default(), 1), Arc::default());
        let mut plan = plan(&memory);
        plan.targets = TargetList::parse(&format!("name,x um,y um\n{list}")).unwrap().targets;
        plan.rounds = rounds;
        let mut scope = guarded(&rig, rule);
        let before = scope.position().await.unwrap();
        let error = scope.run(&plan).await.error.unwrap();
        assert_eq!(error.kind(), ErrorKind::Refused);
        assert!(error.to_string().contains(&format!("target `{blamed}`")), "{error}");
        assert_eq!(scope.position().await.unwrap(), before);
    }
}

/// A hook that focuses 30 µm further, at a zoom of its own.
struct Focuses(Column);

#[async_trait]
impl Hooks for Focuses {
    async fn before(&self, _: &Target, _: usize) -> Result<()> {
        self.0.set_field_of_view(5e-6).await?;
        self.0.set_stigmators([0.1, 0.2]).await?;
        self.0.set_working_distance(self.0.working_distance().await? + 30e-6).await
    }
}

#[tokio::test(start_paused = true)]
async fn the_focus_of_a_hook_or_an_operator_outlasts_every_preset() {
    for is_by_hand in [false, true] {
        let (mut rig, memory) = (Rig::new(&ColumnConfig::default(), 1), Arc::default());
        let (mut plan, focuses) = (plan(&memory), Arc::new(Focuses(rig.column.clone())));
        plan.targets.truncate(1);
        plan.presets.push("low".into());
        for (name, volts, distance) in
            [("wide", 1e4, 8e-3), ("close", 1e4, 7e-3), ("low", 2e3, 9e-3)]
        {
            let preset = plan.library.entry(name.into()).or_default();
            (preset.voltage, preset.working_distance) = (Some(volts), Some(distance));
            preset.stigmators = Some([0.0; 2]);
        }
        plan.hooks = (!is_by_hand).then(|| focuses.clone() as _);
        plan.wait_for_operator = is_by_hand;
        tokio::join!(rig.scope.run(&plan), async {
            if is_by_hand {
                tokio::time::sleep(Duration::from_secs(600)).await;
                focuses.before(&plan.targets[0], 0).await.unwrap();
                plan.pause_button.resume();
            }
        });
        let images = memory.images.lock().unwrap();
        assert!(images.values().all(|(_, state)| state.stigmators == Some([0.1, 0.2])));
        let seen = images.values().map(|(_, state)| {
            [state.working_distance, state.field_of_view].map(|m| (m.unwrap() * 1e6).round())
        });
        assert_eq!(seen.collect::<Vec<_>>(), [[8030.0, 40.0], [8030.0, 10.0], [9030.0, 10.0]]);
    }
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
    for (is_disturbed, expected) in [(false, 2), (true, 4)] {
        let (rig, memory) = (Rig::new(&ColumnConfig::default(), 1), Arc::default());
        let zooms = Arc::new(Zooms(rig.column.clone(), 0.into()));
        let mut plan = plan(&memory);
        plan.targets.truncate(1);
        plan.presets.truncate(1);
        (plan.rounds, plan.correct_drift) = (2, true);
        plan.hooks = is_disturbed.then(|| zooms.clone() as _);
        let microscope = rig.column.microscope().unwrap().with_beam(zooms.clone());
        let done = Scope::new(microscope, rig.cancel).run(&plan).await.output.unwrap();
        assert_eq!((done.images, zooms.1.load(Ordering::Relaxed)), (2, expected));
        let images = memory.images.lock().unwrap();
        assert!(images.values().all(|(_, state)| state.field_of_view == Some(40e-6)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_beam_that_goes_in_mid_exposure_leaves_the_image_to_be_taken_again() {
    let (mut rig, memory) = (Rig::new(&ColumnConfig::default(), 1), Arc::default());
    let mut plan = plan(&memory);
    plan.hooks = None;
    let (report, ()) = tokio::join!(rig.scope.run(&plan), async {
        while rig.truth.exposures() < 3 {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        rig.column.set_blanked(true).await.unwrap();
    });
    assert_eq!(report.error.unwrap().kind(), ErrorKind::Refused);
    assert_eq!((memory.images.lock().unwrap().len(), memory.closed.lock().unwrap().len()), (2, 1));
    rig.column.set_blanked(false).await.unwrap();
    assert_eq!(rig.scope.run(&plan).await.output.unwrap().images, 2);
}

#[tokio::test(start_paused = true)]
async fn a_resumed_list_gets_its_settings_back_and_keeps_the_operators_focus() {
    let (mut rig, memory) = (Rig::new(&ColumnConfig::default(), 1), Arc::default());
    let mut plan = plan(&memory);
    plan.presets.clear();
    rig.column.set_field_of_view(33e-6).await.unwrap();
    assert_eq!(rig.scope.run(&plan).await.status, Status::Done);
    rig.column.set_field_of_view(90e-6).await.unwrap();
    rig.column.set_working_distance(9e-3).await.unwrap();
    plan.rounds = 2;
    let reason = rig.scope.run(&plan).await.reason;
    assert!(reason.ends_with("earlier images: field_of_view 33 µm"), "{reason}");
    let images = memory.images.lock().unwrap();
    assert!(
        images.len() == 4 && images.values().all(|(_, state)| state.field_of_view == Some(33e-6))
    );
    assert_eq!(images.values().last().unwrap().1.working_distance, Some(9e-3));
}
