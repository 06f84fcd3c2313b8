//! One unit on the bus for each axis, all with the same map.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::time::Duration;

use parfocal_hal::{Axis, AxisStatus, Error, ErrorKind, Limit, Result, async_trait};
use parfocal_link::{AxisSpec, Drive, Drives, Framing, Kind, Link, Modbus};

use crate::RegisterMap;
use crate::map::{Number, Write};

const FAULT: &str = "the drive reports a fault; remove the cause and clear it at the drive";

/// A bus and its drives. Start from [`Config::new`].
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// RTU or TCP.
    pub(crate) framing: Framing,
    /// The registers of every unit.
    pub(crate) map: RegisterMap,
    /// Each with its unit number, range, step and speed.
    pub(crate) axes: Vec<AxisSpec<u8>>,
    /// The silence between serial frames, if the drive needs more than the standard's.
    pub(crate) gap: Duration,
    /// How long a reply may take. Default: 250 ms.
    pub(crate) timeout: Duration,
}

impl Config {
    /// The defaults, with this map and these axes.
    pub(crate) fn new(framing: Framing, map: RegisterMap, axes: Vec<AxisSpec<u8>>) -> Self {
        Self { framing, map, axes, gap: Duration::ZERO, timeout: Duration::from_millis(250) }
    }
}

/// Checks the map and reads each drive once. Nothing moves, and dropping it has no effect.
pub(crate) async fn connect(name: &str, link: Link, config: Config) -> Result<Drives> {
    config.map.validate().map_err(|error| error.on_device(name))?;
    Drives::connect(name, &config.axes, |spec| Unit::open(spec, &link, &config)).await
}

/// Tells every axis to stop without asking anything first, so that a dead one cannot keep its
/// neighbours running. If dropped, stops that are queued still go out.
pub(crate) async fn stop(name: &str, link: &Link, config: &Config) -> Result<()> {
    Drives::stop_each(name, &config.axes, |spec| async move {
        Unit::new(spec, link, config)?.1.stop().await
    })
    .await
}

struct Unit {
    bus: Modbus,
    map: RegisterMap,
    speed: Option<Write>,
}

impl Unit {
    async fn open(spec: AxisSpec<u8>, link: &Link, config: &Config) -> Result<(Axis, Self)> {
        let (axis, unit) = Self::new(&spec, link, config)?;
        unit.status().await.map(|_| (axis, unit))
    }

    fn new(spec: &AxisSpec<u8>, link: &Link, config: &Config) -> Result<(Axis, Self)> {
        let (axis, map) = (spec.resolve(None, None, None)?, config.map.clone());
        let speed = map.speed.map(|number| number.holding(axis.speed / axis.step));
        for end in [axis.range.start(), axis.range.end()] {
            // A position that wraps round is as bad as a target that does.
            for number in [map.target, map.position] {
                map.words(&number.holding(axis.to_steps(*end)? as f64))?;
            }
        }
        if speed
            .map(|speed| map.words(&speed))
            .transpose()?
            .is_some_and(|w| w.iter().all(|w| *w == 0))
        {
            let message = "its `speed` rounds to 0 in the drive; raise it, or check `scale`";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let bus = Modbus::new(link.clone(), config.framing, spec.address)?;
        let unit = Self { bus: bus.with_timeout(config.timeout).with_gap(config.gap), map, speed };
        Ok((axis, unit))
    }

    async fn read(&self, input: bool, address: u16, count: u16) -> Result<Vec<u16>> {
        match input {
            true => self.bus.read_input(address, count).await,
            false => self.bus.read(address, count).await,
        }
    }

    async fn write(&self, kind: Kind, writes: &[Write]) -> Result<()> {
        for write in writes {
            match &self.map.words(write)?[..] {
                [word] => self.bus.write_one(kind, write.address, *word).await?,
                words => self.bus.write(kind, write.address, words).await?,
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Drive for Unit {
    async fn prepare(&self) -> Result<()> {
        // First, so that these writes can clear an alarm.
        self.write(Kind::Motion, &self.map.prepare).await?;
        match self.map.fault {
            Some(flag) if flag.holds(self.read(flag.input, flag.address, 1).await?[0]) => {
                Err(Error::new(ErrorKind::Device, FAULT))
            }
            _ => self.write(Kind::Motion, self.speed.as_slice()).await,
        }
    }

    async fn start_move(&self, steps: i32) -> Result<()> {
        self.write(Kind::Motion, &[self.map.target.holding(steps.into())]).await?;
        self.write(Kind::Motion, &self.map.start).await
    }

    async fn start_reference(&self) -> Result<()> {
        if self.map.reference.is_empty() {
            let message = "its register map has no `reference`";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        self.write(Kind::Motion, &self.map.reference).await
    }

    async fn status(&self) -> Result<AxisStatus> {
        // Flags often share a register, which is then read once.
        let (mut registers, mut flags) = (BTreeMap::new(), [None; 5]);
        for (holds, (_, flag)) in flags.iter_mut().zip(self.map.flags()) {
            let Some(flag) = flag else { continue };
            let register = match registers.entry((flag.input, flag.address)) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => *new.insert(self.read(flag.input, flag.address, 1).await?[0]),
            };
            *holds = Some(flag.holds(register));
        }
        let [moving, referenced, fault, low, high] = flags;
        let Number { address, format, scale, input } = self.map.position;
        let words = self.read(input, address, format.registers()).await?;
        let position = format.decode(&words, self.map.low_word_first).ok_or_else(|| {
            let message = "its position is not a number; check `type` and `low_word_first`";
            Error::new(ErrorKind::Device, message)
        })?;
        let mut status = AxisStatus::new(position / scale, moving == Some(true));
        status.referenced = referenced != Some(false);
        status.fault = (fault == Some(true)).then(|| FAULT.into());
        match (low, high) {
            (Some(true), Some(true)) => {
                status.fault = Some("both limit switches are set; check their cable".into())
            }
            (Some(true), _) => status.limit = Some(Limit::Low),
            (_, Some(true)) => status.limit = Some(Limit::High),
            _ => {}
        }
        Ok(status)
    }

    async fn stop(&self) -> Result<()> {
        self.write(Kind::Stop, &self.map.stop).await
    }
}
