//! The switches: which ones a motor has, their power, and the shutters that hide their light.

use std::collections::BTreeSet;

use parfocal_hal::{Error, ErrorKind, Limit, Result};
use parfocal_link::Kind;

use super::Tmcl;
use crate::codec::{Switches, axis, bank, opcode};

impl Tmcl {
    /// Powers the switches of `motor`, once the shutters have closed.
    pub(super) async fn light_switches(&self, name: &str, motor: u8) -> Result<()> {
        let Some(output) = self.config.switch_output(motor) else { return Ok(()) };
        self.close_shutters().await?;
        self.set_output(output, true).await?;
        // A motor with one switch has it wired to both inputs, in opposite senses.
        if matches!(self.switches(motor).await?, Switches::One(_))
            && self.is_pressed(motor, Limit::Low).await?
                == self.is_pressed(motor, Limit::High).await?
        {
            self.release_switches(motor).await?;
            let message = "its reference switch has no power; check its cable and `switch_power`";
            return Err(Error::new(ErrorKind::Device, message).on_axis(name));
        }
        Ok(())
    }

    /// Cuts the power to the switches of `motor`, unless another search shares it.
    pub(super) async fn release_switches(&self, motor: u8) -> Result<()> {
        let needed = self.needed_outputs();
        if let Some(output) =
            self.config.switch_output(motor).filter(|output| !needed.contains(output))
        {
            self.set_output(output, false).await?;
        }
        if needed.is_empty() { self.reopen_shutters().await } else { Ok(()) }
    }

    /// Cuts the power to every switch.
    pub(super) async fn release_all_switches(&self) -> Result<()> {
        for output in self.switch_outputs() {
            self.set_output(output, false).await?;
        }
        self.reopen_shutters().await
    }

    /// Cuts the power that a killed program has left on.
    pub(super) async fn darken_switches(&self) -> Result<()> {
        for output in &self.switch_outputs() - &self.needed_outputs() {
            if self.output(output).await? {
                self.set_output(output, false).await?;
            }
        }
        Ok(())
    }

    /// The end switch that stops `motor`, if its switches are always powered.
    pub(super) async fn limit(&self, motor: u8) -> Result<Option<Limit>> {
        if self.config.switch_output(motor).is_some() {
            return Ok(None);
        }
        let ends = match self.switches(motor).await? {
            Switches::One(end) => vec![end],
            Switches::BothEnds => vec![Limit::Low, Limit::High],
            Switches::NoEnds => Vec::new(),
        };
        let mut pressed = Vec::new();
        for end in ends {
            let ignore = if end == Limit::Low { axis::IGNORE_LEFT } else { axis::IGNORE_RIGHT };
            if self.is_pressed(motor, end).await?
                && self.board.query_if_known([opcode::GET_AXIS, ignore, motor]).await? != Some(1)
            {
                pressed.push(end);
            }
        }
        Ok(if let [end] = pressed[..] { Some(end) } else { None })
    }

    async fn switches(&self, motor: u8) -> Result<Switches> {
        Ok(Switches::of_mode(self.board.get(motor, axis::SEARCH_MODE).await?))
    }

    async fn is_pressed(&self, motor: u8, end: Limit) -> Result<bool> {
        let switch = if end == Limit::Low { axis::LEFT_SWITCH } else { axis::RIGHT_SWITCH };
        Ok(self.board.get(motor, switch).await? != 0)
    }

    fn switch_outputs(&self) -> BTreeSet<u8> {
        self.config.axes.iter().filter_map(|spec| self.config.switch_output(spec.address)).collect()
    }

    fn needed_outputs(&self) -> BTreeSet<u8> {
        self.notes()
            .searching
            .iter()
            .filter_map(|motor| self.config.switch_output(*motor))
            .collect()
    }

    async fn close_shutters(&self) -> Result<()> {
        let mut longest = None;
        for shutter in &self.config.shutters {
            if self.output(shutter.output).await? != shutter.is_closed_when_high {
                self.notes().closed.insert(shutter.output);
                self.set_output(shutter.output, shutter.is_closed_when_high).await?;
                longest = longest.max(Some(shutter.time));
            }
        }
        if let Some(time) = longest {
            tokio::time::sleep(time).await;
        }
        Ok(())
    }

    /// Opens the shutters that were found open.
    async fn reopen_shutters(&self) -> Result<()> {
        for shutter in &self.config.shutters {
            if self.notes().closed.contains(&shutter.output) {
                self.set_output(shutter.output, !shutter.is_closed_when_high).await?;
                self.notes().closed.remove(&shutter.output);
            }
        }
        Ok(())
    }

    async fn output(&self, output: u8) -> Result<bool> {
        Ok(self.board.query([opcode::GET_INPUT, output, bank::DIGITAL_OUT]).await? != 0)
    }

    async fn set_output(&self, output: u8, is_high: bool) -> Result<()> {
        let command = [opcode::SET_OUTPUT, output, bank::DIGITAL_OUT];
        self.board.send(Kind::Query, command, is_high.into()).await.map(drop)
    }
}
