//! What really happened, for those who judge an alignment.

use std::ops::RangeInclusive;

use parfocal_hal::Position;
use tokio::time::Instant;

use crate::faults::Device;
use crate::mechanics::Carriage;
use crate::world::Shared;

/// The simulator's hidden state, for tests and benches. Never hand it to a strategy.
#[derive(Debug, Clone)]
pub struct Truth(pub(crate) Shared);

impl Truth {
    /// How far `l`, `s` and `z` are past the best position, in metres, with backlash, scatter and
    /// drift. That is where the pattern has the least mean square radius: for perfect optics, the
    /// focus.
    pub fn misalignment(&self) -> [f64; 3] {
        self.0.now().misalignment()
    }

    /// The distance from the best position, in metres: the norm of the misalignment.
    pub fn error(&self) -> f64 {
        let [l, s, z] = self.misalignment();
        l.hypot(s).hypot(z)
    }

    /// The source's x, y and z from the focus, as a [`Renderer`](crate::Renderer) takes them.
    pub fn source(&self) -> [f64; 3] {
        self.0.now().source()
    }

    /// Whether the beam is blanked.
    pub fn is_blanked(&self) -> bool {
        self.0.now().blanked
    }

    /// How many times the sample has come into contact with the mirror.
    pub fn collisions(&self) -> usize {
        self.0.now().collisions
    }

    /// How many exposures have begun, whether or not their frames were delivered.
    pub fn exposures(&self) -> u64 {
        self.0.now().exposures
    }

    /// Whether any motor is turning. A stalled one is not.
    pub fn is_moving(&self) -> bool {
        let world = self.0.now();
        world.carriages().any(|(device, carriage)| {
            carriage.is_moving() && !world.has(device, crate::Fault::Stall)
        })
    }

    /// Whether `device` has a move under way. A stalled one counts, since it may break free.
    pub fn is_driven(&self, device: Device) -> bool {
        self.0.now().carriages().any(|(owner, carriage)| owner == device && carriage.is_moving())
    }

    /// Where the motors of all axes are, as they read once referenced.
    pub fn position(&self) -> Position {
        self.0.now().read(Carriage::position)
    }

    /// The same as their controllers count it, which differs by any steps that were lost.
    pub fn counted(&self) -> Position {
        self.0.now().read(Carriage::counted)
    }

    /// How far each axis can still swing from where it will rest.
    pub fn ringing(&self) -> Position {
        self.0.now().read(Carriage::ringing)
    }

    /// The extremes of `l`, `s`, `z`, `x` or `y`; `None` for any other name.
    pub fn travel(&self, axis: &str) -> Option<Travel> {
        let world = self.0.now();
        let (_, carriage) = world.carriages().find(|(_, carriage)| carriage.axis().name == axis)?;
        Some(carriage.travel().clone())
    }

    /// The last 10,000 commands that reached an actuator, oldest first, refused ones included.
    pub fn commands(&self) -> Vec<Command> {
        self.0.now().log.iter().cloned().collect()
    }

    /// How many commands have reached an actuator, including any that have left the log.
    pub fn command_count(&self) -> u64 {
        self.0.now().commands
    }
}

/// The extremes of one axis, in metres.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Travel {
    /// The lowest and highest target of any move, refused or not; `None` before the first.
    pub commanded: Option<RangeInclusive<f64>>,
    /// The lowest and highest position of the motor, its first included.
    pub reached: RangeInclusive<f64>,
}

/// A command as an actuator received it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Command {
    /// When it arrived.
    pub at: Instant,
    /// Who received it.
    pub device: Device,
    /// What it asked for.
    pub kind: CommandKind,
    /// Where the motors of all axes were at that instant, as they read once referenced.
    pub position: Position,
    /// The same as their controllers counted it, which differs by any steps that were lost.
    pub counted: Position,
}

/// What a [`Command`] asked for.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum CommandKind {
    /// A move to this target.
    Move(Position),
    /// The reference search of this axis.
    Reference(String),
    /// A stop of all the device's axes.
    Stop,
}
