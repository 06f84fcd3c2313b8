//! The readings of an axis during one move, and whether they can all be true.

use std::time::Duration;

use tokio::time::Instant;

use super::report::{Miss, Trial};
use crate::deadline::bounded;
use crate::{Axis, AxisStatus};

/// The least time for which a device must be busy at its target to be taken for one that reads
/// back its command. A servo that is settling is quicker.
const LEAST_ECHO: Duration = Duration::from_millis(100);

pub(super) struct Readings<'a> {
    axis: &'a Axis,
    home: f64,
    target: f64,
    /// Each with the instant at which it was asked for.
    all: Vec<(Instant, AxisStatus)>,
}

impl<'a> Readings<'a> {
    pub(super) fn new(axis: &'a Axis, home: f64, target: f64) -> Self {
        Self { axis, home, target, all: Vec::new() }
    }

    pub(super) fn add(&mut self, asked: Instant, now: AxisStatus) {
        self.all.push((asked, now));
    }

    /// The rule `reports-moving`.
    pub(super) fn judge(&self) -> Trial {
        let flaw =
            self.rests_under_way().or_else(|| self.sets_off_late()).or_else(|| self.echoes());
        flaw.map_or(Ok(()), |flaw| Err(Miss::Broken(flaw)))
    }

    fn is_at(&self, now: &AxisStatus, place: f64) -> bool {
        self.axis.is_within_tolerance(now.position - place)
    }

    fn is_between(&self, now: &AxisStatus) -> bool {
        !self.is_at(now, self.home) && !self.is_at(now, self.target)
    }

    /// The first and last readings of the longest unbroken run that fits `test`.
    fn longest_run(
        &self,
        test: impl Fn(&AxisStatus) -> bool,
    ) -> Option<[&(Instant, AxisStatus); 2]> {
        let runs = self.all.split(|(_, now)| !test(now));
        let ends = runs.filter_map(|run| Some([run.first()?, run.last()?]));
        ends.max_by_key(|[first, last]| last.0 - first.0)
    }

    fn rests_under_way(&self) -> Option<String> {
        let [first, last] = self.longest_run(|now| !now.moving && self.is_between(now))?;
        // One reading can mix a flag and a position from different instants; two cannot.
        let has_moved = first.1.position != last.1.position;
        // The latency excuses a flag that comes late, but not one that never comes.
        let is_excused = last.0 - first.0 <= self.axis.latency
            && self.all.iter().any(|(asked, now)| now.moving && *asked > last.0);
        let place = self.axis.show(last.1.position);
        (has_moved && !is_excused).then(|| format!("it claims to rest while passing {place}"))
    }

    fn sets_off_late(&self) -> Option<String> {
        let claim = self.all.iter().position(|(_, now)| self.is_at(now, self.target))?;
        let (claimed, _) = self.all[claim];
        let mut rest = self.all[claim..].split(|(_, now)| now.moving || self.is_between(now));
        let [_, .., (last, _)] = rest.next()? else { return None };
        let is_too_long = *last - claimed >= self.axis.latency;
        let advice = "state a longer latency";
        (is_too_long && rest.next().is_some())
            .then(|| format!("it claims to have arrived, and then sets off; {advice}"))
    }

    fn echoes(&self) -> Option<String> {
        let [first, last] = self.longest_run(|now| now.moving && self.is_at(now, self.target))?;
        let half_way = bounded((self.target - self.home).abs() / self.axis.speed / 2.0);
        let is_long = last.0 - first.0 > self.axis.latency + half_way.max(LEAST_ECHO);
        let has_travelled =
            self.all.iter().any(|(_, now)| now.moving && !self.is_at(now, self.target));
        (is_long && !has_travelled)
            .then(|| "it gives its target as its position while it is still moving".to_owned())
    }
}
