//! The board's motors behind the hal trait.

mod reference;
mod startup;
mod supply;
mod switches;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use parfocal_hal::{
    Actuator, Axis, AxisStatus, Error, ErrorKind, Input, Position, Result, Status, async_trait,
    lock,
};
use parfocal_link::{Kind, Link};

use crate::board::{Board, DigitalInput};
use crate::codec::{self, axis, opcode, search};
use crate::config::Config;

/// A motor shows its speed within a few milliseconds of a command, and its position is live.
const LATENCY: Duration = Duration::from_millis(20);
/// The variable of referenced motors has this many bits.
const MOST_MOTORS: u8 = 16;

/// A TMCM board.
#[derive(Debug)]
pub(crate) struct Tmcl {
    name: String,
    board: Board,
    model: i32,
    config: Config,
    /// In the order of `config.axes`, as is `speeds`.
    axes: Vec<Axis>,
    /// The board's value for a configured speed.
    speeds: Vec<Option<i32>>,
    notes: Mutex<Notes>,
}

/// What the board forgets or never knows, by motor.
#[derive(Debug, Default)]
struct Notes {
    searching: BTreeSet<u8>,
    /// Kept until the next motion, because reading the flags clears them.
    faults: BTreeMap<u8, &'static str>,
    supply_was_low: bool,
    /// The outputs of the shutters that were closed for a search.
    closed: BTreeSet<u8>,
}

impl Tmcl {
    /// Identifies the board, gives it the settings that it forgets at power-off, cuts the power to
    /// its switches and reads its speeds. Nothing moves. If dropped, some settings may be missing.
    pub(crate) async fn connect(name: &str, link: Link, config: Config) -> Result<Self> {
        let board = Board::new(link, &config);
        let (model, axes, speeds, notes) = Default::default();
        let mut driver = Self { name: name.into(), board, model, config, axes, speeds, notes };
        driver.describe().await.map_err(|error| error.on_device(name))?;
        Ok(driver)
    }

    /// Whether the board of `config` is on `link`, for choosing among several ports. Dropping it
    /// has no effect.
    pub(crate) async fn is_on(link: &Link, config: &Config) -> bool {
        Board::new(link.clone(), config).answers().await
    }

    /// Stops the motors without the wait for [`connect`](Self::connect). If dropped, some may not
    /// have been told.
    pub(crate) async fn stop_unconnected(name: &str, link: &Link, config: &Config) -> Result<()> {
        let stopped = Board::new(link.clone(), config).stop(&config.axes).await;
        stopped.map_err(|error| error.on_device(name))
    }

    /// One of the board's digital inputs.
    pub(crate) fn input(&self, port: u8) -> Arc<dyn Input> {
        Arc::new(DigitalInput(self.board.clone(), port))
    }

    async fn describe(&mut self) -> Result<()> {
        self.config.validate()?;
        self.model = self.board.query([opcode::IDENTIFY, 1, 0]).await? >> 16;
        self.apply_settings().await?;
        self.notes().supply_was_low = self.supply().await? < self.config.min_supply;
        for (index, spec) in self.config.axes.iter().enumerate() {
            let (motor, step) = (spec.address, spec.require_step()?);
            let refuse =
                |why: String| Err(Error::new(ErrorKind::InvalidInput, why).on_axis(&spec.name));
            if motor >= MOST_MOTORS || self.config.axes[..index].iter().any(|a| a.address == motor)
            {
                return refuse(format!("give it a `channel` of its own, below {MOST_MOTORS}"));
            }
            // Newer boards have no divisor, and take their speed in microsteps per second.
            let divisor = match codec::NEWER_MODELS.contains(&self.model) {
                true => None,
                false => {
                    self.board
                        .query_if_known([opcode::GET_AXIS, axis::PULSE_DIVISOR, motor])
                        .await?
                }
            };
            let unit = step * divisor.map_or(1.0, codec::speed_unit);
            let wanted = spec.speed.map(|speed| (speed / unit).round() as i32);
            let most = if divisor.is_none() { i32::MAX } else { codec::TOP_SPEED };
            if wanted.is_some_and(|wanted| !(1..=most).contains(&wanted)) {
                let [low, high] =
                    [1, most].map(|n| parfocal_hal::units::Speed(f64::from(n) * unit));
                return refuse(format!("the board can move it at {low} to {high}; change `speed`"));
            }
            // A speed of 0 is dealt with before a move; reading and stopping must work without.
            let speed = f64::from(self.board.get(motor, axis::TOP_SPEED).await?.max(1)) * unit;
            let mut described = spec.resolve(None, None, Some(speed))?;
            let search = self.board.query_if_known([opcode::GET_AXIS, axis::SEARCH_SPEED, motor]);
            let search = search.await?.filter(|speed| *speed > 0);
            described.search_speed =
                search.map(|speed| (f64::from(speed) * unit).min(described.speed));
            described.latency = LATENCY;
            if described.range.start().abs().max(*described.range.end()) / step
                > f64::from(i32::MAX)
            {
                return refuse(
                    "its range holds more steps than the board counts; check `step`".into(),
                );
            }
            self.axes.push(described);
            self.speeds.push(wanted);
        }
        Ok(())
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        lock(&self.notes)
    }

    /// The index and motor number of the axis called `name`.
    fn find(&self, name: &str) -> Result<(usize, u8)> {
        let index = Axis::index(&self.axes, name)?;
        Ok((index, self.config.axes[index].address))
    }

    /// Makes an axis ready for a new motion, and returns its index and motor.
    async fn prepare(&self, name: &str) -> Result<(usize, u8)> {
        let (index, motor) = self.find(name)?;
        self.check_settings(name, motor)?;
        self.check_ramp(name, motor).await?;
        if let Some(speed) = self.speeds[index] {
            self.board.send(Kind::Query, [opcode::SET_AXIS, axis::TOP_SPEED, motor], speed).await?;
        }
        self.board.query_if_known([opcode::GET_AXIS, axis::ERRORS, motor]).await?;
        self.notes().faults.remove(&motor);
        Ok((index, motor))
    }

    async fn read(&self, name: &str) -> Result<AxisStatus> {
        let (index, motor) = self.find(name)?;
        let was_searching = self.notes().searching.contains(&motor);
        let phase = match was_searching {
            true => self.board.query([opcode::SEARCH, search::STATUS, motor]).await?,
            false => 0,
        };
        // "Target reached" never comes after a stop, so the speed tells. It is read before the
        // position, so that the position of a motor at rest is final.
        let is_searching = phase != 0;
        let is_moving = is_searching || self.board.get(motor, axis::ACTUAL_SPEED).await? != 0;
        let steps = self.board.get(motor, axis::POSITION).await?;
        match self.board.query_if_known([opcode::GET_AXIS, axis::ERRORS, motor]).await? {
            Some(flags) if flags & 1 != 0 => {
                _ = self.notes().faults.insert(motor, "the motor stalled; look for an obstruction")
            }
            Some(flags) if flags & 2 != 0 => {
                _ = self
                    .notes()
                    .faults
                    .insert(motor, "the encoder lost the motor; reference it again")
            }
            _ => {}
        }
        let mut status = AxisStatus::new(f64::from(steps) * self.axes[index].step, is_moving);
        status.fault = self.notes().faults.get(&motor).map(|fault| (*fault).to_owned());

        if was_searching && !is_moving && self.notes().searching.remove(&motor) {
            // Only a search that has found its switch zeroes the position.
            self.mark(motor, steps == 0 && status.fault.is_none()).await?;
            self.release_switches(motor).await?;
        }
        status.referenced = self.referenced().await? & 1 << motor != 0;
        if !is_moving {
            status.limit = self.limit(motor).await?;
        }
        Ok(status)
    }
}

#[async_trait]
impl Actuator for Tmcl {
    fn name(&self) -> &str {
        &self.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.check_supply().await?;
        self.recover_from_power_loss().await?;
        let mut moves = Vec::new();
        for (name, value) in target.iter() {
            let (index, motor) = self.prepare(name).await?;
            moves.push((motor, self.axes[index].to_steps(value)? as i32));
        }
        for (motor, steps) in moves {
            self.board.send(Kind::Motion, [opcode::MOVE, 0, motor], steps).await?;
        }
        Ok(())
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.check_supply().await?;
        self.recover_from_power_loss().await?;
        let (_, motor) = self.prepare(axis).await?;
        self.start_search(axis, motor).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let mut all = Vec::new();
        for name in axes {
            all.push((name, self.read(name).await?));
        }
        Ok(all.into_iter().collect())
    }

    async fn stop(&self) -> Result<()> {
        self.notes().searching.clear();
        let stopped = self.board.stop(&self.config.axes).await;
        stopped.and(self.release_all_switches().await)
    }
}
