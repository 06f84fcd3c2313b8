//! The beam as the exposures of a [`Blanking`](super::Blanking) camera see it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;

use crate::{Beam, Particle, Result};

/// A beam that counts as blanked only if the next exposure will be dark. Between exposures the real
/// one is blanked either way, which says nothing about the frames.
pub(super) struct ExposingBeam {
    pub(super) inner: Arc<dyn Beam>,
    /// Shared with the camera.
    pub(super) is_dark: Arc<AtomicBool>,
}

#[async_trait]
impl Beam for ExposingBeam {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn particle(&self) -> Particle {
        self.inner.particle()
    }

    async fn is_blanked(&self) -> Result<bool> {
        Ok(self.is_dark.load(Ordering::SeqCst))
    }

    /// Only an exposure unblanks the real beam.
    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        if blanked {
            self.inner.set_blanked(true).await?;
        }
        self.is_dark.store(blanked, Ordering::SeqCst);
        Ok(())
    }

    async fn is_on(&self) -> Result<bool> {
        self.inner.is_on().await
    }
    async fn set_on(&self, on: bool) -> Result<()> {
        self.inner.set_on(on).await
    }
    async fn voltage(&self) -> Result<f64> {
        self.inner.voltage().await
    }
    async fn set_voltage(&self, volts: f64) -> Result<()> {
        self.inner.set_voltage(volts).await
    }
    async fn field_of_view(&self) -> Result<f64> {
        self.inner.field_of_view().await
    }
    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.inner.set_field_of_view(metres).await
    }
    async fn working_distance(&self) -> Result<f64> {
        self.inner.working_distance().await
    }
    async fn set_working_distance(&self, metres: f64) -> Result<()> {
        self.inner.set_working_distance(metres).await
    }
    async fn stigmators(&self) -> Result<[f64; 2]> {
        self.inner.stigmators().await
    }
    async fn set_stigmators(&self, strengths: [f64; 2]) -> Result<()> {
        self.inner.set_stigmators(strengths).await
    }
    async fn shift(&self) -> Result<[f64; 2]> {
        self.inner.shift().await
    }
    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        self.inner.set_shift(metres).await
    }
    async fn set_spot(&self, point: Option<[f64; 2]>) -> Result<()> {
        self.inner.set_spot(point).await
    }
}
