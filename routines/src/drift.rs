//! Measuring how the image creeps, and bringing it back.

use std::time::Duration;

use nalgebra::Vector2;
use parfocal_hal::async_trait;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::register::converge;
use crate::report::{Step, invalid, missed, require};
use crate::scope::displacement;
use crate::{Mover, Preset, Routine, Scope};

const MOST_FRAMES: usize = 10_000;
/// Seconds between frames, at most.
const LONGEST_INTERVAL: f64 = 3600.0;
/// Pixels within which a correction counts as done.
const ACCURACY: f64 = 0.5;

/// Measure the drift, and bring the image back.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Drift {
    /// Frames to take, from 2 to 10,000.
    pub frames: usize,
    /// The time between them, up to an hour.
    #[schemars(extend("unit" = "s"))]
    pub interval: f64,
    /// Bring the image back to the first frame with this.
    pub correct: Option<Mover>,
}

impl Default for Drift {
    fn default() -> Self {
        Self { frames: 5, interval: 2.0, correct: None }
    }
}

/// What a [`Drift`] found.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Drifted {
    /// Metres per second along the image's x and y.
    #[schemars(title = "drift along the image's x and y", extend("unit" = "m/s"))]
    pub velocity: [f64; 2],
    /// Pixels from the first frame after the correction, if there was one.
    #[schemars(title = "distance from the goal", extend("unit" = "px"))]
    pub error: Option<f64>,
    /// For each frame, the seconds since the first.
    #[schemars(skip)]
    pub times: Vec<f64>,
    /// For each frame, the metres along the image's x and y that the content has moved since the first.
    #[schemars(skip)]
    pub shifts: Vec<[f64; 2]>,
}

#[async_trait]
impl Routine for Drift {
    type Output = Drifted;
    const NAME: &'static str = "drift";
    const EXAMPLES: &'static str =
        "Example:\n  parfocal drift --frames 5 --interval 30s --correct beam --instant";

    async fn settings_before(&self, scope: &Scope) -> parfocal_hal::Result<Preset> {
        Preset::read(scope, self.correct.map_or(&[], Mover::parts)).await
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Drifted, String)> {
        require((2..=MOST_FRAMES).contains(&self.frames), "take from 2 to 10000 frames")?;
        let interval = Duration::try_from_secs_f64(self.interval)
            .ok()
            .filter(|_| self.interval <= LONGEST_INTERVAL);
        let interval =
            interval.ok_or_else(|| invalid("the interval must be from 0 s to an hour"))?;
        scope.set_phase("watching", self.frames);
        let first = scope.snap().await?;
        let mut track = vec![(0.0, Vector2::zeros())];
        for _ in 1..self.frames {
            scope.wait(interval).await?;
            let frame = scope.snap().await?;
            // Two exposures never have the same noise.
            if frame.pixels == first.pixels {
                return missed("the camera sends the same picture again and again; restart it");
            }
            track.push((
                (frame.started - first.started).as_secs_f64(),
                displacement(&first, &frame)?,
            ));
        }
        let middle = track.iter().map(|(time, _)| time).sum::<f64>() / track.len() as f64;
        let spread: f64 = track.iter().map(|(time, _)| (time - middle).powi(2)).sum();
        let velocity = track.iter().map(|(time, at)| at * (time - middle)).sum::<Vector2<f64>>()
            / spread.max(1e-12);

        let mut reason = format!("the image drifts by {:.2} nm/s", velocity.norm() * 1e9);
        let mut error = None;
        if let Some(by) = self.correct {
            let left = error.insert(converge(scope, &first, Vector2::zeros(), by, ACCURACY).await?);
            reason += &format!(", and is now {left:.2} px from the first frame");
        }
        let (times, shifts) = track.iter().map(|(time, at)| (*time, [at.x, at.y])).unzip();
        Ok((Drifted { velocity: velocity.into(), error, times, shifts }, reason))
    }
}
