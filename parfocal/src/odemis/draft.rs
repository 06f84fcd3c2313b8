//! The instrument file as it is being written, and what its reader must be told.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Display, Write};

use parfocal_instrument::BLANK;

use super::component::Component;

/// Characters of a name from the microscope file that are shown.
const LONGEST_SHOWN: usize = 80;

/// A value as TOML, or else what the user must find out to fill it in.
pub(super) type Entry = Result<String, String>;

#[derive(Default)]
pub(super) struct Draft {
    pub(super) text: String,
    /// The table that is being written.
    table: String,
    /// Each key that the user must still fill in or mend, with advice.
    pub(super) blanks: Vec<(String, String)>,
    pub(super) notes: Vec<String>,
    /// The components that something was taken from.
    pub(super) used: BTreeSet<String>,
    /// Why a component that looks usable is not.
    pub(super) refused: BTreeMap<String, String>,
    pub(super) devices: usize,
}

impl Draft {
    pub(super) fn table(&mut self, name: &str) {
        self.table = name.into();
        self.line(format_args!("\n[{name}]"));
    }

    /// Begins the table of a device that is made from `component`.
    pub(super) fn device(&mut self, name: &str, driver: &str, component: Component<'_>) {
        self.table = format!("devices.{name}");
        self.line(format_args!("\n[devices.{name}]   # {} in Odemis", shown(component.name)));
        self.set("driver", Ok(quoted(driver)));
        self.devices += 1;
        self.used.insert(component.name.into());
        if let Some(supplier) = component.keys.get("power_supplier").text() {
            let supplier = shown(supplier);
            self.note(format!("Odemis powers `{name}` through {supplier}; Parfocal does not, so switch it on first."));
        }
    }

    pub(super) fn set(&mut self, key: &str, entry: Entry) {
        match entry {
            Ok(value) => self.line(format_args!("{key} = {value}")),
            Err(advice) => {
                self.line(format_args!("{key} = \"{BLANK}\"   # {advice}"));
                self.mend(key, advice);
            }
        }
    }

    /// Sets `key` to a table on one line.
    pub(super) fn set_table(&mut self, key: &str, entries: Vec<(&str, Entry)>) {
        let mut pairs = Vec::new();
        for (inner, entry) in entries {
            let value = entry.unwrap_or_else(|advice| {
                self.line(format_args!("# {inner}: {advice}"));
                self.mend(&format!("{key}.{inner}"), advice);
                quoted(BLANK)
            });
            pairs.push(format!("{inner} = {value}"));
        }
        match pairs.is_empty() {
            true => self.line(format_args!("{key} = {{}}")),
            false => self.line(format_args!("{key} = {{ {} }}", pairs.join(", "))),
        }
    }

    /// Lists `key` of the present table as one that the file will be refused for.
    pub(super) fn mend(&mut self, key: &str, advice: String) {
        self.blanks.push((format!("{}.{key}", self.table), advice));
    }

    pub(super) fn note(&mut self, sentence: impl Into<String>) {
        self.notes.push(sentence.into());
    }

    /// Notes the arguments of `component` that are not among the `known`.
    pub(super) fn note_others(&mut self, component: Component<'_>, known: &[&str]) {
        let keys = component.keys.get("init").entries().map(|(key, _)| key);
        let others: Vec<String> = keys.filter(|key| !known.contains(key)).map(shown).collect();
        if !others.is_empty() {
            self.note(format!(
                "Of {}, {} was not carried over.",
                shown(component.name),
                others.join(", ")
            ));
        }
    }

    pub(super) fn line(&mut self, line: impl Display) {
        writeln!(self.text, "{line}").ok();
    }
}

/// `text` as a TOML string.
pub(super) fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// Text from the microscope file in quotes, made safe for a comment or a terminal.
pub(super) fn shown(text: &str) -> String {
    format!("{:?}", text.chars().take(LONGEST_SHOWN).collect::<String>())
}

/// Metres as a TOML string. No digit is lost, since an engaged position counts to the micrometre.
pub(super) fn length(metres: f64) -> String {
    let (power, unit) = match metres.abs() {
        size if size >= 1e-4 || size == 0.0 => (3, "mm"),
        size if size >= 1e-6 => (6, "um"),
        _ => (9, "nm"),
    };
    // Multiplying would turn 5.9e-9 into 5.8999999999999995, so the decimal point is moved instead.
    let moved = format!("{metres}e{power}").parse().unwrap_or(f64::NAN);
    format!("\"{} {unit}\"", moved + 0.0)
}

/// The serial port of `component`, which may be a pattern.
pub(super) fn port(component: Component<'_>) -> Entry {
    let port =
        if component.has_fake_port() { Some("emulated") } else { component.init("port").text() };
    port.map(quoted).ok_or("its serial port".into())
}

/// The two `ends` that Odemis gives an axis, as they are once it is inverted or not.
pub(super) fn as_seen([low, high]: [f64; 2], is_inverted: bool) -> [f64; 2] {
    if is_inverted { [-high, -low] } else { [low, high] }
}

/// The entry `invert`, unless it would be false.
pub(super) fn invert(is_inverted: Option<bool>) -> Option<(&'static str, Entry)> {
    let unclear = || "Odemis' `inverted` is not a list of axes; give true or false".into();
    (is_inverted != Some(false))
        .then(|| ("invert", is_inverted.map(|_| "true".into()).ok_or_else(unclear)))
}

#[cfg(test)]
mod tests {
    use parfocal_hal::units::Dimension;
    use proptest::prelude::*;

    use super::length;

    proptest! {
        #[test]
        fn a_length_is_read_back_as_the_same_number(digits in -999_999_999..999_999_999_i64, power in -18..-8) {
            let metres: f64 = format!("{digits}e{power}").parse().unwrap();
            prop_assert_eq!(Dimension::Length.parse(length(metres).trim_matches('"')).unwrap(), metres);
        }
    }
}
