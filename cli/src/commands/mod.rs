//! The commands, one to a file.

mod align;
mod bench;
mod merge;
mod render;
mod scenarios;
mod spot;

use parfocal_hal::Result;

use crate::output::Answer;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Align(align::Align),
    Bench(bench::Bench),
    Merge(merge::Merge),
    Scenarios(scenarios::Scenarios),
    Render(render::Render),
    Spot(spot::Spot),
}

impl Command {
    pub(crate) fn run(self) -> Result<Answer> {
        match self {
            Self::Align(command) => command.run(),
            Self::Bench(command) => command.run(),
            Self::Merge(command) => command.run(),
            Self::Scenarios(command) => command.run(),
            Self::Render(command) => command.run(),
            Self::Spot(command) => command.run(),
        }
    }
}
