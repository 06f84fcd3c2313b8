//! Autofocus and stigmation.

use parfocal_hal::async_trait;
use parfocal_hal::units::Length;
use serde::{Deserialize, Serialize};

use crate::report::{Step, missed, require};
use crate::sweep::{FRAMES, Knob};
use crate::{Part, Preset, Routine, Session};

/// The default range, in fields of view. The depth of field shrinks with the field, so this is
/// about 25 depths of field at any zoom.
const FIELDS: f64 = 20.0;

/// Rounds of stigmation, and the share of the range by which the last may still change it.
const MOST_ROUNDS: usize = 5;
const SETTLED: f64 = 0.04;

/// Sets the working distance at which the image is sharpest, in 15 frames.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Focus {
    /// Metres to search either way, at most half the working distance. Default: 20 fields of view.
    pub range: Option<f64>,
}

/// The settings at which the image is sharpest.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Focused {
    /// In metres.
    pub working_distance: f64,
    /// After a [`Stigmate`].
    pub stigmators: Option<[f64; 2]>,
}

impl Focus {
    async fn search(&self, session: &mut Session, is_astigmatic: bool) -> Step<(f64, bool)> {
        session.set_phase("focusing", FRAMES);
        let start = Knob::WorkingDistance.read(session).await?;
        let range = match self.range {
            Some(range) => range,
            None => (FIELDS * session.field_of_view().await?).min(start / 2.0),
        };
        require(
            range > 0.0 && range <= start / 2.0,
            "the range must be above 0, and at most half the working distance",
        )?;
        Knob::WorkingDistance.sharpen(session, start - range..=start + range, is_astigmatic).await
    }
}

#[async_trait]
impl Routine for Focus {
    type Output = Focused;
    const NAME: &'static str = "focus";

    async fn settings_before(&self, session: &Session) -> parfocal_hal::Result<Preset> {
        Ok(Preset { stigmators: None, ..Preset::read(session, &[Part::Focus]).await? })
    }

    async fn run(&self, session: &mut Session) -> Step<(Focused, String)> {
        let (best, _) = self.search(session, false).await?;
        Ok((
            Focused { working_distance: best, stigmators: None },
            format!("in focus at {}", Length(best)),
        ))
    }
}

/// Focuses and sets each stigmator to where the image is sharpest, in rounds of 45 frames, until a
/// round changes next to nothing. A strongly astigmatic beam first focuses on one of its two lines.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Stigmate {
    /// Share of a stigmator's full strength to search either way. Default: 0.5.
    pub range: f64,
}

impl Default for Stigmate {
    fn default() -> Self {
        Self { range: 0.5 }
    }
}

#[async_trait]
impl Routine for Stigmate {
    type Output = Focused;
    const NAME: &'static str = "stigmate";

    async fn settings_before(&self, session: &Session) -> parfocal_hal::Result<Preset> {
        Preset::read(session, &[Part::Focus]).await
    }

    async fn run(&self, session: &mut Session) -> Step<(Focused, String)> {
        require(self.range > 0.0 && self.range <= 2.0, "the range must be above 0 and at most 2")?;
        Knob::Stigmator(0).read(session).await?;
        let mut stigmators = [0.0; 2];
        for _ in 0..MOST_ROUNDS {
            let (working_distance, mut is_sharp) = Focus::default().search(session, true).await?;
            let mut change = 0.0_f64;
            for (index, best) in stigmators.iter_mut().enumerate() {
                session.set_phase("stigmating", (3 - index) * FRAMES);
                let knob = Knob::Stigmator(index);
                let start = knob.read(session).await?;
                let range = (start - self.range).max(-1.0)..=(start + self.range).min(1.0);
                let (found, is_peak) = knob.sharpen(session, range, true).await?;
                (*best, change) = (found, change.hypot(found - start));
                is_sharp &= is_peak;
            }
            if is_sharp && change <= SETTLED * self.range {
                let ([x, y], focus) = (stigmators, Length(working_distance));
                let reason = format!("in focus at {focus}, with the stigmators at {x:.3}, {y:.3}");
                return Ok((Focused { working_distance, stigmators: Some(stigmators) }, reason));
            }
        }
        missed("the stigmators do not settle; choose a part of the sample with round detail")
    }
}
