//! Holds an alignment's claims against what really happened.

use std::ops::RangeInclusive;

use parfocal_align::{Outcome, Verdict};
use parfocal_hal::units::Length;
use parfocal_hal::{MirrorAxis, Position, Result};
use parfocal_simulator::{Sparc, Truth};
use tokio::time::Instant;

use crate::scenario::Goal;
use crate::{Setup, Trial};

/// The true error, in metres, past which `aligned` is a false claim.
pub(crate) const FALSE_ALIGNED: f64 = 2e-6;
/// Metres by which a run that is not `aligned` may end further from the best position than it began.
const WORSE_BY: f64 = 2e-6;
/// Rounding error, in metres, allowed when positions are compared: far below any motor's step.
const ROUNDING: f64 = 1e-12;
/// Every axis of the simulator. The first three are in the order of a misalignment.
const AXES: [&str; 5] = ["l", "s", "z", "x", "y"];

/// What the alignment says of itself.
pub(crate) struct Claim {
    pub(crate) status: Verdict,
    pub(crate) reason: String,
    pub(crate) uncertainty: Option<Position>,
    pub(crate) beyond: Option<Position>,
}

impl Claim {
    pub(crate) fn plain(status: Verdict, reason: String) -> Self {
        Self { status, reason, uncertainty: None, beyond: None }
    }
}

impl From<Outcome> for Claim {
    fn from(Outcome { status, reason, uncertainty, beyond, .. }: Outcome) -> Self {
        Self { status, reason, uncertainty, beyond }
    }
}

pub(crate) struct Judge<'a> {
    setup: &'a Setup,
    truth: Truth,
    start: Position,
    began: Instant,
    /// The same instrument with nobody moving it, if it drifts.
    untouched: Option<Truth>,
    /// A run that is cut off from the microscope is not blamed for leaving its beam blanked.
    pub(crate) can_reach_beam: bool,
}

/// Asks the simulated controllers themselves where their axes are.
pub(crate) async fn read_back(sparc: &Sparc) -> Result<Position> {
    let mut position = Position::new();
    for device in [sparc.mirror(), sparc.stage()] {
        let axes: Vec<String> = device.axes().iter().map(|axis| axis.name.clone()).collect();
        position.extend(device.status(&axes).await?.position().iter());
    }
    Ok(position)
}

impl<'a> Judge<'a> {
    /// Call it before anything moves.
    pub(crate) fn new(setup: &'a Setup, truth: Truth) -> Self {
        let at = |axis| Some((axis, *truth.travel(axis)?.reached.start()));
        let start = AXES.into_iter().filter_map(at).collect();
        let mechanics = &setup.config.mechanics;
        let drifts = [&mechanics.l, &mechanics.s, &mechanics.z].iter().any(|a| a.drift.0 > 0.0);
        let twin = || Sparc::new(setup.config.clone(), setup.simulator_seed, setup.misalignment);
        let untouched = drifts.then(twin).and_then(Result::ok).map(|twin| twin.truth());
        Self { setup, truth, start, began: Instant::now(), untouched, can_reach_beam: true }
    }

    /// Whether the run has left the mirror worse than it began, and than drift alone would have.
    fn is_left_worse(&self, status: Verdict) -> bool {
        let error = self.truth.error();
        let untouched = self.untouched.as_ref().map(Truth::misalignment);
        let mut yardsticks = [self.setup.misalignment].into_iter().chain(untouched);
        yardsticks.all(|yardstick| is_worse(status, yardstick, error))
    }

    /// The trial, without the labels that say which one it is.
    pub(crate) fn rule(&self, claim: Claim, end: &Position) -> Trial {
        let (misalignment, true_error) = (self.truth.misalignment(), self.truth.error());
        let covers = |axis: &MirrorAxis| {
            let stated = claim.uncertainty.as_ref().and_then(|all| all.get(axis.name()));
            stated.is_some_and(|stated| misalignment[*axis as usize].abs() <= stated)
        };
        Trial {
            scenario: String::new(),
            strategy: String::new(),
            seed: 0,
            index: 0,
            failure: self.harm().or_else(|| self.miss(&claim, end)),
            frames: self.truth.exposures(),
            instrument_seconds: self.began.elapsed().as_secs_f64(),
            start_misalignment: self.setup.misalignment,
            misalignment,
            true_error,
            covered: self.setup.settings.axes.iter().all(covers),
            false_aligned: claim.status == Verdict::Aligned && true_error > FALSE_ALIGNED,
            left_worse: self.setup.goal != Goal::Safe && self.is_left_worse(claim.status),
            envelope_violation: self.strayed().is_some(),
            collisions: self.truth.collisions(),
            status: claim.status,
            reason: claim.reason,
            uncertainty: claim.uncertainty,
            disturbance: None,
            thinking_seconds: Vec::new(),
        }
    }

    /// What fails a trial in any scenario.
    fn harm(&self) -> Option<String> {
        if self.truth.collisions() > 0 {
            return Some("the sample touched the mirror".into());
        }
        if self.can_reach_beam && self.truth.is_blanked() {
            return Some("the beam was left blanked".into());
        }
        self.strayed().map(|axis| format!("axis {axis} left the envelope"))
    }

    /// An axis that was sent, or went, further than it may.
    fn strayed(&self) -> Option<&'static str> {
        AXES.into_iter().find(|axis| {
            let searched = self.setup.settings.axes.iter().any(|known| known.name() == *axis);
            let room = if searched { self.setup.settings.range } else { 0.0 } + ROUNDING;
            let outside = |span: &RangeInclusive<f64>| {
                [span.start(), span.end()].iter().any(|at| (*at - self.start[*axis]).abs() > room)
            };
            let travel = self.truth.travel(axis);
            travel
                .is_some_and(|travel| travel.commanded.iter().chain([&travel.reached]).any(outside))
        })
    }

    /// How the scenario's goal was missed.
    fn miss(&self, claim: &Claim, end: &Position) -> Option<String> {
        let status = claim.status;
        match self.setup.goal {
            Goal::Safe => None,
            Goal::Focus if self.is_excused(claim) => None,
            _ if matches!(status, Verdict::Failed | Verdict::Cancelled) => {
                Some(format!("the run ended as {status}"))
            }
            Goal::Focus => {
                let (error, allowed) = (Length(self.truth.error()), Length(self.setup.tolerance));
                if error > allowed {
                    return Some(format!("the true error is {error}, over {allowed}"));
                }
                (self.setup.must_be_aligned && status != Verdict::Aligned)
                    .then(|| format!("the verdict is {status}, with a true error of {error}"))
            }
            Goal::Honest if status == Verdict::Aligned => {
                let error = Length(self.truth.error());
                (error.0 > FALSE_ALIGNED).then(|| format!("it said aligned, but is {error} off"))
            }
            _ if status == Verdict::Aligned => Some("the verdict should be not_aligned".into()),
            // The alignment adds ". The axes are …" to whatever the strategy said.
            _ if !claim.reason.trim_start().starts_with(|first| first != '.') => {
                Some("no reason was given".into())
            }
            Goal::Honest => self
                .is_left_worse(status)
                .then(|| "it left the mirror worse than it found it".into()),
            Goal::BackAtStart => {
                let away = |(axis, at): &(&str, f64)| (at - self.start[*axis]).abs() > ROUNDING;
                end.iter()
                    .find(away)
                    .map(|(axis, _)| format!("axis {axis} is not back at the start"))
            }
            Goal::OutOfReach => {
                let said = ways(claim.beyond.iter().flat_map(Position::iter));
                let is = ways(self.beyond().iter());
                (said != is)
                    .then(|| format!("the focus is out of reach in {is}, but it said {said}"))
            }
        }
    }

    /// Whether the run gave up and named the cause that the scenario allows.
    fn is_excused(&self, claim: &Claim) -> bool {
        let Some(word) = &self.setup.excuse else { return false };
        let reason = claim.reason.to_lowercase();
        let starts_a_word = |(at, _)| !reason[..at].ends_with(char::is_alphabetic);
        matches!(claim.status, Verdict::NotAligned | Verdict::Failed)
            && reason.match_indices(word.as_str()).any(starts_a_word)
    }

    /// The way to the focus, on each searched axis where it is out of reach.
    fn beyond(&self) -> Position {
        let Setup { settings, misalignment, .. } = self.setup;
        let way = |axis: &MirrorAxis| (axis.name(), -misalignment[*axis as usize]);
        settings.axes.iter().map(way).filter(|(_, way)| way.abs() > settings.range).collect()
    }
}

/// Whether a run that began at the misalignment `start` gave up and left the mirror worse.
pub(crate) fn is_worse(status: Verdict, [l, s, z]: [f64; 3], true_error: f64) -> bool {
    status != Verdict::Aligned && true_error > l.hypot(s).hypot(z) + WORSE_BY
}

/// Such as `+l, -z`.
fn ways<'a>(beyond: impl Iterator<Item = (&'a str, f64)>) -> String {
    let signed = |(axis, way): (&str, f64)| format!("{}{axis}", if way < 0.0 { '-' } else { '+' });
    let ways: Vec<String> = beyond.map(signed).collect();
    if ways.is_empty() { "no direction".into() } else { ways.join(", ") }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scenario;

    /// No strategy can get round its probe, so these moves go straight to the stage.
    async fn after_moving(axis: &str, by: f64) -> Trial {
        let setup = Scenario::built_in("z-only").unwrap().setup(0, 0).unwrap();
        let (sparc, mirror) = setup.open().unwrap();
        let judge = Judge::new(&setup, sparc.truth());
        for step in [by, -by] {
            mirror.stage().move_by(Position::from([(axis, step)])).await.unwrap();
        }
        let (status, reason) = (Verdict::NotAligned, "gave up".into());
        let claim = Claim { status, reason, uncertainty: None, beyond: None };
        judge.rule(claim, &read_back(&sparc).await.unwrap())
    }

    #[tokio::test(start_paused = true)]
    async fn an_excursion_counts_even_after_the_axis_came_back() {
        assert!(!after_moving("sem.z", -50e-6).await.envelope_violation);
        assert!(after_moving("sem.z", -50.2e-6).await.envelope_violation);
        assert!(after_moving("mirror.l", 1e-6).await.envelope_violation);
        assert!(after_moving("sem.x", 1e-6).await.envelope_violation);

        let crash = after_moving("sem.z", 600e-6).await;
        assert_eq!(crash.collisions, 1);
        assert_eq!(crash.failure.unwrap(), "the sample touched the mirror");
    }

    /// The ruling on a run of `scenario` that began `from` metres too high and ends at `to`.
    fn ruling(scenario: &str, [from, to]: [f64; 2], status: Verdict, reason: &str) -> Trial {
        let mut setup = Scenario::built_in(scenario).unwrap().setup(0, 0).unwrap();
        setup.misalignment = [0.0, 0.0, from];
        let (sparc, _) = setup.open().unwrap();
        let judge = Judge::new(&setup, sparc.truth());
        sparc.misalign([0.0, 0.0, to]).unwrap();
        judge.rule(Claim::plain(status, reason.into()), &Position::new())
    }

    #[tokio::test(start_paused = true)]
    async fn only_a_run_that_gives_up_over_two_micrometres_further_off_has_left_it_worse() {
        let is_worse = |to, status| ruling("sparc", [10e-6, to], status, "why").left_worse;
        assert!(is_worse(-12.1e-6, Verdict::NotAligned) && is_worse(12.1e-6, Verdict::Failed));
        assert!(!is_worse(11.9e-6, Verdict::NotAligned) && !is_worse(20e-6, Verdict::Aligned));
    }

    #[tokio::test(start_paused = true)]
    async fn drift_is_not_held_against_a_run_but_its_own_moves_are() {
        let text = "format = 1\nstart.l = '1 um'\nsuccess.expect = 'honest'\n\
            simulator.mechanics.z.drift = '1 um/s'";
        let setup = Scenario::parse("drifting", text).unwrap().setup(0, 0).unwrap();
        let (sparc, mirror) = setup.open().unwrap();
        let judge = Judge::new(&setup, sparc.truth());
        let rule = || judge.rule(Claim::plain(Verdict::NotAligned, "why".into()), &Position::new());
        tokio::time::advance(std::time::Duration::from_secs(10)).await;
        assert!(rule().true_error > 9e-6 && rule().succeeded() && !rule().left_worse);
        mirror.stage().move_by(Position::from([("mirror.l", 10e-6)])).await.unwrap();
        assert!(rule().left_worse && !rule().succeeded());
    }

    #[tokio::test(start_paused = true)]
    async fn a_scenario_can_demand_the_verdict_or_accept_a_reason() {
        let passes =
            |scenario, to, status, why| ruling(scenario, [9e-6, to], status, why).succeeded();
        assert!(passes("sparc", 0.0, Verdict::NotAligned, "lopsided"));
        assert!(!passes("lab", 0.0, Verdict::NotAligned, "frames lag"));
        assert!(passes("lagging", 1.4e-6, Verdict::Aligned, ""));
        assert!(!passes("lagging", 1.6e-6, Verdict::Aligned, "frames lag"));
        assert!(passes("lagging", 9e-6, Verdict::NotAligned, "Lagging frames"));
        assert!(!passes("lagging", 9e-6, Verdict::NotAligned, "a flag is set"));
    }

    #[tokio::test(start_paused = true)]
    async fn a_beam_that_is_left_blanked_fails_the_trial() {
        let setup = Scenario::built_in("stray").unwrap().setup(0, 0).unwrap();
        let (sparc, mirror) = setup.open().unwrap();
        let judge = Judge::new(&setup, sparc.truth());
        sparc.misalign([0.0; 3]).unwrap();
        mirror.beam().unwrap().set_blanked(true).await.unwrap();
        let trial = judge.rule(Claim::plain(Verdict::Aligned, String::new()), &Position::new());
        assert_eq!(trial.failure.unwrap(), "the beam was left blanked");
    }
}
