//! Opening a device through its driver's entry, as an instrument file does, but on the test's link.

use std::sync::Arc;

use parfocal_hal::milling::{GasInjector, Miller};
use parfocal_hal::{Actuator, Beam, Camera, Controls, Result, Stage, Vacuum};
use parfocal_instrument::{Context, Device, Driver, Plan, plan_device};
use parfocal_link::Link;
use toml::{Table, Value};

/// One device's table. Its `port` or `host` is never opened, and its axes are in alphabetical order.
#[derive(Clone)]
pub(crate) struct Keys {
    driver: &'static dyn Driver,
    name: &'static str,
    table: Table,
}

impl Keys {
    pub(crate) fn new(driver: &'static dyn Driver, name: &'static str, text: &str) -> Self {
        Self { driver, name, table: text.parse().unwrap() }
    }

    /// With the keys of `text` added, in place of any that it has already.
    pub(crate) fn with(mut self, text: &str) -> Self {
        merge(&mut self.table, text.parse().unwrap());
        self
    }

    /// Without a key such as `axes.l`.
    pub(crate) fn without(mut self, dotted: &str) -> Self {
        let mut path = Vec::from_iter(dotted.split('.'));
        let last = path.pop().unwrap();
        let mut table = &mut self.table;
        for key in path {
            table = table[key].as_table_mut().unwrap();
        }
        table.remove(last).unwrap();
        self
    }

    pub(crate) fn plan(&self) -> Result<Box<dyn Plan>> {
        plan_device(self.driver, &self.table.to_string())
    }

    pub(crate) async fn open(self, link: &Link) -> Result<Opened> {
        self.plan()?.open(&Context::new(self.name, Some(link.clone()))).await.map(Opened)
    }

    pub(crate) async fn actuator(self, link: &Link) -> Result<Arc<dyn Actuator>> {
        Ok(self.open(link).await?.actuator().clone())
    }

    pub(crate) async fn stage(self, link: &Link) -> Result<Stage> {
        Stage::new(self.actuator(link).await?)
    }
}

fn merge(table: &mut Table, added: Table) {
    for (key, value) in added {
        match (table.get_mut(&key), value) {
            (Some(Value::Table(inner)), Value::Table(added)) => merge(inner, added),
            (_, value) => _ = table.insert(key, value),
        }
    }
}

/// A device that is expected to have whatever a test asks it for.
#[derive(Debug, Clone)]
pub(crate) struct Opened(pub(crate) Device);

impl Opened {
    pub(crate) fn actuator(&self) -> &Arc<dyn Actuator> {
        self.0.actuator.as_ref().unwrap()
    }

    pub(crate) fn beam(&self) -> &Arc<dyn Beam> {
        self.0.beam.as_ref().unwrap()
    }

    pub(crate) fn deflector(&self) -> &Arc<dyn Beam> {
        self.0.deflector.as_ref().unwrap()
    }

    pub(crate) fn camera(&self) -> &Arc<dyn Camera> {
        self.0.camera.as_ref().unwrap()
    }

    pub(crate) fn controls(&self) -> &Arc<dyn Controls> {
        self.0.controls.as_ref().unwrap()
    }

    pub(crate) fn vacuum(&self) -> &Arc<dyn Vacuum> {
        self.0.vacuum.as_ref().unwrap()
    }

    pub(crate) fn miller(&self) -> &Arc<dyn Miller> {
        self.0.miller.as_ref().unwrap()
    }

    pub(crate) fn gas(&self) -> &Arc<dyn GasInjector> {
        self.0.gas.as_ref().unwrap()
    }

    pub(crate) fn ion_column(&self) -> Self {
        Self(self.0.ion_column.as_deref().unwrap().clone())
    }
}
