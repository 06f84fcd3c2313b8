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
mod stop;

use clap::{Arg, ArgAction, Subcommand};
use parfocal::Registry;
use parfocal_hal::Result;

pub(crate) use self::routines::RoutineCommand;
use crate::help;
use crate::output::{Answer, note};

/// The flag that every command takes.
pub(crate) const JSON: &str = "json";
const ABOUT: &str = "Aligns a cathodoluminescence mirror, drives microscopes, and benches algorithms on a simulator";
const EXAMPLES: &str = "\
Examples:
  parfocal align
  parfocal bench --scenario rough --trials 200

Exit codes: 0 done, 1 not achieved or a device fault, 2 bad input, 130 cancelled.";

/// The whole program: the fixed commands, and one for each routine of `registry`.
pub(crate) fn program(registry: &Registry) -> clap::Command {
    let json = Arg::new(JSON).long(JSON).action(ArgAction::SetTrue).global(true).display_order(100);
    let mut program = Command::augment_subcommands(clap::Command::new("parfocal"))
        .version(env!("CARGO_PKG_VERSION"))
        .about(ABOUT)
        .long_about(None)
        .after_help(EXAMPLES)
        .subcommand_required(true)
        .arg_required_else_help(true)
        .arg(json.help("Print one JSON document, in SI units, on stdout"));
    let mut offered = Vec::new();
    for entry in registry.routines() {
        let is_taken = Command::has_subcommand(entry.name) || entry.name == "help";
        match if is_taken { Err(entry.name.into()) } else { routines::command(entry) } {
            Ok(command) => {
                program = program.subcommand(command);
                offered.push(entry);
            }
            // The other commands must still work, `stop` above all.
            Err(name) => note(format_args!(
                "warning: the routine `{}` has no command, since the name `{name}` is taken; rename that",
                entry.name
            )),
        }
    }
    help::grouped(program, &offered)
}

/// The commands that are no routines.
#[derive(Subcommand)]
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
    pub(crate) fn run(self, registry: &Registry, json: bool) -> Result<Answer> {
        match self {
            Self::Align(command) => command.run(registry),
            Self::Serve(command) => command.run(registry, json),
            Self::Share(command) => command.run(registry, json),
            Self::Park(command) => command.run(registry),
            Self::Engage(command) => command.run(registry),
            Self::Position(command) => command.run(registry),
            Self::Move(command) => command.run(registry),
            Self::Reference(command) => command.run(registry),
            Self::Stop(command) => command.run(registry),
            Self::Get(command) => command.run(registry),
            Self::Set(command) => command.run(registry),
            Self::Snap(command) => command.run(registry),
            Self::Places(command) => command.run(registry),
            Self::History(command) => command.run(registry),
            Self::Report(command) => command.run(registry),
            Self::Undo(command) => command.run(registry),
            Self::Replay(command) => command.run(registry),
            Self::Init(command) => command.run(registry),
            Self::Check(command) => command.run(registry),
            Self::BringUp(command) => command.run(registry),
            Self::Emulate(command) => command.run(registry, json),
            Self::Bench(command) => command.run(registry),
            Self::Merge(command) => command.run(),
            Self::Dataset(command) => command.run(registry),
            Self::Scenarios(command) => command.run(),
            Self::Render(command) => command.run(),
            Self::Spot(command) => command.run(),
            Self::Shift(command) => command.run(),
            Self::Completions(command) => command.run(registry),
        }
    }
}
