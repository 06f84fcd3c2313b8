//! Reference searches, and the board's note of which motors have had one.

use parfocal_hal::Result;
use parfocal_link::Kind;

use super::Tmcl;
use crate::codec::{self, axis, bank, opcode, search};

impl Tmcl {
    pub(super) async fn start_search(&self, axis: &str, motor: u8) -> Result<()> {
        // First, so that the board itself remembers a search that its switch has kept from starting.
        self.mark(motor, false).await?;
        self.light_switches(axis, motor).await?;
        self.follow_encoder(motor).await?;
        self.board.send(Kind::Motion, [opcode::SEARCH, search::START, motor], 0).await?;
        self.notes().searching.insert(motor);
        Ok(())
    }

    /// A board that watches its encoder stops any motion, a search too, while the two counts differ.
    async fn follow_encoder(&self, motor: u8) -> Result<()> {
        let allowed = self.board.query_if_known([opcode::GET_AXIS, axis::DEVIATION, motor]).await?;
        if allowed.is_some_and(|steps| steps > 0) {
            let counted = self.board.get(motor, axis::ENCODER).await?;
            // Without a stop first, a 3214 moves instead of counting anew.
            self.board.query([opcode::STOP, 0, motor]).await?;
            let count_anew = [opcode::SET_AXIS, axis::POSITION, motor];
            self.board.send(Kind::Motion, count_anew, counted).await?;
        }
        Ok(())
    }

    pub(super) async fn referenced(&self) -> Result<u16> {
        Ok(codec::referenced_mask(self.read_variable(codec::REFERENCED).await?))
    }

    pub(super) async fn mark(&self, motor: u8, is_referenced: bool) -> Result<()> {
        let mask = self.referenced().await? & !(1 << motor) | u16::from(is_referenced) << motor;
        self.write_referenced(mask).await
    }

    pub(super) async fn write_referenced(&self, mask: u16) -> Result<()> {
        let command = [opcode::SET_GLOBAL, codec::REFERENCED, bank::USER];
        self.board.send(Kind::Query, command, codec::referenced_variable(mask)).await.map(drop)
    }
}
