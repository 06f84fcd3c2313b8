//! A TMCM board, with the axes of the mirror or of a stage.

use std::ops::RangeInclusive;
use std::path::Path;

use parfocal_files::yaml::Value;

use super::component::Component;
use super::draft::{Draft, Entry, as_seen, invert, length, port, quoted, shown};

/// Metres: Odemis refuses a longer microstep, which must be in another unit.
const LONGEST_STEP: f64 = 10e-3;
/// Metres: no axis in a chamber goes further, so such a range must be in another unit.
const LONGEST_TRAVEL: f64 = 1.0;
/// The digital outputs of a board.
const OUTPUTS: RangeInclusive<i64> = 0..=7;
/// The arguments of Odemis' driver that are carried over, or that change nothing here.
const KNOWN: [&str; 14] = [
    "port",
    "address",
    "axes",
    "ustepsize",
    "rng",
    "unit",
    "inverted",
    "refproc",
    "refswitch",
    "minpower",
    "param_file",
    "temp",
    "do_axes",
    "led_prot_do",
];

pub(super) struct Board<'a> {
    pub(super) component: Component<'a>,
    /// The axes to import, each with its motor's number. That is its place in all of Odemis' lists.
    motors: Vec<(&'static str, usize)>,
}

impl<'a> Board<'a> {
    /// `component` as a board with `axes`, unless our driver would move them otherwise than Odemis'.
    pub(super) fn of(
        component: Component<'a>,
        axes: &[&'static str],
        draft: &mut Draft,
    ) -> Option<Self> {
        if component.class() != "tmcm.TMCLController" {
            return None;
        }
        let motors = axes.iter().map(|axis| Ok((*axis, motor(component, axis)?))).collect();
        match motors {
            Ok(motors) => Some(Self { component, motors }),
            Err(why) => {
                draft.refused.insert(component.name.into(), why);
                None
            }
        }
    }

    /// The ends of `axis` after any inversion, if Odemis has them.
    pub(super) fn range(&self, axis: &str) -> Option<[f64; 2]> {
        let (_, motor) = self.motors.iter().find(|(name, _)| *name == axis)?;
        let [low, high] = self.component.init("rng").at(*motor).pair()?;
        let is_sound = low < high
            && (-LONGEST_TRAVEL..=0.0).contains(&low)
            && (0.0..=LONGEST_TRAVEL).contains(&high);
        Some(as_seen([low, high], self.component.inverts(axis)?)).filter(|_| is_sound)
    }

    /// Writes the device `name`. `source` is the path of the microscope file.
    pub(super) fn import(&self, name: &str, source: &Path, draft: &mut Draft) {
        let board = self.component;
        draft.device(name, "tmcl", board);
        draft.set("port", port(board));
        if !(board.has_fake_port() && board.init("address").is_null()) {
            // Without an address Odemis takes any board that answers, which could be another.
            let address = whole(board.init("address"), 1..=255);
            draft.set(
                "address",
                address.ok_or("the address that is set on the board's switches".into()),
            );
        }
        if !board.init("minpower").is_null() {
            let volts = board.init("minpower").number().map(|volts| format!("{volts:?}"));
            draft.set("min_supply_volts", volts.ok_or("the least motor supply, in volts".into()));
        }
        if !board.init("param_file").is_null() {
            draft.set("parameter_file", parameter_file(board.init("param_file"), source));
        }
        if !board.init("led_prot_do").is_null() {
            draft.set("shutters", shutters(board));
        }
        for &(axis, motor) in &self.motors {
            draft.set_table(&format!("axes.{axis}"), self.axis(axis, motor));
        }

        let is_imported = |axis: &str| self.motors.iter().any(|(name, _)| *name == axis);
        let all = board.init("axes").items().iter().filter_map(Value::text);
        let others: Vec<_> =
            all.filter(|axis| !axis.is_empty() && !is_imported(axis)).map(shown).collect();
        if !others.is_empty() {
            draft.note(format!(
                "Of {}, the axes {} were left out.",
                shown(board.name),
                others.join(", ")
            ));
        }
        draft.note_others(board, &KNOWN);
    }

    fn axis(&self, axis: &str, motor: usize) -> Vec<(&'static str, Entry)> {
        let steps = self.component.init("ustepsize");
        let is_complete = steps.items().len() == self.component.init("axes").items().len();
        let step = steps
            .at(motor)
            .number()
            .filter(|step| is_complete && *step > 0.0 && *step <= LONGEST_STEP);
        let range = self.range(axis).map(|ends| format!("[{}]", ends.map(length).join(", ")));
        let no_range = || {
            let stated = !self.component.init("rng").at(motor).is_null();
            let lack = if stated {
                "Odemis' `rng` is not two ends in metres around 0"
            } else {
                "Odemis has none"
            };
            format!("the travel of {axis} from its switch, as [\"LOW mm\", \"HIGH mm\"]; {lack}")
        };
        let entries = [
            ("channel", Ok(motor.to_string())),
            ("step", step.map(length).ok_or("the travel of one microstep, as \"SIZE nm\"".into())),
            ("range", range.ok_or_else(no_range)),
            self.switch(axis),
        ];
        entries.into_iter().chain(invert(self.component.inverts(axis))).collect()
    }

    /// The output that powers the reference switch of `axis`. Without one, Odemis sets none.
    fn switch(&self, axis: &str) -> (&'static str, Entry) {
        let outputs = self.component.init("refswitch");
        if (outputs.is_null() || outputs.is_map()) && outputs.get(axis).is_null() {
            return ("switch_power", Ok("false".into()));
        }
        let output = whole(outputs.get(axis), OUTPUTS);
        ("switch_output", output.ok_or("the output that powers its reference switch".into()))
    }
}

/// The shutters that keep the light of the switches out of the detectors. Odemis gives each output
/// as `[name, position when high, position when low, seconds]`, and then the closed position.
fn shutters(board: Component<'_>) -> Entry {
    let shutter = |(output, closed): (&str, &Value)| {
        let [_, high, low, seconds] = board.init("do_axes").get(output).items() else {
            return None;
        };
        let is_closed =
            |at: &Value| at == closed || at.number().is_some_and(|n| Some(n) == closed.number());
        let level = match (is_closed(high), is_closed(low)) {
            (true, false) => "high",
            (false, true) => "low",
            _ => return None,
        };
        let (output, seconds) = (whole(&Value::plain(output), OUTPUTS)?, seconds.number()?);
        Some(format!("{{ output = {output}, closed_when = \"{level}\", time = \"{seconds} s\" }}"))
    };
    let closed = board.init("led_prot_do");
    let all: Option<Vec<_>> = closed.entries().map(shutter).collect();
    let unclear =
        "Odemis' `led_prot_do` does not fit its `do_axes`; a wrong level damages detectors";
    all.filter(|_| closed.is_map()).map(|all| format!("[{}]", all.join(", "))).ok_or(unclear.into())
}

/// The number of the motor that moves `axis`, or why it cannot be driven.
fn motor(board: Component<'_>, axis: &str) -> Result<usize, String> {
    let names = board.init("axes").items().iter().enumerate();
    let found: Vec<_> = names.filter(|(_, name)| name.text() == Some(axis)).collect();
    let [(motor, _)] = found[..] else { return Err(format!("its `axes` must name {axis} once")) };
    if board.init("unit").at(motor).text().is_some_and(|unit| unit != "m") {
        return Err(format!("its axis {axis} does not count in metres"));
    }
    if board.init("abs_encoder").at(motor).truth() == Some(true) {
        return Err(format!("its axis {axis} has an absolute encoder, which `tmcl` does not read"));
    }
    if board.init("refproc").text() != Some("Standard") {
        return Err(
            "its `refproc` is not \"Standard\", the only way of referencing that `tmcl` has".into(),
        );
    }
    Ok(motor)
}

fn whole(value: &Value, range: RangeInclusive<i64>) -> Option<String> {
    value.integer().filter(|number| range.contains(number)).map(|number| number.to_string())
}

/// The whole path, so that it holds wherever the instrument file is put.
fn parameter_file(stated: &Value, source: &Path) -> Entry {
    let stated = stated.text().unwrap_or_default();
    let path = std::path::absolute(source.with_file_name("").join(stated))
        .ok()
        .filter(|path| path.is_file());
    let absent =
        || format!("the path of a copy of {}, which is not on this computer", shown(stated));
    path.as_deref().and_then(Path::to_str).map(quoted).ok_or_else(absent)
}
