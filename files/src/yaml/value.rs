//! A YAML value, read as Python programs read it: by the rules of YAML 1.1.

use std::collections::BTreeMap;
use std::rc::Rc;

/// Each value with a number that grows along the file.
pub(super) type Entries = BTreeMap<Rc<str>, (usize, Value)>;

/// Clones share their content, so an alias costs nothing.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// `null`, or a key that is not there.
    Null,
    /// Nothing after a key, as when its value was deleted. In Odemis' files that is null instead.
    Blank,
    /// A word without quotes, which may be a number or a truth value.
    Plain(Rc<str>),
    /// Text in quotes.
    Quoted(Rc<str>),
    /// Values in order.
    List(Rc<[Value]>),
    /// Values by key.
    Map(Rc<Entries>),
}

impl Value {
    /// A word without quotes, or null.
    pub fn plain(word: &str) -> Self {
        match word {
            "" | "~" | "null" | "Null" | "NULL" => Self::Null,
            word => Self::Plain(word.into()),
        }
    }

    /// Whether it is null or blank.
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null | Self::Blank)
    }

    /// Whether it is a map with `key`, whatever stands there.
    pub fn has(&self, key: &str) -> bool {
        matches!(self, Self::Map(entries) if entries.contains_key(key))
    }

    /// Whether it is a map.
    pub fn is_map(&self) -> bool {
        matches!(self, Self::Map(_))
    }

    /// The value under `key` of a map, or else null.
    pub fn get(&self, key: &str) -> &Self {
        match self {
            Self::Map(entries) => entries.get(key).map_or(&Self::Null, |(_, value)| value),
            _ => &Self::Null,
        }
    }

    /// The item at `index` of a list, or else null.
    pub fn at(&self, index: usize) -> &Self {
        self.items().get(index).unwrap_or(&Self::Null)
    }

    /// The items of a list, or else none.
    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }

    /// The entries of a map in the order of the alphabet, or else none.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &Self)> {
        let entries = if let Self::Map(entries) = self { Some(entries.iter()) } else { None };
        entries.into_iter().flatten().map(|(key, (_, value))| (&**key, value))
    }

    /// The entries of a map in the order of the file, or else none.
    pub fn entries_as_written(&self) -> Vec<(&str, &Self)> {
        let Self::Map(entries) = self else { return Vec::new() };
        let mut all = Vec::from_iter(entries.iter());
        all.sort_by_key(|(_, (place, _))| *place);
        all.into_iter().map(|(key, (_, value))| (&**key, value)).collect()
    }

    /// The words of a list, or the keys of a set; none for null. `None` for anything else.
    pub fn words(&self) -> Option<Vec<&str>> {
        match self {
            Self::Null | Self::List(_) => self.items().iter().map(Self::text).collect(),
            Self::Map(_) => Some(self.entries().map(|(key, _)| key).collect()),
            _ => None,
        }
    }

    /// A word or a text.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Plain(text) | Self::Quoted(text) => Some(text),
            _ => None,
        }
    }

    /// Yes or no, in any of their spellings.
    pub fn truth(&self) -> Option<bool> {
        let Self::Plain(word) = self else { return None };
        match word.to_lowercase().as_str() {
            "true" | "yes" | "on" => Some(true),
            "false" | "no" | "off" => Some(false),
            _ => None,
        }
    }

    /// A whole number. As in YAML 1.1, a leading zero makes it octal.
    pub fn integer(&self) -> Option<i64> {
        let Self::Plain(word) = self else { return None };
        let word = word.replace('_', "");
        let (sign, digits) = match word.strip_prefix('-') {
            Some(digits) => (-1, digits),
            None => (1, word.trim_start_matches('+')),
        };
        let prefixed = |(prefix, radix)| Some((digits.strip_prefix(prefix)?, radix));
        let (digits, radix) = [("0x", 16), ("0b", 2), ("0", 8)]
            .into_iter()
            .find_map(prefixed)
            .filter(|(rest, _)| !rest.is_empty())
            .unwrap_or((digits, 10));
        u32::from_str_radix(digits, radix).ok().map(|size| sign * i64::from(size))
    }

    /// A finite number.
    pub fn number(&self) -> Option<f64> {
        let Self::Plain(word) = self else { return None };
        let real = || word.replace('_', "").parse::<f64>().ok().filter(|real| real.is_finite());
        self.integer().map(|whole| whole as f64).or_else(real)
    }

    /// A list of two numbers.
    pub fn pair(&self) -> Option<[f64; 2]> {
        let [first, second] = self.items() else { return None };
        Some([first.number()?, second.number()?])
    }
}

#[cfg(test)]
mod tests {
    use super::Value;

    #[test]
    fn numbers_are_those_of_yaml_1_1() {
        for (word, number) in [
            ("0", Some(0.0)),
            ("010", Some(8.0)),
            ("-0x1F", Some(-31.0)),
            ("1_000", Some(1000.0)),
            ("70.e-3", Some(0.07)),
            ("0.051", Some(0.051)),
            ("-.5", Some(-0.5)),
            ("nan", None),
            (".inf", None),
            ("5,9", None),
        ] {
            assert_eq!(Value::plain(word).number(), number, "{word}");
        }
    }
}
