//! The plan of a device that is a driver's configuration and the line to reach it on.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use parfocal_hal::{Actuator, Result, async_trait};
use parfocal_link::Link;
use parfocal_link::emulator::Emulator;

use crate::{Connection, Context, Device, Motors, Plan};

type Open<C> = for<'a> fn(&'a str, Link, C) -> BoxFuture<'a, Result<Device>>;
type Stop<C> = for<'a> fn(&'a str, &'a Link, &'a C) -> BoxFuture<'a, Result<()>>;
type Emulate<C> = fn(&C, &Connection, &Motors<'_>) -> Result<Box<dyn Emulator>>;

/// Each function does for `config` what the method of [`Plan`] does.
pub(super) struct OnLine<C> {
    pub(super) connection: Connection,
    pub(super) config: C,
    pub(super) open: Open<C>,
    pub(super) stop_unopened: Option<Stop<C>>,
    pub(super) emulator: Emulate<C>,
}

/// The device that has the axes of `connecting`, and nothing else.
pub(super) fn stage<'a, A: Actuator + 'static>(
    connecting: impl Future<Output = Result<A>> + Send + 'a,
) -> BoxFuture<'a, Result<Device>> {
    Box::pin(async { Ok(Device::new().with_actuator(Arc::new(connecting.await?))) })
}

#[async_trait]
impl<C: Clone + Send + Sync> Plan for OnLine<C> {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        (self.open)(context.name(), context.link()?, self.config.clone()).await
    }

    async fn stop_unopened(&self, context: &Context<'_>) -> Result<()> {
        let Some(stop) = self.stop_unopened else { return Ok(()) };
        stop(context.name(), &context.link()?, &self.config).await
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.connection)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        (self.emulator)(&self.config, &self.connection, motors)
    }
}
