//! One command for each routine of the registry, made from its entry.

mod arguments;
mod steering;

use std::path::PathBuf;

use clap::{ArgMatches, Args, Command, FromArgMatches};
use parfocal::{Finished, Registry, RoutineEntry};
use parfocal_hal::Result;
use parfocal_instrument::InstrumentFile;
use parfocal_routines::{MillProtocol, Routine, Status};
use serde_json::{Value, json};

use self::steering::Steering;
use crate::devices::Devices;
use crate::output::{Answer, Exit, Force, note};
use crate::progress;
use crate::questions::Terminal;

#[derive(Args)]
struct Common {
    /// The folder for the run's record [default: a dated one in your data directory]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    devices: Devices,
}

/// The command of `entry`, or the name in it that every command of a routine needs for itself.
pub(super) fn command(entry: &RoutineEntry) -> Result<Command, String> {
    let mut command = Command::new(entry.name);
    let mut examples = entry.examples.to_owned();
    let settings = &entry.description.settings;
    let common = Common::augment_args(Command::new(entry.name));
    let taken = common.get_arguments().map(|one| one.get_id().as_str());
    let taken = Vec::from_iter(taken.chain([super::JSON, "help"]));
    let is_taken = |name: &&String| taken.contains(&name.replace('-', "_").as_str());
    if let Some(name) = settings.iter().flat_map(|one| [&one.key, &one.flag]).find(is_taken) {
        return Err(name.clone());
    }
    command = command.args(settings.iter().flat_map(arguments::arguments));
    if entry.is_steered {
        command = Steering::augment_args(command);
        examples = format!("{}\n\n{examples}", Steering::HELP);
    }
    let command = Common::augment_args(command).about(&entry.description.summary).long_about(None);
    Ok(if examples.is_empty() { command } else { command.after_help(examples) })
}

/// A routine with all that the user has typed for it.
pub(crate) struct RoutineCommand<'a> {
    entry: &'a RoutineEntry,
    settings: Value,
    steering: Option<Steering>,
    common: Common,
}

impl<'a> RoutineCommand<'a> {
    pub(crate) fn read(registry: &'a Registry, all: &ArgMatches) -> Result<Self, clap::Error> {
        let found =
            all.subcommand().and_then(|(name, given)| Some((registry.routine(name).ok()?, given)));
        let (entry, given) =
            found.ok_or_else(|| clap::Error::new(clap::error::ErrorKind::InvalidSubcommand))?;
        let settings = entry.description.settings.iter();
        Ok(Self {
            entry,
            settings: settings.map(|one| (&one.key, arguments::value(one, given))).collect(),
            steering: entry.is_steered.then(|| Steering::from_arg_matches(given)).transpose()?,
            common: Common::from_arg_matches(given)?,
        })
    }

    /// Runs it on the instrument, which is the simulated column or two-beam instrument unless one is named.
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let Self { entry, settings, steering, common: Common { out, force, devices } } = self;
        let is_waited_for = settings["wait_for_operator"] == true;
        let mut run = entry.run(settings)?.with_folder(out.as_deref()).with_force(force.force);
        let hooks = steering.as_ref().map(Steering::hooks).transpose()?.flatten();
        let file = match entry.needs_ion_beam && devices.which.instrument.is_none() {
            true => InstrumentFile::simulated_fib()?,
            false => devices.column(registry)?,
        };
        devices.open(&file, devices.builder(registry), async |session, cancel| {
            // Only one of them can read the terminal.
            if steering.is_some() {
                run = run.with_steering(hooks, Steering::pause_button(cancel, is_waited_for));
            } else if let Some(terminal) = Terminal::if_present() {
                run = run.with_operator(terminal);
            }
            let session = match entry.name {
                MillProtocol::NAME => session.on_event(progress::of_milling()),
                _ => session.on_event(progress::of_routine()),
            };
            Ok(answer(&session.run(run).await?))
        })
    }
}

fn answer(finished: &Finished) -> Answer {
    finished.problems.iter().for_each(|problem| note(format_args!("error: {problem}")));
    finished.remarks().iter().for_each(note);
    let exit = match finished.status {
        Status::Done => Exit::Done,
        Status::Cancelled => Exit::Cancelled,
        _ => finished.error.as_ref().map_or(Exit::NotAchieved, Exit::of),
    };
    let mut lines = vec![format!("{}: {}", finished.status, finished.reason)];
    lines.extend(finished.texts("files").map(|file| format!("wrote {file}")));
    lines.extend(finished.image.iter().map(|file| format!("image: {file}")));
    lines.extend(finished.texts("folder").map(|folder| format!("folder: {folder}")));
    lines.push(format!("record: {}", finished.record.display()));
    lines
        .extend(finished.texts("resume").map(|record| format!("to go on, add: --resume {record}")));
    Answer { text: lines.join("\n"), json: json!(finished), exit }
}
