//! The rules for an [`Actuator`].

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Options;
use super::readings::Readings;
use super::report::{Miss, Report, Trial, require, untried};
use crate::adapters::Remapped;
use crate::deadline::{bounded, reply};
use crate::{Actuator, Axis, AxisStatus, CancellationToken, ErrorKind, Position, Stage};

/// Steps that a move must span to tell a right move from a wrong one.
const LEAST_STEPS: f64 = 4.0;
/// A stop is only tested on a move that lasts this long, so that it has time to arrive.
const STOPPABLE: Duration = Duration::from_millis(150);
const CANNOT_STOP: &str =
    "IT CANNOT BE STOPPED: moves go in legs of up to 1 s, and a cancel waits for the end of one";

/// Checks `device` against the contracts of [`Actuator`].
///
/// | rule | needs | the device must |
/// |---|---|---|
/// | `describes-axes` | | have a name, and valid axes with different names |
/// | `reports-status` | | report a finite position for each axis, asked alone or together |
/// | `position-in-range` | | report a referenced axis inside its range |
/// | `stops-when-idle` | moves | accept a stop at rest, and stay where it is |
/// | `references` | referencing | end a search referenced, or say that it has none |
/// | `reaches-target` | moves | arrive in time, and stay |
/// | `reports-moving` | moves | turn busy within its latency, stay so until it arrives, and not give its target as its position |
/// | `moves-one-axis` | moves | leave the other axes alone |
/// | `moves-absolutely` | moves | take targets as positions, not distances |
/// | `stops` | moves | come to rest short of the target after a stop, unless it [says that it cannot](Axis::can_stop) |
///
/// Each axis ends where it began, unless it was referenced or broke a rule; no axis is moved after
/// a rule is broken. Dropping it stops the hardware.
pub async fn check_actuator(device: Arc<dyn Actuator>, options: &Options) -> Report {
    let mut report = Report::default();
    let stage = describe(&device);
    report.note("describes-axes", label(&*device), stage.as_ref().map(drop).map_err(Miss::clone));
    let Ok(stage) = stage else { return report };
    let bench = Bench { device, stage };

    for axis in bench.device.axes() {
        if report.note("reports-status", &bench.subject(axis), bench.reports_status(axis).await) {
            report.note("position-in-range", &bench.subject(axis), bench.in_range(axis).await);
        }
        if !axis.can_stop {
            report.note("stops", &bench.subject(axis), untried(CANNOT_STOP));
        }
    }
    if options.travel.is_some() && report.passed() {
        report.note("stops-when-idle", label(&*bench.device), bench.stops_when_idle().await);
    }
    let all = || bench.device.axes().iter().map(|axis| axis.name.clone()).collect();
    for name in options.axes.clone().unwrap_or_else(all) {
        let Ok(axis) = bench.stage.axis(&name) else { continue };
        if options.referencing && report.passed() {
            report.note("references", &bench.subject(axis), bench.references(axis).await);
        }
        match options.travel {
            _ if !report.passed() => break,
            Some(travel) => bench.check_moves(axis, travel, &mut report).await,
            None => {
                _ = report.note("moves", &bench.subject(axis), untried("moves are not allowed"))
            }
        }
    }
    report
}

/// Several devices combined have no name of their own.
fn label(device: &dyn Actuator) -> &str {
    Some(device.name()).filter(|name| !name.is_empty()).unwrap_or("all axes")
}

/// A stage that adds no backlash move, so that the checks go no further than they may.
fn describe(device: &Arc<dyn Actuator>) -> Trial<Stage> {
    let is_named = !device.name().is_empty() || device.axes().iter().all(|a| a.name.contains('.'));
    require(is_named, || "it has no name for errors to carry".into())?;
    require(!device.axes().is_empty(), || "it has no axes".into())?;
    Stage::new(device.clone())?;
    let mut plain = Remapped::new(device.clone());
    for axis in device.axes() {
        plain = plain.adjust(&axis.name, |axis| axis.backlash = 0.0)?;
    }
    Ok(Stage::new(plain)?)
}

struct Bench {
    device: Arc<dyn Actuator>,
    stage: Stage,
}

impl Bench {
    fn subject(&self, axis: &Axis) -> String {
        match axis.name.contains('.') {
            true => axis.name.clone(),
            false => format!("{}.{}", self.device.name(), axis.name),
        }
    }

    async fn read(&self, axis: &Axis) -> Trial<AxisStatus> {
        let status = self.stage.status_of(std::slice::from_ref(&axis.name)).await?;
        Ok(status.axis(&axis.name)?.clone())
    }

    async fn reports_status(&self, axis: &Axis) -> Trial {
        let alone = self.read(axis).await?;
        let together = self.stage.status().await?.axis(&axis.name)?.clone();
        let differs = !axis.is_within_tolerance(alone.position - together.position);
        require(alone.moving || together.moving || !differs, || {
            let [a, b] = [alone.position, together.position].map(|value| axis.show(value));
            format!("at rest it reads {a}, then {b}")
        })?;
        alone.fault.map_or(Ok(()), |fault| Err(Miss::Broken(format!("it has a fault: {fault}"))))
    }

    async fn in_range(&self, axis: &Axis) -> Trial {
        let now = self.read(axis).await?;
        if !now.referenced {
            return untried("it is not referenced");
        }
        let nearest = now.position.clamp(*axis.range.start(), *axis.range.end());
        require(axis.is_within_tolerance(now.position - nearest), || {
            format!("it reads {}; check its range, step and sign", axis.show(now.position))
        })
    }

    async fn stops_when_idle(&self) -> Trial {
        let before = self.stage.status().await?;
        if before.moving() {
            return untried("it is moving");
        }
        reply(self.device.stop()).await?;
        self.stayed(&before.position()).await
    }

    /// Whether the axes of `expected` are there.
    async fn stayed(&self, expected: &Position) -> Trial {
        let now = self.stage.status_of(&expected.axes()).await?.position();
        expected.iter().try_for_each(|(name, position)| {
            let axis = self.stage.axis(name)?;
            require(axis.is_within_tolerance(now[name] - position), || {
                format!("{name} went from {} to {}", axis.show(position), axis.show(now[name]))
            })
        })
    }

    async fn references(&self, axis: &Axis) -> Trial {
        let names = std::slice::from_ref(&axis.name);
        match self.stage.reference(names, &CancellationToken::new()).await {
            Err(error) if error.kind() == ErrorKind::Unsupported => untried("it has no search"),
            result => result.map(drop).map_err(Miss::from).and(self.in_range(axis).await),
        }
    }

    async fn check_moves(&self, axis: &Axis, travel: f64, report: &mut Report) {
        let subject = self.subject(axis);
        let (mut others, home, away) = match self.plan(axis, travel).await {
            Ok(plan) => plan,
            Err(miss) => {
                report.note("moves", &subject, Err(miss));
                return;
            }
        };
        others.remove(&axis.name);
        let to = |value: f64| Position::from([(&axis.name, value)]);

        // Half way, so that a driver that takes targets for distances stays within the travel.
        let middle = (home + away) / 2.0;
        let (arrived, honest) = self.watch_move(axis, home, middle).await;
        let passed = report.note("reaches-target", &subject, arrived)
            && report.note("reports-moving", &subject, honest)
            && report.note("moves-one-axis", &subject, self.stayed(&others).await);
        let back = async || self.stage.move_to(to(home)).await.map(drop).map_err(Miss::from);
        if passed && report.note("moves-absolutely", &subject, back().await) && axis.can_stop {
            let stopped = self.stops(axis, home, away).await;
            let is_safe = !matches!(stopped, Err(Miss::Broken(_)));
            let returned = if is_safe { back().await } else { Ok(()) };
            report.note("stops", &subject, returned.and(stopped));
        }
    }

    /// Where every axis is, where this one is, and how far it can go.
    async fn plan(&self, axis: &Axis, travel: f64) -> Trial<(Position, f64, f64)> {
        let status = self.stage.status().await?;
        let now = status.axis(&axis.name)?;
        if axis.require_reference && !now.referenced {
            return untried("it is not referenced");
        }
        // Downwards first: a sample stage that rises can hit something.
        let mut why = "the travel allowed is too short for its step".to_owned();
        for end in [
            (now.position - travel).max(*axis.range.start()),
            (now.position + travel).min(*axis.range.end()),
        ] {
            let is_long = (end - now.position).abs() >= LEAST_STEPS * axis.tolerance.max(axis.step);
            let legs = [(now.position + end) / 2.0, now.position, end, now.position];
            let legs = legs.map(|value| Position::from([(&axis.name, value)]));
            match reply(self.device.check_path(&legs)).await.and(axis.admit(now, end)) {
                Ok(()) if is_long => return Ok((status.position(), now.position, end)),
                Ok(()) => {}
                Err(refusal) => why = refusal.message().to_owned(),
            }
        }
        untried(&why)
    }

    /// Moves to `target` while polling on the side, for `reaches-target` and `reports-moving`.
    async fn watch_move(&self, axis: &Axis, home: f64, target: f64) -> (Trial, Trial) {
        let mut readings = Readings::new(axis, home, target);
        let spy = async {
            loop {
                sleep(axis.poll.max(Duration::from_millis(1))).await;
                let asked = Instant::now();
                if let Ok(now) = self.read(axis).await {
                    readings.add(asked, now);
                }
            }
        };
        // A device whose latency is understated sets off after its move has seemed to end.
        let afterwards = axis.latency + STOPPABLE;
        let target = Position::from([(&axis.name, target)]);
        let arrive = async {
            self.stage.move_to(target.clone()).await?;
            sleep(afterwards).await;
            self.stayed(&target).await
        };
        let arrived = tokio::select! { arrived = arrive => arrived, never = spy => never };
        (arrived, readings.judge())
    }

    async fn stops(&self, axis: &Axis, home: f64, away: f64) -> Trial {
        let duration = bounded((away - home).abs() / axis.speed);
        if duration < STOPPABLE {
            return untried("the move would end before a stop arrives; allow more travel");
        }
        let began = Instant::now();
        let stop_once_moving = async {
            let mut seen = self.read(axis).await?;
            while axis.is_within_tolerance(seen.position - home) {
                sleep(axis.poll.max(Duration::from_millis(1))).await;
                seen = self.read(axis).await?;
            }
            reply(self.device.stop()).await?;
            Ok::<_, Miss>((seen.position, began.elapsed()))
        };
        let moving = self.stage.move_to(Position::from([(&axis.name, away)]));
        let mut moving = std::pin::pin!(moving);
        let (at, when) = tokio::select! {
            stopped = stop_once_moving => stopped?,
            ended = &mut moving => return ended.map_err(Miss::from).and(untried("it was too quick")),
        };
        match moving.await {
            Err(error) if error.kind() == ErrorKind::Stopped => Ok(()),
            Err(error) => Err(error.into()),
            Ok(_) if when > duration / 2 + axis.latency || (at - home) / (away - home) > 0.25 => {
                untried("the move ended before the stop could act; allow more travel")
            }
            Ok(_) => Err(Miss::Broken(format!("stopped at {}, it went on", axis.show(at)))),
        }
    }
}
