//! Drawing a sequence from a seed.

use std::time::Duration;

use parfocal_hal::{MirrorAxis, Position};
use parfocal_simulator::config::Start;
use parfocal_simulator::{Device, Fault};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::sequence::{AXES, ENGAGED, Guard, Mishap, Operation, Sequence, Setup, Step, full_name};

const UM: f64 = 1e-6;
const MM: f64 = 1e-3;
const DEGREE: f64 = std::f64::consts::PI / 180.0;
const MOST_STEPS: usize = 10;
const MOST_GUARDS: usize = 4;
/// Seconds into an operation at which its mishap comes: from before its first command to after a park.
const WHEN: [f64; 2] = [0.001, 1.5];
/// Seconds that a passing fault lasts: from less than a poll to more than every time-out.
const LASTING: [f64; 2] = [0.01, 30.0];
/// The metres by which a stage swings, and the seconds of its period and of its decay.
const RINGING: [[f64; 2]; 3] = [[2.0 * UM, 5.0 * UM], [0.02, 0.3], [0.02, 0.1]];
/// Radians of tilt: those that still count as level, and those at which a sample's edge may hit.
const LEVEL: [f64; 2] = [0.01 * DEGREE, 0.3 * DEGREE];
const TILTED: [f64; 2] = [0.3 * DEGREE, 10.0 * DEGREE];
const ROUTINES: [&str; 7] =
    ["focus", "focus", "montage", "eucentric", "drift", "save-preset", "restore-preset"];

struct Dice {
    rng: ChaCha8Rng,
    /// Whether the sample may be raised or tilted to where it would hit the mirror. No joystick then
    /// moves `l`, since no software could keep the two apart.
    is_tall: bool,
}

/// Sequence number `index` of the campaign with `seed`.
pub(crate) fn sequence(seed: u64, index: u64) -> Sequence {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(index);
    let mut dice = Dice { is_tall: rng.random_bool(0.3), rng };
    let (is_bare, rings) = (dice.rng.random_bool(0.2), dice.rng.random_bool(0.2));
    let setup = Setup {
        seed: dice.rng.random(),
        misalignment: [(); 3].map(|()| dice.rng.random_range(-30.0..30.0) * UM),
        start: dice.pick(&[Start::Engaged, Start::Engaged, Start::Parked, Start::Unreferenced]),
        engage_first: dice.pick(&[MirrorAxis::L, MirrorAxis::L, MirrorAxis::S]),
        backlash: [(); 3].map(|()| dice.pick(&[0.0, 0.0, 5.0 * UM, -5.0 * UM])),
        z_ceiling: (!is_bare).then(|| ENGAGED[2] + dice.spread([20.0 * UM, 300.0 * UM])),
        is_confirmed: !is_bare || dice.rng.random_bool(0.8),
        lowest_s: dice.pick(&[-MM, 0.0]),
        has_blanker: dice.rng.random_bool(0.5),
        ringing: rings.then(|| RINGING.map(|ends| dice.spread(ends))),
    };
    let count = if is_bare { 0 } else { dice.rng.random_range(0..=MOST_GUARDS) };
    let guards = (0..count).map(|_| dice.guard()).collect();
    let steps = (0..dice.rng.random_range(1..=MOST_STEPS)).map(|_| dice.step()).collect();
    Sequence { setup, guards, steps }
}

impl Dice {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.random_range(0..choices.len())].clone()
    }

    /// Uniform in its logarithm.
    fn spread(&mut self, [low, high]: [f64; 2]) -> f64 {
        low * (high / low).powf(self.rng.random())
    }

    fn either_way(&mut self, sizes: [f64; 2]) -> f64 {
        self.spread(sizes) * self.pick(&[-1.0, 1.0])
    }

    /// A stretch of the sample stage's sideways travel.
    fn band(&mut self) -> [f64; 2] {
        let low = self.rng.random_range(-400.0..200.0) * UM;
        [low, low + self.rng.random_range(50.0..400.0) * UM]
    }

    /// Each leaves a way to the parked position. One that did not would contradict the promise.
    fn guard(&mut self) -> Guard {
        let sideways = self.pick(&["x", "y"]);
        let mirror = self.rng.random_range(0..3);
        let above = |low: f64| [low, f64::INFINITY];
        match self.rng.random_range(0..7) {
            0 => {
                let top = ENGAGED[mirror] + self.spread([5.0 * UM, 300.0 * UM]);
                let floor = if mirror == 2 { ENGAGED[2] - self.spread([UM, MM]) } else { 0.0 };
                Guard::SoftLimit(AXES[mirror], [floor, top])
            }
            1 => Guard::SoftLimit(sideways, self.band()),
            2 => {
                let sizes = [[5.0 * MM, 30.0 * MM], [0.2 * MM, MM], [10.0 * UM, 100.0 * UM]];
                Guard::LargestStep(AXES[mirror], self.spread(sizes[mirror]))
            }
            3 => Guard::LargestStep(sideways, self.spread([20.0 * UM, 500.0 * UM])),
            4 => Guard::KeepOut(vec![(sideways, self.band())]),
            5 => Guard::KeepOut(vec![("x", self.band()), ("y", self.band())]),
            _ => {
                let low = self.rng.random_range(0.1..1.01) * ENGAGED[mirror];
                Guard::KeepOut(vec![(AXES[mirror], above(low)), (sideways, self.band())])
            }
        }
    }

    /// A place of `axis`, often one of the special ones or close to it.
    fn place(&mut self, axis: &str) -> f64 {
        let kind = self.rng.random_range(0..4);
        match (axis, kind) {
            ("l" | "s", 0) => 0.0,
            ("l", 1) => ENGAGED[0] + self.either_way([UM, 2.9 * MM]),
            ("l", _) => self.rng.random_range(0.0..51.0) * MM,
            ("s", 1) => ENGAGED[1] + self.either_way([UM, 0.4 * MM]),
            ("s", _) => self.rng.random_range(-1.0..1.5) * MM,
            ("z", 0) if self.is_tall => ENGAGED[2] + self.spread([0.1 * MM, 2.0 * MM]),
            ("z", _) => ENGAGED[2] + self.either_way([UM, 200.0 * UM]),
            ("tilt", 0 | 1) if self.is_tall => self.either_way(TILTED),
            ("tilt", _) => self.either_way(LEVEL),
            _ => self.rng.random_range(-600.0..600.0) * UM,
        }
    }

    /// Values for one to three axes. Now and then one makes no sense.
    fn values(&mut self, value: impl Fn(&mut Self, &str) -> f64) -> Position {
        let mut values = Position::new();
        for _ in 0..self.pick(&[1, 1, 1, 2, 3]) {
            let axis = self.pick(&AXES);
            match self.rng.random_range(0..40) {
                0 => values.set(full_name(axis), f64::NAN),
                1 => values.set(full_name(axis), 10.0),
                2 => values.set("mirror.q", 0.0),
                _ => values.set(full_name(axis), value(self, axis)),
            }
        }
        values
    }

    fn joystick(&mut self) -> (&'static str, f64) {
        let axis = self.pick(&AXES[usize::from(self.is_tall)..]);
        let place = self.place(axis);
        match axis {
            "z" => (axis, place.min(ENGAGED[2] + 200.0 * UM)),
            "tilt" => (axis, place.clamp(-LEVEL[1], LEVEL[1])),
            _ => (axis, place),
        }
    }

    /// Those that take many frames are rare, so that a sequence costs milliseconds.
    fn operation(&mut self) -> Operation {
        use MirrorAxis::{L, S, Z};
        match self.rng.random_range(0..105) {
            0..22 => Operation::MoveTo(self.values(Self::place)),
            22..28 => {
                Operation::MoveBy(self.values(|dice, _| dice.either_way([0.1 * UM, 20.0 * UM])))
            }
            28..34 => {
                let axes: &[&str] = self.pick(&[&[][..], &[], &["l"], &["s"], &["l", "s"], &["z"]]);
                Operation::Reference(axes.iter().map(|axis| full_name(axis)).collect())
            }
            34..42 => Operation::Park,
            42..54 => Operation::Engage,
            54..56 => Operation::Stop,
            56 => Operation::Status,
            57 => Operation::Snap { binning: self.pick(&[1, 2, 77]) },
            58 => Operation::SetCamera { binning: self.pick(&[1, 2, 77]) },
            59..63 => Operation::Align {
                axes: self.pick(&[&[L, S, Z][..], &[L, S, Z], &[L, Z], &[Z]]).into(),
                max_frames: if self.rng.random_bool(0.15) {
                    None
                } else {
                    Some(self.pick(&[1, 2, 3]))
                },
            },
            63 => Operation::Misalign,
            64 => Operation::Collect,
            65 => Operation::Check,
            66 => Operation::BringUp,
            67..70 => Operation::Routine(self.pick(&ROUTINES)),
            70..79 => Operation::Undo(self.pick(&[0, 0, 1])),
            79..82 => Operation::SavePlace,
            82..85 => Operation::GoToPlace,
            85..96 => {
                let (axis, place) = self.joystick();
                Operation::Joystick(axis, place)
            }
            96..101 => {
                Operation::LoseSteps(self.pick(&["l", "s"]), self.either_way([UM, 100.0 * UM]))
            }
            _ => Operation::Repair,
        }
    }

    fn mishap(&mut self) -> Mishap {
        let passes = self.rng.random_bool(0.7);
        let lasting = passes.then(|| Duration::from_secs_f64(self.spread(LASTING)));
        let motor = self.pick(&[Device::Mirror, Device::Stage]);
        match self.rng.random_range(0..20) {
            0..2 => Mishap::Cancel,
            2 => Mishap::Stop,
            3 => Mishap::Drop,
            4 => Mishap::Park,
            5..9 => Mishap::Trip(lasting),
            9..13 => Mishap::Fault(
                self.pick(&[Fault::Stall, Fault::Hang, Fault::LostLink]),
                motor,
                lasting,
            ),
            13 => {
                let faults =
                    [Fault::Hang, Fault::DisguisedStaleFrame, Fault::DroppedFrame, Fault::BeamOff];
                Mishap::Fault(self.pick(&faults), Device::Camera, lasting)
            }
            14..17 => Mishap::Kill,
            17 => Mishap::Alarm(self.pick(&["l", "s"])),
            _ => {
                let (axis, place) = self.joystick();
                Mishap::Joystick(axis, place)
            }
        }
    }

    fn step(&mut self) -> Step {
        let (operation, has_mishap) = (self.operation(), self.rng.random_bool(0.35));
        let mishap =
            has_mishap.then(|| (Duration::from_secs_f64(self.spread(WHEN)), self.mishap()));
        Step { operation, mishap }
    }
}
