//! `driver = "remote"`: a device that `parfocal share` offers on another computer.

use std::path::PathBuf;
use std::sync::Arc;

use parfocal_hal::{Axis, Error, ErrorKind, Result, async_trait, suggest};
use parfocal_instrument::{Context, Device, Driver, Plan, Table};
use parfocal_link::AxisSpec;

use crate::{Address, Client, Secret};

/// The entry for `driver = "remote"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct RemoteDriver;

impl Driver for RemoteDriver {
    fn name(&self) -> &str {
        "remote"
    }

    fn example(&self) -> &str {
        r#"[devices.sem]
driver = "remote"
url = "parfocal://127.0.0.1:7400"   # as `parfocal share` prints it on the other computer
device = "sem"                      # its name there
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let address = table.require::<String>("url")?.parse::<Address>();
        let address = address.map_err(|error| table.error("url", error))?;
        let secret_file = table.path("secret_file")?;
        if address.has_secret() && secret_file.is_some() {
            return Err(table.error("secret_file", "the `url` holds a secret too; give only one"));
        }
        let (device, axes) = (table.get("device")?, table.axes(|_, _| Ok(()))?);
        Ok(Box::new(Planned { address, secret_file, device, axes }))
    }
}

struct Planned {
    address: Address,
    secret_file: Option<PathBuf>,
    /// Its name on the server, if the file gives that.
    device: Option<String>,
    axes: Vec<AxisSpec<()>>,
}

impl Planned {
    /// Unless it is named, it is the one of the same name, or the only one.
    async fn choose(&self, client: &Client, own: &str) -> Result<String> {
        let (shared, wanted) = (client.devices().await?, self.device.as_deref().unwrap_or(own));
        match &shared[..] {
            all if all.iter().any(|name| name == wanted) => Ok(wanted.into()),
            [only] if self.device.is_none() => Ok(only.clone()),
            all => {
                let (address, hint) = (&self.address, suggest(wanted, all));
                let message = format!("{address} shares no `{wanted}`; set `device`: {hint}");
                Err(Error::new(ErrorKind::InvalidInput, message))
            }
        }
    }
}

/// The file can only narrow what the server allows.
fn narrow(axis: &mut Axis, spec: &AxisSpec<()>) {
    if let Some(range) = &spec.range {
        axis.range = range.start().max(*axis.range.start())..=range.end().min(*axis.range.end());
        axis.wrap &= axis.spans_a_turn();
    }
    axis.step = spec.step.map_or(axis.step, |step| step.max(axis.step));
    axis.speed = spec.speed.map_or(axis.speed, |speed| speed.min(axis.speed));
}

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let secret = self.secret_file.as_deref().map(Secret::read).transpose()?;
        let mut address = self.address.clone();
        if let Some(secret) = secret {
            address = address.with_secret(secret);
        }
        let client = Client::new(address)?.with_id(context.opening_id());
        let name = context.name();
        let mut remote = client.open(&self.choose(&client, name).await?, name).await?;
        self.axes
            .iter()
            .try_for_each(|spec| remote.adjust(&spec.name, |axis| narrow(axis, spec)))?;
        let mut device = Device::new().with_actuator(Arc::new(remote.clone()));
        device.camera = remote.camera();
        device.beam = remote.beam();
        device.deflector = remote.deflector();
        device.vacuum = remote.vacuum();
        device.controls = remote.controls();
        let server = remote.clone();
        let device = device.with_mirror_notice(move |sample| {
            let server = server.clone();
            async move { server.keep_under_mirror(sample).await }
        });
        Ok(if remote.has_inputs() { device.with_inputs(move |n| remote.input(n)) } else { device })
    }

    fn tells_its_axes(&self) -> bool {
        true
    }
}
