//! `parfocal position`, `move` and `reference`.

use parfocal::Registry;
use parfocal::Session;
use parfocal_hal::Result;

use crate::devices::Devices;
use crate::output::{Answer, Exit, bad_input};
use crate::positions::{positions, unreachable};

/// Show where every axis is
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal position
  parfocal position --save loading --state sparc.sqlite")]
pub(crate) struct Position {
    /// Also keep it in the saved state, for `move --to NAME`
    #[arg(long, value_name = "NAME")]
    save: Option<String>,
    #[command(flatten)]
    devices: Devices,
}

impl Position {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        self.devices.motors(registry, async |session| {
            if let Some(error) = unreachable(session).first()
                && (self.save.is_some() || session.status().await?.iter().next().is_none())
            {
                return Err(error.clone());
            }
            if let Some(name) = &self.save {
                session.save_place(name).await?;
            }
            let mut answer = positions(session).await?;
            if !unreachable(session).is_empty() {
                answer.exit = Exit::NotAchieved;
            }
            Ok(answer)
        })
    }
}

/// Move axes. Ctrl-C stops them
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal move mirror.l=47.9mm
  parfocal move sem.z=-20um mirror.s=5um --relative")]
pub(crate) struct Move {
    /// Where to, such as mirror.l=1mm
    #[arg(value_name = "AXIS=VALUE", required_unless_present = "to")]
    targets: Vec<String>,
    /// The values are distances from where the axes are
    #[arg(long)]
    relative: bool,
    /// Go to a position kept with `position --save`
    #[arg(long, value_name = "NAME", conflicts_with_all = ["targets", "relative"])]
    to: Option<String>,
    #[command(flatten)]
    devices: Devices,
}

impl Move {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        self.devices.motors(registry, async |session| {
            match &self.to {
                Some(name) => session.go_to_place(name).await?,
                None if self.relative => return move_by(session, self.parse(session)?).await,
                None => session.move_to(self.parse(session)?).await?,
            };
            positions(session).await
        })
    }

    fn parse(&self, session: &Session) -> Result<parfocal_hal::Position> {
        let mut position = parfocal_hal::Position::new();
        for word in &self.targets {
            let malformed =
                || bad_input(format!("`{word}` is not AXIS=VALUE; write it like mirror.l=1mm"));
            let (name, value) = word.split_once('=').ok_or_else(malformed)?;
            let axis = session.axis(name.trim())?;
            if position.get(&axis.name).is_some() {
                return Err(bad_input(format!("{name} is named twice; name each axis once")));
            }
            position
                .set(&axis.name, axis.dimension.parse(value).map_err(|e| e.on_axis(&axis.name))?);
        }
        Ok(position)
    }
}

/// A motor makes whole steps, so the answer says how far each axis has really gone.
async fn move_by(session: &Session, offset: parfocal_hal::Position) -> Result<Answer> {
    let before = session.status().await?.position();
    let reached = session.move_by(offset.clone()).await?;
    let mut answer = positions(session).await?;
    let mut moved = parfocal_hal::Position::new();
    for (name, asked) in offset.iter() {
        let axis = session.axis(name)?;
        let (Some(from), Some(to)) = (before.get(name), reached.get(name)) else { continue };
        let distance = axis.shortest_way(to - from);
        answer.text += &format!("\n{name} moved by {}", axis.show(distance));
        if axis.show(distance) != axis.show(asked) {
            answer.text +=
                &format!(", for {} in steps of {}", axis.show(asked), axis.show(axis.step));
        }
        moved.set(name, distance);
    }
    answer.json["moved"] = serde_json::json!(moved);
    Ok(answer)
}

/// Find the reference switches, in the safe order. Ctrl-C stops the axes
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal reference
  parfocal reference mirror.s --instant")]
pub(crate) struct Reference {
    /// The axes [default: all that are not referenced]
    #[arg(value_name = "AXIS")]
    axes: Vec<String>,
    #[command(flatten)]
    devices: Devices,
}

impl Reference {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        self.devices.motors(registry, async |session| {
            let referenced = session.reference(&self.axes).await?;
            let mut answer = positions(session).await?;
            if referenced.is_empty() {
                answer.text +=
                    "\nevery axis was referenced already; name one to reference it again";
            }
            answer.json["referenced"] = referenced.axes().into();
            Ok(answer)
        })
    }
}
