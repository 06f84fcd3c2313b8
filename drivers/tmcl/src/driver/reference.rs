//! Reference searches: their switches, and the board's note of which motors have had one.

use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_link::Kind;

use super::Tmcl;
use crate::codec::{self, axis, bank, opcode, search};

impl Tmcl {
    pub(super) async fn start_search(&self, axis: &str, motor: u8) -> Result<()> {
        self.power_switches(true).await?;
        // The two inputs are wired to one switch, in opposite senses.
        if self.config.switch_power.is_some()
            && matches!(self.switches(motor).await?, [a, b] if a == b)
        {
            self.release_switches().await?;
            let message = "its reference switch has no power; check its cable and `switch_power`";
            return Err(Error::new(ErrorKind::Device, message).on_axis(axis));
        }
        self.mark(motor, false).await?;
        self.board.send(Kind::Motion, [opcode::SEARCH, search::START, motor], 0).await?;
        self.notes().searching.insert(motor);
        Ok(())
    }

    pub(super) async fn referenced(&self) -> Result<u16> {
        let variable =
            self.board.query([opcode::GET_GLOBAL, codec::REFERENCED, bank::USER]).await?;
        Ok(codec::referenced_mask(variable))
    }

    pub(super) async fn mark(&self, motor: u8, is_referenced: bool) -> Result<()> {
        let mask = self.referenced().await? & !(1 << motor) | u16::from(is_referenced) << motor;
        let command = [opcode::SET_GLOBAL, codec::REFERENCED, bank::USER];
        self.board.send(Kind::Query, command, codec::referenced_variable(mask)).await.map(drop)
    }

    pub(super) async fn power_switches(&self, is_on: bool) -> Result<()> {
        let Some(output) = self.config.switch_power else { return Ok(()) };
        let command = [opcode::SET_OUTPUT, output, bank::DIGITAL_OUT];
        self.board.send(Kind::Query, command, is_on.into()).await.map(drop)
    }

    /// The switches of all motors share their power, so it stays on until the last search is over.
    pub(super) async fn release_switches(&self) -> Result<()> {
        let is_needed = !self.notes().searching.is_empty();
        if is_needed { Ok(()) } else { self.power_switches(false).await }
    }

    /// Left, then right.
    pub(super) async fn switches(&self, motor: u8) -> Result<[bool; 2]> {
        let left = self.board.get(motor, axis::LEFT_SWITCH).await?;
        Ok([left != 0, self.board.get(motor, axis::RIGHT_SWITCH).await? != 0])
    }
}
