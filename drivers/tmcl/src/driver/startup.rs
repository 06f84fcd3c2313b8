//! Giving a board back the settings that it forgets at power-off.

use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_link::Kind;

use super::Tmcl;
use crate::codec::{self, bank, opcode};
use crate::parameters::{Parameters, Setting};

/// Models that keep some settings only as a package in their user variables.
const PACKS_SETTINGS: [i32; 4] = [1110, 1140, 3110, 6110];

impl Tmcl {
    /// Writes the board's own package of settings, and then the configured ones.
    pub(super) async fn apply_settings(&self) -> Result<()> {
        let packed = self.packed_settings().await?;
        for setting in packed.0.iter().chain(&self.config.parameters.0) {
            // The board's other motors may be somebody else's.
            let is_ours = |motor| self.config.axes.iter().any(|spec| spec.address == motor);
            if setting.motor().is_none_or(is_ours) {
                let written = self.write(*setting).await;
                written.map_err(|error| error.with_note(format!("it was sent `{setting}`")))?;
            }
        }
        self.darken_switches().await
    }

    /// Applies the settings again if the board has lost power, which clears its note of referenced
    /// motors.
    pub(super) async fn recover_from_power_loss(&self) -> Result<()> {
        let variable = self.read_variable(codec::REFERENCED).await?;
        if variable != codec::referenced_variable(variable as u16) {
            self.apply_settings().await?;
            self.write_referenced(0).await?;
        }
        Ok(())
    }

    /// Refuses a motor that would run on the factory's current and microsteps.
    pub(super) fn check_settings(&self, name: &str, motor: u8) -> Result<()> {
        if codec::NEWER_MODELS.contains(&self.model) && !self.config.parameters.covers(motor) {
            let message = format!(
                "a TMCM-{} keeps no motor settings, and its factory current and microsteps can do \
                 damage; set `parameter_file` to a .tmcm.tsv file with lines for A{motor}",
                self.model
            );
            return Err(Error::new(ErrorKind::Refused, message).on_axis(name));
        }
        Ok(())
    }

    pub(super) async fn read_variable(&self, number: u8) -> Result<i32> {
        self.board.query([opcode::GET_GLOBAL, number, bank::USER]).await
    }

    async fn packed_settings(&self) -> Result<Parameters> {
        if !PACKS_SETTINGS.contains(&self.model) {
            return Ok(Parameters::default());
        }
        let header = self.read_variable(0).await?;
        let mut variables = Vec::new();
        for number in 1..=Parameters::packed_length(header).unwrap_or(0) {
            variables.push(self.read_variable(number).await?);
        }
        // The variables are free for any use, so ones that do not fit are no fault.
        Ok(Parameters::unpack(header, &variables).unwrap_or_default())
    }

    async fn write(&self, Setting { command, value }: Setting) -> Result<()> {
        // Some global parameters go straight to the EEPROM, which wears.
        if let [opcode::SET_GLOBAL, number, bank] = command
            && self.board.query_if_known([opcode::GET_GLOBAL, number, bank]).await? == Some(value)
        {
            return Ok(());
        }
        self.board.send(Kind::Query, command, value).await.map(drop)
    }
}
