//! Keeping a relative move within sight.

use std::sync::Arc;

use super::refusal;
use crate::units::Length;
use crate::{Beam, Position, Result};

/// The rule `field_share`.
#[derive(Debug)]
pub(super) struct FieldLimit {
    pub(super) axes: Vec<String>,
    pub(super) beam: Arc<dyn Beam>,
    pub(super) share: f64,
}

impl FieldLimit {
    pub(super) async fn check(&self, offset: &Position) -> Result<()> {
        let sideways = || offset.iter().filter(|(name, _)| self.axes.iter().any(|a| a == name));
        let Some((axis, _)) = sideways().find(|(_, value)| *value != 0.0) else { return Ok(()) };
        let length = sideways().map(|(_, value)| value).fold(0.0, f64::hypot);
        let why = match self.beam.field_of_view().await {
            Ok(field) if length <= self.share * field * (1.0 + 1e-9) => return Ok(()),
            Ok(field) => format!(
                "{} is more than {} times the field of view, {}; zoom out, or give a position",
                Length(length),
                self.share,
                Length(field)
            ),
            Err(error) => format!("the field of view cannot be read ({error})"),
        };
        Err(refusal("field_share", "the move", why).on_axis(axis))
    }
}
