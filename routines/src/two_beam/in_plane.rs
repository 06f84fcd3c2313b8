//! Moving a tilted sample along its own surface.

use nalgebra::{Rotation2, Vector2};
use parfocal_hal::units::Length;
use parfocal_hal::{Position, Result, StageRole, async_trait};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::report::{Step, require};
use crate::{Preset, Routine, Scope};

/// Radians of tilt, 75°, past which an upright `z` would travel four times as far as the sample rises.
const STEEPEST: f64 = 1.31;

/// Move a sample on a tilted holder along its own surface.
///
/// The beams so go on meeting on it. On a holder with a
/// [pre-tilt](parfocal_hal::milling::IonColumn::pre_tilt) that takes `z` as well. The stage's `z` may
/// tilt with the sample or [stay upright](parfocal_hal::milling::IonColumn::has_upright_z).
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MoveInPlane {
    /// How far to move along the surface, in the directions of the stage's x and y.
    #[schemars(extend("unit" = "m"))]
    pub distance: [f64; 2],
}

/// What a [`MoveInPlane`] did.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct MovedInPlane {
    /// Metres by which `x`, `y` and `z` were moved.
    #[schemars(title = "moved along x, y and z", extend("unit" = "m"))]
    pub moved: [f64; 3],
}

#[async_trait]
impl Routine for MoveInPlane {
    type Output = MovedInPlane;
    const NAME: &'static str = "move-in-plane";
    const EXAMPLES: &'static str = "Example:\n  parfocal move-in-plane 0um 50um --instant";
    const NEEDS_ION_BEAM: bool = true;

    async fn settings_before(&self, _scope: &Scope) -> Result<Preset> {
        Ok(Preset::default())
    }

    async fn run(&self, scope: &mut Scope) -> Step<(MovedInPlane, String)> {
        require(
            self.distance.iter().all(|metres| metres.is_finite()),
            "the distance must be two numbers",
        )?;
        let holder = scope.microscope().ion_column()?;
        let turned = match scope.microscope().axis(StageRole::Rotation) {
            Ok(_) => scope.read(StageRole::Rotation).await? - holder.pre_tilt_rotation,
            Err(_) => 0.0,
        };
        // Along the holder's level edge, and down its slope.
        let (turn, (sin, cos)) = (Rotation2::new(turned), holder.pre_tilt.sin_cos());
        let along = turn.inverse() * Vector2::from(self.distance);
        let sideways = turn * Vector2::new(along.x, along.y * cos);
        let mut moved = [sideways.x, sideways.y, -along.y * sin];
        if holder.has_upright_z && moved[2] != 0.0 {
            let why =
                "this stage's `z` stays upright, so the move depends on its tilt; list that axis";
            require(scope.microscope().axis(StageRole::Tilt).is_ok(), why)?;
            let tilt = scope.read(StageRole::Tilt).await?;
            require(
                tilt.abs() <= STEEPEST,
                "at this tilt `y` and `z` point almost the same way; tilt less",
            )?;
            // An upright `z` also moves the sample along the tilted `y`, which has to make up for that.
            moved[1] += moved[2] * tilt.tan();
            moved[2] /= tilt.cos();
        }

        let mut target = Position::new();
        for (role, way) in [StageRole::X, StageRole::Y, StageRole::Z].into_iter().zip(moved) {
            target.set(scope.microscope().axis(role)?, scope.setpoint(role).await? + way);
        }
        scope.set_phase("moving", 0);
        scope.move_to(target).await?;
        let [x, y, z] = moved.map(Length);
        Ok((MovedInPlane { moved }, format!("moved x by {x}, y by {y} and z by {z}")))
    }
}
