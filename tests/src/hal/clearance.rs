//! The sample under a mirror: its ceiling or the lack of one, its tilt, and a mirror that is elsewhere.

use std::sync::{Arc, Mutex};

use parfocal_hal::guards::{BLIND_RISE, Clearance, Guarded, Rule, SampleStage};
use parfocal_hal::units::Dimension;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, CancellationToken, MirrorLayout, MirrorSight, Move, MoveIntent,
    Position, Result, Stage, Status, async_trait,
};

const MM: f64 = 1e-3;

/// Axes that arrive at once, and keep what the guards last said of the mirror.
struct Chamber {
    axes: Vec<Axis>,
    place: Mutex<Position>,
    sight: Mutex<MirrorSight>,
}

#[async_trait]
impl Actuator for Chamber {
    fn name(&self) -> &str {
        "chamber"
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.place.lock().unwrap().extend(target.iter());
        *self.sight.lock().unwrap() = MoveIntent::of_this_task().unwrap_or_default().sight;
        Ok(())
    }

    async fn status(&self, _: &[String]) -> Result<Status> {
        let place = self.place.lock().unwrap();
        Ok(place.iter().map(|(axis, at)| (axis, AxisStatus::new(at, false))).collect())
    }

    async fn stop(&self) -> Result<()> {
        Ok(())
    }
}

fn layout() -> MirrorLayout {
    let mut layout = MirrorLayout::default();
    layout.engaged = Some([48.0 * MM, MM]);
    layout
}

struct Rig {
    chamber: Arc<Chamber>,
    clearance: Clearance,
    stage: Stage,
}

impl Rig {
    /// An engaged mirror over a level sample at 13 mm.
    fn new(clearance: impl FnOnce(SampleStage) -> Clearance) -> Self {
        let start =
            [("l", 48.0 * MM), ("s", MM), ("z", 13.0 * MM), ("m", 0.0), ("t", 0.0), ("r", 0.0)];
        let axes = Vec::from_iter(start.map(|(name, _)| {
            let mut axis = Axis::new(name, -1.0..=1.0, 1e-7, 1.0);
            if ["t", "r"].contains(&name) {
                axis.dimension = Dimension::Angle;
            }
            axis
        }));
        let clearance = clearance(SampleStage::among(&axes, Some("z")));
        let place = Mutex::new(start.into());
        let chamber = Arc::new(Chamber { axes, place, sight: Mutex::default() });
        let guarded = Guarded::new(chamber.clone()).with_clearance(clearance.clone()).unwrap();
        Self { chamber, clearance, stage: Stage::new(guarded).unwrap() }
    }

    fn with_ceiling(ceiling: Option<f64>) -> Self {
        Self::new(|mut sample| {
            sample.ceiling = ceiling;
            Clearance::new(Some(layout()), sample)
        })
    }

    /// The rule that refuses the move, or nothing.
    async fn refusal(&self, request: Move) -> String {
        let moved = self.stage.perform(request, &CancellationToken::new()).await;
        moved.err().map_or(String::new(), |error| error.message().split('`').nth(1).unwrap().into())
    }

    async fn expect(&self, steps: &[(&str, f64, &str)]) {
        for &(axis, target, rule) in steps {
            assert_eq!(
                self.refusal(Move::to([(axis, target)].into())).await,
                rule,
                "{axis} {target}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn without_a_ceiling_the_sample_and_the_mirror_never_close_in() {
    let rig = Rig::with_ceiling(None);
    rig.expect(&[
        ("z", 13.001 * MM, "z_ceiling"),
        ("m", -MM, "z_ceiling"),
        ("z", 12.0 * MM, ""),
        ("z", 13.0 * MM, "z_ceiling"),
        ("l", 48.5 * MM, ""),
        ("l", 20.0 * MM, ""),
        ("l", 21.0 * MM, "z_ceiling"),
        ("l", 0.0, ""),
        ("z", 15.0 * MM, ""),
        ("m", MM, ""),
        ("l", 48.0 * MM, "z_ceiling"),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn an_alignment_may_raise_it_a_little_while_it_lasts() {
    let rig = Rig::with_ceiling(None);
    let (allowed, top) = (rig.clearance.allow_rise(13.0 * MM), 13.0 * MM + BLIND_RISE);
    rig.expect(&[("z", top + 1e-6, "z_ceiling"), ("z", top, ""), ("z", 13.0 * MM, "")]).await;
    drop(allowed);
    rig.expect(&[("z", top, "z_ceiling")]).await;
}

#[tokio::test(start_paused = true)]
async fn a_tilted_sample_and_the_mirror_never_meet() {
    let rig = Rig::with_ceiling(Some(13.3 * MM));
    let steps =
        [("t", 0.1, "largest_tilt"), ("t", -0.1, "largest_tilt"), ("t", 0.005, ""), ("r", 1.0, "")];
    rig.expect(&steps).await;
    rig.expect(&[("l", 0.0, ""), ("t", -0.5, ""), ("l", 48.0 * MM, "largest_tilt")]).await;
    // A joystick has brought the mirror in all the same. Only the ways out are open.
    rig.chamber.place.lock().unwrap().set("l", 48.0 * MM);
    rig.expect(&[
        ("z", 13.1 * MM, "largest_tilt"),
        ("t", 0.5, "largest_tilt"),
        ("z", 12.0 * MM, ""),
        ("l", 47.0 * MM, ""),
        ("t", 0.0, ""),
        ("z", 13.1 * MM, ""),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn the_guards_say_that_the_mirror_is_parked_only_when_it_is() {
    let rig = Rig::with_ceiling(Some(13.3 * MM));
    rig.expect(&[("z", 13.1 * MM, "")]).await;
    assert_eq!(*rig.chamber.sight.lock().unwrap(), MirrorSight::MayBeIn);
    rig.expect(&[("l", 0.0, ""), ("z", 15.0 * MM, "")]).await;
    assert_eq!(*rig.chamber.sight.lock().unwrap(), MirrorSight::Parked);
}

#[tokio::test(start_paused = true)]
async fn a_mirror_that_is_elsewhere_is_in_until_it_is_shown_to_be_parked() {
    let rig = Rig::new(|sample| {
        let clearance = Clearance::default();
        let mut known = sample.clone();
        known.ceiling = Some(13.3 * MM);
        clearance.keep_for_client(known);
        // A later client that knows no ceiling takes nothing away.
        assert_eq!(clearance.keep_for_client(sample)[0].ceiling, Some(13.3 * MM));
        clearance
    });
    let told = |sight| {
        Move::to([("z", 15.0 * MM)].into()).on(&MoveIntent { sight, ..MoveIntent::default() })
    };
    rig.expect(&[("z", 13.2 * MM, ""), ("t", 0.1, "largest_tilt")]).await;
    assert_eq!(rig.refusal(told(MirrorSight::Unseen)).await, "z_ceiling");
    assert_eq!(rig.refusal(told(MirrorSight::MayBeIn)).await, "z_ceiling");
    assert_eq!(rig.refusal(told(MirrorSight::Parked)).await, "");
}

#[test]
fn only_a_guard_from_above_that_holds_under_the_whole_mirror_is_a_ceiling() {
    let (top, above) = (13.3 * MM, |low: f64| low..=f64::INFINITY);
    for (rule, is_ceiling) in [
        (Rule::z_ceiling(&layout(), top), true),
        (Rule::soft_limit("z", 0.0..=top), true),
        (Rule::keep_out([("z", above(top)), ("l", above(10.0 * MM))]), true),
        (Rule::soft_limit("z", above(top)), false),
        (Rule::largest_step("z", MM), false),
        (Rule::keep_out([("z", f64::NEG_INFINITY..=top)]), false),
        (Rule::keep_out([("z", above(top)), ("x", above(0.0))]), false),
        (Rule::keep_out([("z", above(top)), ("l", 10.0 * MM..=20.0 * MM)]), false),
    ] {
        let ceiling = Rule::ceiling([&rule], &layout(), "z");
        assert_eq!(
            ceiling.map(|at| (at - top).abs() < 1e-12),
            is_ceiling.then_some(true),
            "{rule:?}"
        );
    }
}
