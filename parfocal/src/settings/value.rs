//! The value of a setting, and how it is understood as what a setting takes.

use parfocal_hal::units::Dimension;
use parfocal_hal::{Control, Error, Result, Roi, invalid, suggest};
use serde::{Deserialize, Serialize};

/// The word for a camera's region when it has none.
pub(super) const WHOLE: &str = "whole";
/// Characters of a bad value that its error repeats.
const SHOWN: usize = 64;

/// The value of a setting. In JSON it is a plain number, boolean, string or list.
///
/// Any setting also takes text as the command line does, such as `"5 kV"`, `"on"` or `"1024x768"`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a number, true or false, text, or a list of whole numbers")]
#[non_exhaustive]
pub enum SettingValue {
    /// On or off.
    Switch(bool),
    /// A count, such as the binning. It serves wherever a number does.
    Whole(i64),
    /// A quantity in SI units, or a plain number.
    Number(f64),
    /// One of a setting's choices.
    Text(String),
    /// An image's `[width, height]`, or a region's `[x, y, width, height]`.
    Pixels(Vec<usize>),
}

impl From<bool> for SettingValue {
    fn from(is_on: bool) -> Self {
        Self::Switch(is_on)
    }
}

impl From<f64> for SettingValue {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<u32> for SettingValue {
    fn from(count: u32) -> Self {
        Self::Whole(count.into())
    }
}

impl From<&str> for SettingValue {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<[usize; 2]> for SettingValue {
    fn from(size: [usize; 2]) -> Self {
        Self::Pixels(size.into())
    }
}

impl SettingValue {
    /// The number, if it is one.
    pub fn as_number(&self) -> Option<f64> {
        match *self {
            Self::Whole(count) => Some(count as f64),
            Self::Number(number) => Some(number),
            _ => None,
        }
    }

    fn is_not(&self, what: &str) -> Error {
        let given = match self {
            Self::Switch(is_on) => is_on.to_string(),
            Self::Whole(count) => count.to_string(),
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
            Self::Pixels(pixels) => format!("{pixels:?}"),
        };
        invalid(format!("`{}` is not {what}", String::from_iter(given.chars().take(SHOWN))))
    }

    pub(super) fn switch(&self) -> Result<bool> {
        let word = match self {
            Self::Switch(is_on) => return Ok(*is_on),
            Self::Text(text) => text.trim().to_lowercase(),
            other => other.as_number().map(|number| number.to_string()).unwrap_or_default(),
        };
        match word.as_str() {
            "true" | "on" | "yes" | "1" => Ok(true),
            "false" | "off" | "no" | "0" => Ok(false),
            _ => Err(self.is_not("true or false")),
        }
    }

    /// As a number in the SI `unit`. Text must carry a unit, unless that is empty or not one of SI.
    pub(super) fn quantity(&self, unit: &str) -> Result<f64> {
        let number = match (self, Dimension::of_unit(unit)) {
            (Self::Text(text), Some(dimension)) => Some(dimension.parse(text)?),
            (Self::Text(text), None) => plain_number(text, unit),
            (other, _) => other.as_number(),
        };
        number.filter(|number| number.is_finite()).ok_or_else(|| self.is_not("a number"))
    }

    pub(super) fn count(&self) -> Result<u32> {
        let number = self.quantity("")?;
        let is_count = number.fract() == 0.0 && (0.0..=u32::MAX.into()).contains(&number);
        is_count.then_some(number as u32).ok_or_else(|| self.is_not("a whole number"))
    }

    /// Its place among `choices`. That place itself is taken too, unless a choice is a number.
    pub(super) fn choice(&self, choices: &[String]) -> Result<usize> {
        let word = match self {
            Self::Text(text) => text.trim().to_owned(),
            Self::Switch(is_on) => String::from(if *is_on { "on" } else { "off" }),
            other => other.as_number().map(|number| number.to_string()).unwrap_or_default(),
        };
        let find = |word: &str| choices.iter().position(|one| one.eq_ignore_ascii_case(word));
        let as_switch = || find(if self.switch().ok()? { "on" } else { "off" });
        let are_words = choices.iter().all(|choice| choice.parse::<f64>().is_err());
        let place = || word.parse().ok().filter(|place| are_words && *place < choices.len());
        let unknown = || self.is_not(&format!("a choice; {}", suggest(&word, choices)));
        find(&word).or_else(as_switch).or_else(place).ok_or_else(unknown)
    }

    /// As what `control` takes, and within its range.
    pub(super) fn for_control(&self, control: &Control) -> Result<f64> {
        let number = match control.choices.is_empty() {
            true => self.quantity(&control.unit)?,
            false => self.choice(&control.choices)? as f64,
        };
        control.check(number).map(|()| number)
    }

    fn pixels<const N: usize>(&self) -> Option<[usize; N]> {
        let numbers = match self {
            Self::Pixels(numbers) => numbers.clone(),
            Self::Text(text) => {
                let words = text.split(['x', 'X', '×', ',']);
                words.map(|word| word.trim().parse().ok()).collect::<Option<_>>()?
            }
            _ => return None,
        };
        numbers.try_into().ok()
    }

    /// As an image's columns and rows, which text gives like `1024x768`.
    pub fn to_size(&self) -> Result<[usize; 2]> {
        self.pixels().ok_or_else(|| self.is_not("a size; write it like `1024x768`"))
    }

    pub(super) fn region(&self) -> Result<Option<Roi>> {
        match (self, self.pixels()) {
            (_, Some([x, y, width, height])) => Ok(Some(Roi { x, y, width, height })),
            (Self::Text(text), _) if text.trim().eq_ignore_ascii_case(WHOLE) => Ok(None),
            _ => Err(self.is_not("a region; write X,Y,WIDTH,HEIGHT or `whole`")),
        }
    }
}

/// A number that may be followed by its `unit`. A share may be given in percent.
fn plain_number(text: &str, unit: &str) -> Option<f64> {
    let text = text.trim().replace('−', "-");
    let (number, divisor) = match text.strip_suffix('%').filter(|_| unit.is_empty()) {
        Some(percent) => (percent, 100.0),
        // Few keyboards have the sign for degrees.
        None => {
            let spellings = [unit, unit.trim_start_matches('°')];
            (spellings.iter().find_map(|unit| text.strip_suffix(unit)).unwrap_or(&text), 1.0)
        }
    };
    number.trim().parse::<f64>().ok().map(|number| number / divisor)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn text_is_read_as_the_setting_needs_it() {
        let text = SettingValue::from;
        assert_eq!(text("25 %").quantity("").ok(), Some(0.25));
        assert_eq!(text("−60C").quantity("°C").ok(), Some(-60.0));
        assert_eq!(text("20pA").quantity("A").ok(), Some(20e-12));
        assert!(text("5000").quantity("V").is_err() && text("nan").quantity("").is_err());
        assert_eq!(text("1024 × 768").to_size().ok(), Some([1024, 768]));
    }

    #[test]
    fn a_number_among_numbered_choices_is_never_a_place() {
        let [apertures, modes] =
            [["1", "2"], ["image", "diffraction"]].map(|words| words.map(String::from));
        assert_eq!(SettingValue::Whole(1).choice(&apertures).ok(), Some(0));
        assert!(SettingValue::Whole(0).choice(&apertures).is_err());
        assert_eq!(SettingValue::Whole(1).choice(&modes).ok(), Some(1));
    }

    proptest! {
        #[test]
        fn any_text_gives_a_value_in_range_or_an_error(text in "[-0-9.,e%xVk° ]{0,10}|\\PC{0,80}") {
            let value = SettingValue::Text(text);
            for control in [Control::new("a", "V", 0.0..=1e3), Control::new("b", "°C", -9.0..=9.0), Control::switch("c", &["off", "on"])] {
                prop_assert!(value.for_control(&control).ok().is_none_or(|number| control.range.contains(&number)));
            }
            prop_assert!(value.to_size().is_err() || value.region().is_err());
        }
    }
}
