//! One command for each routine of the catalogue, made from its entry.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser, ValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, Subcommand};
use parfocal_hal::Result;
use parfocal_hal::units::{Angle, Length, Time};
use parfocal_instrument::InstrumentFile;
use parfocal_records::{Finished, RoutineEntry, Setting, SettingKind};
use parfocal_routines::{MillProtocol, Routine, Status};
use parfocal_session::Run;
use serde_json::{Value, json};

use super::milling;
use super::steering::Steering;
use crate::devices::Devices;
use crate::output::{Answer, Exit, Force, note};
use crate::progress;

/// The two arguments that make up a distance.
const SIDES: [(&str, &str); 2] = [("X", "Along the stage's x"), ("Y", "Along the stage's y")];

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

pub(crate) struct Routines {
    entry: &'static RoutineEntry,
    settings: Value,
    steering: Option<Steering>,
    common: Common,
}

impl Routines {
    /// Runs it on the instrument, which is the simulated column or two-beam instrument unless one is named.
    pub(crate) fn run(self) -> Result<Answer> {
        let Self { entry, settings, steering, common: Common { out, force, devices } } = self;
        let is_waited_for = settings["wait_for_operator"] == true;
        let run_with = |settings: Value| -> Result<Run> {
            Ok(Run::new(entry.request(settings)?)
                .with_folder(out.as_deref())
                .with_force(force.force))
        };
        let mut run = run_with(settings.clone())?;
        let hooks = steering.as_ref().map(Steering::hooks).transpose()?.flatten();
        let file = match entry.needs_ion_beam && devices.which.instrument.is_none() {
            true => InstrumentFile::simulated_fib()?,
            false => devices.column()?,
        };
        devices.open(&file, devices.builder(), async |session, cancel| {
            if entry.name == MillProtocol::NAME {
                if milling::ask(session, &settings, cancel).await? {
                    let mut agreed = settings.clone();
                    agreed["yes"] = true.into();
                    run = run_with(agreed)?;
                }
                return Ok(answer(session.on_event(progress::of_milling()).run(run).await?));
            }
            let run = match steering {
                Some(_) => run.with_operator(hooks, Steering::remote(cancel, is_waited_for)),
                None => run,
            };
            Ok(answer(session.on_event(progress::of_routine()).run(run).await?))
        })
    }
}

fn answer(Finished { status, json, error, .. }: Finished) -> Answer {
    let texts = |key: &str| json[key].as_array().into_iter().flatten().filter_map(Value::as_str);
    texts("problems").for_each(|problem| note(format_args!("error: {problem}")));
    texts("warnings").for_each(note);
    texts("notes").for_each(note);
    texts("ignored_columns").for_each(|name| note(format_args!("the column `{name}` was ignored")));
    let exit = match status {
        Status::Done if texts("problems").next().is_none() => Exit::Done,
        Status::Cancelled => Exit::Cancelled,
        _ => error.as_ref().map_or(Exit::NotAchieved, Exit::of),
    };
    let [status, reason] = ["status", "reason"].map(|key| json[key].as_str().unwrap_or_default());
    let files =
        ["image", "folder", "record"].map(|key| Some(format!("\n{key}: {}", json[key].as_str()?)));
    let mut text = format!("{status}: {reason}");
    text.extend(texts("files").map(|file| format!("\nwrote {file}")));
    text.extend(files.into_iter().flatten());
    text.extend(
        json["resume"].as_str().map(|record| format!("\nto go on, add: --resume {record}")),
    );
    Answer { text, json, exit }
}

/// The arguments that stand for `setting`. Each parses into the JSON of its value.
fn arguments(setting: &Setting) -> Vec<Arg> {
    let length = || ValueParser::new(|text: &str| text.parse().map(|Length(metres)| json!(metres)));
    let text = || ValueParser::new(|text: &str| Ok::<_, std::convert::Infallible>(json!(text)));
    let one_of = |words| ValueParser::new(PossibleValuesParser::new(words).map(Value::from));
    let flag = setting.flag.map_or_else(|| setting.key.replace('_', "-"), String::from);
    let upper = setting.key.to_uppercase();
    let (value_name, parser) = match setting.kind {
        SettingKind::Distance => {
            let side = |(name, help)| Arg::new(name).help(help).value_parser(length());
            return SIDES.map(|one| side(one).required(true).allow_hyphen_values(true)).into();
        }
        SettingKind::Switch => {
            let switch = Arg::new(setting.key).long(flag).help(setting.help);
            return vec![switch.action(ArgAction::SetTrue)];
        }
        SettingKind::Length => ("LENGTH", length()),
        SettingKind::Angle => ("ANGLE", (|t: &str| t.parse().map(|Angle(rad)| json!(rad))).into()),
        SettingKind::Time => ("TIME", (|t: &str| t.parse().map(|Time(s)| json!(s))).into()),
        SettingKind::Share => ("SHARE", number.into()),
        SettingKind::Point => ("X,Y", point.into()),
        SettingKind::Pixels => ("PIXELS", number.into()),
        SettingKind::Count => ("N", (|t: &str| t.parse::<usize>().map(Value::from)).into()),
        SettingKind::Choice(words) | SettingKind::Choices(words) => (&*upper, one_of(words)),
        SettingKind::Names => ("NAME,…", text()),
        SettingKind::Name | SettingKind::File | SettingKind::Folder => (&*upper, text()),
        _ => return Vec::new(),
    };
    let mut argument = Arg::new(setting.key)
        .help(setting.help)
        .value_name(value_name.to_owned())
        .value_parser(parser);
    if is_list(setting) {
        argument = argument.value_delimiter(',').action(ArgAction::Append);
    }
    vec![if setting.is_required { argument.required(true) } else { argument.long(flag) }]
}

fn number(text: &str) -> Result<Value, &'static str> {
    let number = text.parse().ok().and_then(serde_json::Number::from_f64);
    number.map(Value::Number).ok_or("write a number, like 0.5")
}

fn point(text: &str) -> Result<Value, &'static str> {
    let both = |(x, y): (&str, &str)| Some(json!([number(x.trim()).ok()?, number(y.trim()).ok()?]));
    text.split_once(',').and_then(both).ok_or("write two shares of the image, like 0.4,0.55")
}

fn is_list(setting: &Setting) -> bool {
    matches!(setting.kind, SettingKind::Choices(_) | SettingKind::Names)
}

/// The value that was given for `setting`, or null.
fn value(setting: &Setting, given: &ArgMatches) -> Value {
    let one = |id| json!(given.try_get_one::<Value>(id).ok().flatten());
    match setting.kind {
        SettingKind::Distance => json!(SIDES.map(|(name, _)| one(name))),
        SettingKind::Switch => given.get_flag(setting.key).into(),
        _ if is_list(setting) => json!(given.get_many::<Value>(setting.key).map(Vec::from_iter)),
        _ => one(setting.key),
    }
}

impl Subcommand for Routines {
    fn augment_subcommands(all: Command) -> Command {
        all.subcommands(RoutineEntry::ALL.iter().map(|entry| {
            let mut command =
                Command::new(entry.name).args(entry.settings.iter().flat_map(arguments));
            let mut examples = entry.examples.to_owned();
            if entry.is_steered {
                command = Steering::augment_args(command);
                examples = format!("{}\n\n{examples}", Steering::HELP);
            }
            Common::augment_args(command).about(entry.summary).long_about(None).after_help(examples)
        }))
    }

    fn augment_subcommands_for_update(all: Command) -> Command {
        Self::augment_subcommands(all)
    }

    fn has_subcommand(name: &str) -> bool {
        RoutineEntry::find(name).is_ok()
    }
}

impl FromArgMatches for Routines {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let named = matches.subcommand();
        let found = named.and_then(|(name, given)| Some((RoutineEntry::find(name).ok()?, given)));
        let (entry, given) =
            found.ok_or_else(|| clap::Error::new(clap::error::ErrorKind::InvalidSubcommand))?;
        Ok(Self {
            entry,
            settings: entry.settings.iter().map(|one| (one.key, value(one, given))).collect(),
            steering: entry.is_steered.then(|| Steering::from_arg_matches(given)).transpose()?,
            common: Common::from_arg_matches(given)?,
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
