//! Taking a frame with the shutter closed or the beam blanked, and always letting the light back.

use std::sync::Arc;

use parfocal_hal::{Beam, ErrorKind, Result, reply};

use super::Probe;
use super::frames::LONGEST_LAG;
use crate::Observation;

/// A beam that may be blanked. Dropping this unblanks it, if nothing else has.
pub(crate) struct Blanked(Option<Arc<dyn Beam>>);

impl Drop for Blanked {
    fn drop(&mut self) {
        if let (Some(beam), Ok(runtime)) = (self.0.take(), tokio::runtime::Handle::try_current()) {
            // A task of its own outlives the run that was dropped.
            runtime.spawn(async move { reply(beam.set_blanked(false)).await });
        }
    }
}

/// A probe whose frames are taken with the shutter closed, until this is dropped.
struct Shuttered<'a>(&'a mut Probe);

impl<'a> Shuttered<'a> {
    fn new(probe: &'a mut Probe) -> Self {
        probe.is_shuttered = true;
        Self(probe)
    }
}

impl Drop for Shuttered<'_> {
    fn drop(&mut self) {
        self.0.is_shuttered = false;
        self.0.lag.since_change = 0;
    }
}

impl Probe {
    /// Takes a frame with the camera's shutter closed, or without one with the beam blanked. What it
    /// shows is then left out of every [`Observation::signal`]. Call it after a
    /// [`measure`](Self::measure), at a good exposure.
    ///
    /// It does nothing if neither can be done, or if the run has a dark frame already. The light
    /// comes back however it ends, even if it is dropped.
    pub async fn take_dark(&mut self) -> Result<()> {
        let Some(lit) = self.history.here.clone() else { return Ok(()) };
        if self.light.has_dark || self.frames_left() == 0 {
            return Ok(());
        }
        let late = match self.mirror.beam().cloned() {
            _ if self.imager.sensor().has_shutter => self.expose_shuttered(&lit).await?,
            Some(beam) => self.expose_blanked(beam, &lit).await?,
            None => 0,
        };
        // The light will be as late in coming back.
        for _ in 0..late.min(self.frames_left()) {
            self.expose_unmeasured().await?;
        }
        Ok(())
    }

    async fn expose_shuttered(&mut self, lit: &Observation) -> Result<usize> {
        let shuttered = Shuttered::new(self);
        shuttered.0.expose_dark(lit).await
    }

    async fn expose_blanked(&mut self, beam: Arc<dyn Beam>, lit: &Observation) -> Result<usize> {
        self.check_alive()?;
        self.blanked = Some(Blanked(Some(beam.clone())));
        // It is not cut short by a cancel, so that the unblanking cannot overtake it.
        let late = match reply(beam.set_blanked(true)).await {
            Ok(()) => self.expose_dark(lit).await,
            Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Refused) => {
                self.forget_blanking();
                return Ok(0);
            }
            Err(error) => self.note(Err(error)),
        };
        self.unblank().await?;
        late
    }

    /// Lets the beam back, if it was blanked.
    pub(crate) async fn unblank(&mut self) -> Result<()> {
        let Some(Blanked(Some(beam))) = &self.blanked else { return Ok(()) };
        let mut result = reply(beam.set_blanked(false)).await;
        if result.is_err() {
            result = reply(beam.set_blanked(false)).await;
        }
        self.forget_blanking();
        self.lag.since_change = 0;
        // This outweighs a cancel, since the operator has to act on it.
        result.map_err(|error| {
            self.ended.insert(error.with_note("the beam may still be blanked; unblank it")).clone()
        })
    }

    fn forget_blanking(&mut self) {
        if let Some(mut blanked) = self.blanked.take() {
            blanked.0 = None;
        }
    }

    /// Exposes until the pattern of `lit` has gone, and says how many frames late that was. The
    /// camera may lag, or the blanker.
    async fn expose_dark(&mut self, lit: &Observation) -> Result<usize> {
        self.lag.since_change = 0;
        self.pass_over_lag().await?;
        for retakes in 0..=LONGEST_LAG {
            let dark = self.expose_unmeasured().await?;
            if dark.frame.pixels.dim() != lit.frame.pixels.dim() {
                break;
            }
            let mut light = self.light.clone();
            light.set_dark(&dark.frame, &lit.frame);
            let is_darker = light.sequence.is_darker_than(&lit.frame);
            let is_last = retakes == LONGEST_LAG || self.frames_left() == 0;
            if is_darker.unwrap_or(is_last || lit.spot().is_none()) {
                light.read(&lit.frame, Some(&lit.offset))?;
                self.light = light;
                return Ok(if is_darker.is_some() { retakes } else { 0 });
            }
            if is_last {
                break;
            }
        }
        Ok(0)
    }
}
