//! Requests that select a Tescan's preset, which take long and are sent only once.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::milling::IonSetting;
use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_instrument::toolkit::apertures::preset_in_force;
use parfocal_link::http::{Client, LONGEST_VALUE, Request};
use serde_json::json;
use tokio::sync::Mutex;

use crate::codec::post;
use crate::reading::{IonBeam, available};

/// The server waits up to a minute for the column, both before it selects a preset and after.
const SETTLING: Duration = Duration::from_secs(120);
/// How far the beam's shift, in metres, and the scan's rotation, in radians, may be rounded.
const SHIFT_ROUNDING: f64 = 10e-9;
const ROTATION_ROUNDING: f64 = 1e-3;

/// The presets of a Tescan's ion column. Clones are the same.
#[derive(Debug, Clone)]
pub(crate) struct Presets {
    client: Client,
    /// Held until the server has answered, even if the caller has gone.
    changing: Arc<Mutex<()>>,
}

impl Presets {
    pub(crate) fn new(client: Client) -> Self {
        Self { client, changing: Arc::default() }
    }

    /// Whether the server is selecting one. Until it has, it holds up every other request.
    pub(crate) fn is_changing(&self) -> bool {
        self.changing.try_lock().is_err()
    }

    /// Waits until it has.
    pub(crate) async fn settled(&self) {
        drop(self.changing.lock().await);
    }

    /// The setting of `beam` with its preset. The server knows none when it has just started, and
    /// misses one that is selected at the microscope.
    pub(crate) async fn setting_of(&self, beam: &IonBeam) -> Result<IonSetting> {
        let presets: Vec<String> = available(&self.client, "preset").await?;
        let mut setting = beam.setting();
        setting.preset =
            preset_in_force(&presets, beam.preset.clone(), setting.current, setting.voltage);
        Ok(setting)
    }

    /// Selects `preset`, without setting up or ending milling.
    pub(crate) async fn select(&self, preset: &str) -> Result<()> {
        let mut beam = IonBeam::read(&self.client).await?;
        beam.preset = Some(preset.into());
        self.change(post("beam_settings/set", json!({ "beam_settings": beam }))).await
    }

    /// Sends `request`, which selects a preset. If dropped after sending, the change goes on.
    pub(crate) async fn change(&self, request: Request) -> Result<()> {
        let turn = self.changing.clone().lock_owned().await;
        let before = IonBeam::read(&self.client).await?;
        let client = self.client.clone();
        let answer = tokio::spawn(async move {
            let _turn = turn;
            client.once(&request, SETTLING + client.timeout, LONGEST_VALUE).await
        });
        answer.await.unwrap_or_else(|ended| Err(Error::wrap(ErrorKind::Link, ended)))?;
        // A preset brings a shift and a rotation. If the server fails to undo them, it only logs that.
        if shows_the_same_place(&before, &IonBeam::read(&self.client).await?) {
            return Ok(());
        }
        let message = "the change of preset has moved the ion image; see the server's log";
        Err(self.client.error(ErrorKind::Device, message))
    }
}

fn shows_the_same_place(before: &IonBeam, after: &IonBeam) -> bool {
    let shifted = before.shift.zip(after.shift).map(|(a, b)| (a.x - b.x).hypot(a.y - b.y));
    let turned = before.scan_rotation.zip(after.scan_rotation).map(|(a, b)| a - b);
    shifted.is_some_and(|metres| metres <= SHIFT_ROUNDING)
        && turned
            .is_some_and(|angle| ((angle + PI).rem_euclid(TAU) - PI).abs() <= ROTATION_ROUNDING)
}
