//! A server in front of the simulated SPARC and the simulated column.

use std::sync::{Arc, Mutex};

use parfocal_hal::adapters::Combined;
use parfocal_hal::guards::{Guarded, Rule};
use parfocal_hal::{Imager, Input, Result, Stage, async_trait};
use parfocal_remote::{Client, Secret, Server, SharedDevice};
use parfocal_simulator::{Column, ColumnConfig, CommandKind, Config, Sparc};

use super::network::Network;

pub(crate) struct Rig {
    pub(crate) sparc: Sparc,
    pub(crate) server: Server,
    pub(crate) told: Arc<Mutex<Vec<String>>>,
    pub(crate) secret: Secret,
}

struct Wired(bool);

#[async_trait]
impl Input for Wired {
    async fn is_high(&self) -> Result<bool> {
        Ok(self.0)
    }
}

impl Rig {
    pub(crate) fn new() -> Self {
        let sparc = Sparc::new(Config::default(), 1, [0.0; 3]).unwrap();
        let axes = Combined::new().with_prefixed(sparc.mirror()).with_prefixed(sparc.stage());
        let guarded = Guarded::new(axes).with(Rule::soft_limit("sem.z", 0.0..=13.1e-3));
        let stage = Stage::new(guarded.unwrap()).unwrap();
        let column = Arc::new(Column::new(ColumnConfig::default(), 1).unwrap());
        let offers = vec![
            SharedDevice::new("mirror"),
            SharedDevice::new("sem"),
            SharedDevice::new("ccd").with_imager(Some(Imager::new(sparc.camera()))),
            SharedDevice::new("column")
                .with_imager(Some(Imager::new(column.clone())))
                .with_beam(Some(column.clone()))
                .with_deflector(Some(column.deflector()))
                .with_vacuum(Some(column.clone()))
                .with_controls(Some(column))
                .with_inputs(|number| Ok(Arc::new(Wired(number == 1)))),
        ];
        let (secret, told) = (Secret::generate().unwrap(), Arc::<Mutex<Vec<String>>>::default());
        let (stopped, log) = (stage.clone(), told.clone());
        let stop = move || {
            let stage = stopped.clone();
            Box::pin(async move { stage.stop().await }) as _
        };
        let tell = move |line: &str| log.lock().unwrap().push(line.into());
        Self { server: Server::new(stage, offers, secret.clone(), stop, tell), sparc, told, secret }
    }

    /// A new client, on a network of its own.
    pub(crate) fn client(&self) -> (Client, Network) {
        let network = Network::to(&self.server);
        (network.client(self.secret.clone()), network)
    }

    pub(crate) async fn mirror(&self, client: &Client) -> Stage {
        Stage::new(client.open("mirror", "mirror").await.unwrap()).unwrap()
    }

    /// The moves that have reached the motors.
    pub(crate) fn moves(&self) -> usize {
        self.sparc
            .truth()
            .commands()
            .iter()
            .filter(|c| matches!(c.kind, CommandKind::Move(_)))
            .count()
    }

    pub(crate) fn is_moving(&self) -> bool {
        self.sparc.truth().is_moving()
    }
}
