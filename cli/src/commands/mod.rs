//! The commands.

mod align;
mod bench;
mod bring_up;
mod check;
mod completions;
mod dataset;
mod emulate;
mod history;
mod init;
mod merge;
mod milling;
mod motion;
mod parking;
mod places;
mod records;
mod render;
mod results;
mod routines;
mod scenarios;
mod serve;
mod settings;
mod share;
mod shift;
mod snap;
mod spot;
mod steering;
mod stop;

use parfocal_hal::Result;

use crate::output::Answer;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Align(align::Align),
    Serve(serve::Serve),
    Share(share::Sharing),
    Park(parking::Park),
    Engage(parking::Engage),
    Position(motion::Position),
    Move(motion::Move),
    Reference(motion::Reference),
    Stop(stop::Stop),
    Get(settings::Get),
    Set(settings::Set),
    Snap(snap::Snap),
    #[command(flatten)]
    Routine(routines::Routines),
    Places(places::Places),
    History(history::History),
    Report(records::Report),
    Undo(records::Undo),
    Replay(records::Replay),
    Init(init::Init),
    Check(check::Check),
    BringUp(bring_up::BringUp),
    Emulate(emulate::Emulate),
    Bench(bench::Bench),
    Merge(merge::Merge),
    Dataset(dataset::Dataset),
    Scenarios(scenarios::Scenarios),
    Render(render::Render),
    Spot(spot::Spot),
    Shift(shift::Shift),
    Completions(completions::Completions),
}

impl Command {
    pub(crate) fn run(self, json: bool) -> Result<Answer> {
        match self {
            Self::Align(command) => command.run(),
            Self::Serve(command) => command.run(json),
            Self::Share(command) => command.run(json),
            Self::Park(command) => command.run(),
            Self::Engage(command) => command.run(),
            Self::Position(command) => command.run(),
            Self::Move(command) => command.run(),
            Self::Reference(command) => command.run(),
            Self::Stop(command) => command.run(),
            Self::Get(command) => command.run(),
            Self::Set(command) => command.run(),
            Self::Snap(command) => command.run(),
            Self::Routine(command) => command.run(),
            Self::Places(command) => command.run(),
            Self::History(command) => command.run(),
            Self::Report(command) => command.run(),
            Self::Undo(command) => command.run(),
            Self::Replay(command) => command.run(),
            Self::Init(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::BringUp(command) => command.run(),
            Self::Emulate(command) => command.run(json),
            Self::Bench(command) => command.run(),
            Self::Merge(command) => command.run(),
            Self::Dataset(command) => command.run(),
            Self::Scenarios(command) => command.run(),
            Self::Render(command) => command.run(),
            Self::Spot(command) => command.run(),
            Self::Shift(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }
}
