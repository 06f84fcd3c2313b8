//! The driver of `docs/adding-a-vendor.md`, against an emulator of its made-up controller.

use std::sync::Arc;

use parfocal::hal::{Actuator, Axis, AxisStatus, Position, Result, Status, async_trait};
use parfocal::instrument::{Connection, Context, Device, Driver, Motors, Plan, Table};
use parfocal::link::emulator::{Emulator, Faults, Motor, take_line};
use parfocal::link::{AxisSpec, Kind, Link, Parity, Text};

/// A one-axis controller: `GO steps` and `HALT` answer `OK`, and `WHERE?` answers `steps busy`.
struct Acme {
    name: String,
    axes: [Axis; 1],
    line: Text,
}

fn done(answer: &str) -> Option<()> {
    (answer == "OK").then_some(())
}

fn place(answer: &str) -> Option<(i32, bool)> {
    let (steps, busy) = answer.split_once(' ')?;
    Some((steps.parse().ok()?, busy.parse().ok()?))
}

impl Acme {
    fn new(name: &str, link: Link, axis: &AxisSpec<()>) -> Result<Self> {
        let axes = [axis.resolve(None, None, Some(1e-3))?];
        Ok(Self { name: name.into(), axes, line: Text::new(link, "ID?", "ACME") })
    }
}

#[async_trait]
impl Actuator for Acme {
    fn name(&self) -> &str {
        &self.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let steps = self.axes[0].to_steps(target[&self.axes[0].name])?;
        self.line.parse(Kind::Motion, &format!("GO {steps}"), done).await
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        let (steps, busy) = self.line.parse(Kind::Query, "WHERE?", place).await?;
        let status = AxisStatus::new(f64::from(steps) * self.axes[0].step, busy);
        Ok(Status::from_iter([(&self.axes[0].name, status)]))
    }

    async fn stop(&self) -> Result<()> {
        self.line.parse(Kind::Stop, "HALT", done).await
    }
}

pub(crate) struct AcmeDriver;

impl Driver for AcmeDriver {
    fn name(&self) -> &str {
        "acme"
    }

    fn example(&self) -> &str {
        r#"[devices.slide]
driver = "acme"
port = "emulated"
axes.x = { step = "100 nm", range = ["0 mm", "25 mm"] }
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let connection = table.connection(9600, Parity::None, None)?;
        match &table.axes(|_, axis| axis.require_keys(&["range", "step"]))?[..] {
            [axis] => Ok(Box::new(AcmePlan(connection, axis.clone()))),
            _ => Err(table.error("axes", "an Acme controller has one axis")),
        }
    }
}

struct AcmePlan(Connection, AxisSpec<()>);

#[async_trait]
impl Plan for AcmePlan {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let acme = Acme::new(context.name(), context.link()?, &self.1)?;
        Ok(Device::new().with_actuator(Arc::new(acme)))
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.0)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        Ok(Box::new(AcmeEmulator(motors.motor(&self.1.name, self.1.require_step()?)?)))
    }
}

struct AcmeEmulator(Motor);

#[async_trait]
impl Emulator for AcmeEmulator {
    async fn answer(&mut self, input: &mut Vec<u8>, _: &Faults) -> Option<Vec<u8>> {
        let line = take_line(input)?;
        let answer = match (line.as_str(), line.strip_prefix("GO ").map(str::parse)) {
            (_, Some(Ok(steps))) => self.0.start_move(steps).await.map(|()| "OK".into()),
            ("HALT", _) => self.0.stop().await.map(|()| "OK".into()),
            ("WHERE?", _) => {
                self.0.status().await.map(|s| format!("{:.0} {}", s.position, s.moving))
            }
            _ => Ok("ACME".into()),
        };
        Some(format!("{}\n", answer.unwrap_or("ERROR".into())).into())
    }
}

#[cfg(test)]
mod tests {
    use parfocal::hal::conformance::{Options, check_actuator};
    use parfocal::link::emulator::{Medium, Server};

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn the_driver_conforms() -> Result<()> {
        let sparc = parfocal_simulator::Sparc::new(Default::default(), 1, [0.0; 3])?;
        let emulator = AcmeEmulator(Motor::new(sparc.mirror(), "l", 100e-9)?);
        let server = Server::start(Box::new(emulator), Medium::Memory).await?;
        let axis = AxisSpec::new("x", ()).with_travel(0.0..=51e-3, 100e-9);
        let acme = Acme::new("slide", Link::open(server.port()).await?, &axis)?;
        check_actuator(Arc::new(acme), &Options::new().with_moves(1e-3)).await.assert_passed();
        Ok(())
    }
}
