//! A controller's axes behind the hal trait.

use parfocal_hal::{
    Actuator, Axis, Error, ErrorKind, Position, Result, Status, async_trait, suggest,
};
use parfocal_link::{Kind, Link};

use crate::channel::Channel;
use crate::codec;
use crate::config::Config;
use crate::controller::Controller;

/// Keeps every line within 100 characters.
const LONGEST_NAME: usize = 16;

/// A GCS 2 controller.
#[derive(Debug)]
pub(crate) struct Gcs {
    name: String,
    controller: Controller,
    axes: Vec<Axis>,
    /// In the order of `axes`.
    channels: Vec<Channel>,
}

impl Gcs {
    /// Reads what the controller knows of its axes. Nothing moves, and dropping it has no effect.
    pub(crate) async fn connect(name: &str, link: Link, config: Config) -> Result<Self> {
        let controller = Controller { link, address: config.address, timeout: config.timeout };
        let (axes, channels) = Default::default();
        let mut driver = Self { name: name.into(), controller, axes, channels };
        driver.describe(&config).await.map(|()| driver).map_err(|error| error.on_device(name))
    }

    async fn describe(&mut self, config: &Config) -> Result<()> {
        let refuse = |why: &str| Error::new(ErrorKind::InvalidInput, why);
        if config.address.is_some_and(|address| !(1..=16).contains(&address)) {
            return Err(refuse("`address` must be from 1 to 16"));
        }
        if !(config.unit.is_normal() && config.unit > 0.0) {
            return Err(refuse("`unit` must be greater than zero"));
        }
        // An error that is pending now belongs to another program.
        self.controller.check(Kind::Query, &[]).await?;
        let list = |answer: &str| {
            let is_plain = |id: &&str| {
                (1..=LONGEST_NAME).contains(&id.len())
                    && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
            };
            answer.lines().map(|id| Some(id).filter(is_plain).map(String::from)).collect()
        };
        let ids: Vec<String> = self.controller.plain("SAI?", list).await?;
        for spec in &config.axes {
            let id = &spec.address;
            let Some(bit) = ids.iter().position(|known| known == id) else {
                let message = format!("the controller has no axis {id:?}; {}", suggest(id, &ids));
                return Err(refuse(&message).on_axis(&spec.name));
            };
            if self.channels.iter().any(|channel| channel.id == *id) {
                return Err(refuse("give it an `axis` of its own").on_axis(&spec.name));
            }
            let opened = Channel::open(&self.controller, spec, bit as u32, config).await;
            let (axis, channel) = opened.map_err(|error| error.on_axis(&spec.name))?;
            self.axes.push(axis);
            self.channels.push(channel);
        }
        Ok(())
    }

    fn find(&self, name: &str) -> Result<(&Axis, &Channel)> {
        let index = Axis::index(&self.axes, name)?;
        Ok((&self.axes[index], &self.channels[index]))
    }
}

#[async_trait]
impl Actuator for Gcs {
    fn name(&self) -> &str {
        &self.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let mut moves = Vec::new();
        for (name, value) in target.iter() {
            let (axis, channel) = self.find(name)?;
            axis.check_target(value)?;
            channel.prepare().await.map_err(|error| error.on_axis(name))?;
            moves.push((name, channel, value.clamp(*axis.range.start(), *axis.range.end())));
        }
        for (name, channel, value) in moves {
            channel.start_move(value).await.map_err(|error| error.on_axis(name))?;
        }
        Ok(())
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.find(axis)?.1.search().await.map_err(|error| error.on_axis(axis))
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let mut all = Vec::new();
        for name in axes {
            all.push((name, self.find(name)?.1.read().await.map_err(|e| e.on_axis(name))?));
        }
        Ok(all.into_iter().collect())
    }

    /// One byte, which even a busy controller obeys. Any error read after it is older.
    async fn stop(&self) -> Result<()> {
        self.controller.check(Kind::Stop, &[codec::STOP.into()]).await.map(drop)
    }
}
