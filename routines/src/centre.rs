//! Bringing a point of the image to its middle.

use nalgebra::Vector2;
use parfocal_hal::units::Length;
use parfocal_hal::{Result, async_trait};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::register::{HOP, converge, follow};
use crate::report::{Step, require};
use crate::scope::{field, pixel_size};
use crate::{Mover, Preset, Registered, Routine, Scope};

/// Shares of the field within which a halt on the way, and the end, are near enough.
const ON_THE_WAY: f64 = 0.05;
const AT_THE_END: f64 = 0.01;

/// Bring a point of the image to its middle.
///
/// It ends within a hundredth of the field.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Centre {
    /// The point's share of the image's width, from the left.
    #[schemars(extend("unit" = "share"))]
    pub x: f64,
    /// Its share of the height, from the top.
    #[schemars(extend("unit" = "share"))]
    pub y: f64,
    /// What to move.
    #[serde(default)]
    pub by: Mover,
}

impl Default for Centre {
    fn default() -> Self {
        Self { x: 0.5, y: 0.5, by: Mover::Stage }
    }
}

#[async_trait]
impl Routine for Centre {
    type Output = Registered;
    const NAME: &'static str = "centre";
    const EXAMPLES: &'static str = "Example:\n  parfocal centre 0.8 0.25 --instant";

    async fn settings_before(&self, scope: &Scope) -> Result<Preset> {
        Preset::read(scope, self.by.parts()).await
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Registered, String)> {
        let is_inside = [self.x, self.y].iter().all(|share| (0.0..=1.0).contains(share));
        require(is_inside, "the point must be in the image; give x and y as shares from 0 to 1")?;
        scope.set_phase("centring", 4);
        let (start, mut reference) = (self.by.read(scope).await?, scope.snap().await?);
        let (pixel, field) = (pixel_size(&reference)?, field(&reference)?);
        let size = Vector2::new(reference.width() as f64, reference.height() as f64) * pixel;
        // Metres in the image that the content has yet to go from where `reference` has it.
        let mut remaining = Vector2::new(0.5 - self.x, 0.5 - self.y).component_mul(&size);
        let hops = (remaining.norm() / (HOP * field)).ceil() as usize;
        for left in (2..=hops).rev() {
            let (part, accuracy) = (remaining / left as f64, ON_THE_WAY * field / pixel);
            converge(scope, &reference, part, self.by, accuracy).await?;
            remaining -= follow(scope, &mut reference).await?;
        }
        let accuracy = (AT_THE_END * field / pixel).max(0.5);
        let error = converge(scope, &reference, remaining, self.by, accuracy).await?;
        let moved = (self.by.read(scope).await? - start).into();
        let words = format!("the point is {} from the middle", Length(error * pixel));
        Ok((Registered { error, moved }, words))
    }
}
