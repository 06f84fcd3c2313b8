//! The arguments that stand for a routine's setting, and its value from those.

use clap::builder::{PossibleValuesParser, TypedValueParser, ValueParser};
use clap::{Arg, ArgAction, ArgMatches};
use parfocal_hal::units::{Angle, Length, Time};
use parfocal_routines::{Field, FieldKind};
use serde_json::{Value, json};

/// The two arguments that make up a distance which must be given.
const SIDES: [(&str, &str); 2] = [("X", "Along the stage's x"), ("Y", "Along the stage's y")];

/// Each of them parses into the JSON of its value.
pub(super) fn arguments(setting: &Field) -> Vec<Arg> {
    let text = || ValueParser::new(|text: &str| Ok::<_, std::convert::Infallible>(json!(text)));
    let argument = Arg::new(&setting.key).help(&setting.help);
    let upper = setting.key.to_uppercase();
    let (value_name, parser): (&str, ValueParser) = match &setting.kind {
        FieldKind::Distance if setting.is_required => {
            let side = |(name, help)| Arg::new(side_id(setting, name)).value_name(name).help(help);
            let side =
                |one| side(one).value_parser(length).required(true).allow_hyphen_values(true);
            return SIDES.map(side).into();
        }
        FieldKind::Switch if is_flag(setting) => {
            return vec![argument.long(&setting.flag).action(ArgAction::SetTrue)];
        }
        FieldKind::Switch => ("true|false", (|t: &str| t.parse::<bool>().map(Value::from)).into()),
        FieldKind::Length => ("LENGTH", length.into()),
        FieldKind::Distance => ("X,Y", distance.into()),
        FieldKind::Angle => ("ANGLE", (|t: &str| t.parse().map(|Angle(rad)| json!(rad))).into()),
        FieldKind::Time => ("TIME", (|t: &str| t.parse().map(|Time(s)| json!(s))).into()),
        FieldKind::Share => ("SHARE", number.into()),
        FieldKind::Point => ("X,Y", point.into()),
        FieldKind::Pixels => ("PIXELS", number.into()),
        FieldKind::Number => ("NUMBER", number.into()),
        FieldKind::Count => ("N", (|t: &str| t.parse::<usize>().map(Value::from)).into()),
        FieldKind::Integer => ("N", integer.into()),
        FieldKind::Choice(words) | FieldKind::Choices(words) => {
            (&upper, PossibleValuesParser::new(words).map(Value::from).into())
        }
        FieldKind::Names => ("NAME,…", text()),
        FieldKind::Name | FieldKind::File | FieldKind::Folder => (&upper, text()),
        _ => ("JSON", (|t: &str| serde_json::from_str::<Value>(t)).into()),
    };
    let mut argument = argument.value_name(value_name.to_owned()).value_parser(parser);
    if is_list(setting) {
        // A positional list is one word, so that others can follow it.
        let action = if setting.is_required { ArgAction::Set } else { ArgAction::Append };
        argument = argument.value_delimiter(',').action(action);
    }
    // A quantity may begin with a minus sign, which is then no flag.
    let is_signed =
        !setting.unit.is_empty() || matches!(setting.kind, FieldKind::Number | FieldKind::Integer);
    argument = argument.allow_hyphen_values(is_signed);
    vec![if setting.is_required { argument.required(true) } else { argument.long(&setting.flag) }]
}

/// The value that was given for `setting`, or null.
pub(super) fn value(setting: &Field, given: &ArgMatches) -> Value {
    let one = |id: &str| json!(given.get_one::<Value>(id));
    match setting.kind {
        FieldKind::Distance if setting.is_required => {
            json!(SIDES.map(|(name, _)| one(&side_id(setting, name))))
        }
        FieldKind::Switch if is_flag(setting) => given.get_flag(&setting.key).into(),
        _ if is_list(setting) => json!(given.get_many::<Value>(&setting.key).map(Vec::from_iter)),
        _ => one(&setting.key),
    }
}

fn side_id(setting: &Field, side: &str) -> String {
    format!("{} {side}", setting.key)
}

/// Whether it is a switch that is off unless it is given. Any other takes a value.
fn is_flag(switch: &Field) -> bool {
    switch.is_on == Some(false)
}

fn is_list(setting: &Field) -> bool {
    matches!(setting.kind, FieldKind::Choices(_) | FieldKind::Names)
}

fn length(text: &str) -> Result<Value, String> {
    text.parse().map(|Length(metres)| json!(metres)).map_err(|error| error.to_string())
}

fn distance(text: &str) -> Result<Value, String> {
    let (x, y) = text.split_once(',').ok_or("write two lengths, like 5um,-2um")?;
    Ok(json!([length(x.trim())?, length(y.trim())?]))
}

fn integer(text: &str) -> Result<Value, &'static str> {
    text.parse::<i64>().map(Value::from).map_err(|_| "write a whole number, like -3")
}

fn number(text: &str) -> Result<Value, &'static str> {
    let number = text.parse().ok().and_then(serde_json::Number::from_f64);
    number.map(Value::Number).ok_or("write a number, like 0.5")
}

fn point(text: &str) -> Result<Value, &'static str> {
    let both = |(x, y): (&str, &str)| Some(json!([number(x.trim()).ok()?, number(y.trim()).ok()?]));
    text.split_once(',').and_then(both).ok_or("write two shares of the image, like 0.4,0.55")
}
