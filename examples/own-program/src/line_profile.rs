//! The routine of `docs/writing-a-routine.md`.

use parfocal::hal::{Position, StageRole, async_trait, invalid};
use parfocal::routines::{Halt, Routine, Scope};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Step the stage along x, and find where the image is brightest.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct LineProfile {
    /// How far to move between two frames.
    #[schemars(extend("unit" = "m"))]
    step: f64,
    /// Frames to take.
    frames: u32,
}

impl Default for LineProfile {
    fn default() -> Self {
        Self { step: 5e-6, frames: 4 }
    }
}

#[derive(Serialize, JsonSchema)]
pub struct Profile {
    #[schemars(title = "x of the brightest frame", extend("unit" = "m"))]
    brightest: f64,
    #[schemars(title = "mean counts of each frame")]
    means: Vec<f32>,
}

#[async_trait]
impl Routine for LineProfile {
    type Output = Profile;
    const NAME: &'static str = "line-profile";

    async fn run(&self, scope: &mut Scope) -> Result<(Profile, String), Halt> {
        if self.frames < 2 {
            return Err(invalid("a profile needs at least 2 frames").into());
        }
        let x = scope.microscope().axis(StageRole::X)?.to_owned();
        let start = scope.position().await?[&x];
        scope.set_phase("stepping", self.frames as usize);
        let mut profile = Profile { brightest: start, means: Vec::new() };
        for index in 0..self.frames {
            let place = start + f64::from(index) * self.step;
            scope.move_to(Position::from([(&x, place)])).await?;
            let mean = scope.snap().await?.pixels.mean().unwrap_or_default();
            if profile.means.iter().all(|earlier| *earlier < mean) {
                profile.brightest = place;
            }
            profile.means.push(mean);
        }
        scope.move_to(Position::from([(&x, start)])).await?;
        Ok((profile, format!("measured {} places", self.frames)))
    }
}
