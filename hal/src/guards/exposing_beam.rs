//! The beam as the exposures of a [`Blanking`](super::Blanking) camera see it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::{Beam, Result};

/// A beam that counts as blanked only if the next exposure will be dark. Between exposures the real
/// one is blanked either way, which says nothing about the frames.
pub(super) struct ExposingBeam {
    pub(super) inner: Arc<dyn Beam>,
    /// Shared with the camera.
    pub(super) is_dark: Arc<AtomicBool>,
}

super::forwarding::beam_around_inner! {
    impl Beam for ExposingBeam {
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
    }
}
