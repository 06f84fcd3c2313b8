//! The two ways in which SerialEM writes its items: `[Item = label]` with `key = value` lines, or
//! `<Item name="label">` with an element for each key.

use parfocal_hal::units::Dimension;
use roxmltree::{Document, Node};

/// One point, polygon or map.
pub(super) struct Item<'a> {
    pub(super) label: &'a str,
    pub(super) start: Start<'a>,
    entries: Vec<Entry<'a>>,
}

struct Entry<'a> {
    key: &'a str,
    value: &'a str,
    start: Start<'a>,
}

/// Where something stands in the file. It shows as `line N`.
#[derive(Clone, Copy)]
pub(super) enum Start<'a> {
    Line(usize),
    /// Its line is counted only for an error, since that reads the file from the top.
    Element(Node<'a, 'a>),
}

impl std::fmt::Display for Start<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Element(node) => {
                write!(f, "line {}", node.document().text_pos_at(node.range().start).row)
            }
        }
    }
}

impl<'a> Item<'a> {
    fn entry(&self, key: &str) -> Option<&Entry<'a>> {
        self.entries.iter().rfind(|entry| entry.key == key)
    }

    pub(super) fn get(&self, key: &str) -> Option<&'a str> {
        self.entry(key).map(|entry| entry.value)
    }

    /// Refuses an item that would be dropped, taken or placed by accident.
    pub(super) fn check(&self) -> Result<(), String> {
        for key in ["StageXYZ", "CoordsInMap", "Type", "Acquire"] {
            if let Some(second) = self.entries.iter().filter(|entry| entry.key == key).nth(1) {
                let fix = "is the heading of another item missing above it?";
                return Err(format!("{}: the item has {key} twice; {fix}", second.start));
            }
        }
        for entry in ["Type", "Acquire"].iter().filter_map(|key| self.entry(key)) {
            if entry.value.parse::<u32>().is_err() {
                return Err(format!("{}: {} must be a whole number", entry.start, entry.key));
            }
        }
        Ok(())
    }

    /// Whether it has `key`, with another value than 0.
    pub(super) fn is(&self, key: &str) -> bool {
        self.get(key).is_some_and(|value| value != "0")
    }

    /// The value of `key`, which must be `N` numbers.
    pub(super) fn numbers<const N: usize>(&self, key: &str) -> Result<[f64; N], String> {
        self.parsed(key, |word| word.parse().ok().filter(|number: &f64| number.is_finite()))
    }

    /// Its `StageXYZ` in metres.
    pub(super) fn stage_position(&self) -> Result<[f64; 3], String> {
        self.parsed("StageXYZ", |word| Dimension::Length.parse(&format!("{word} um")).ok())
    }

    fn parsed<const N: usize>(
        &self,
        key: &str,
        parse: fn(&str) -> Option<f64>,
    ) -> Result<[f64; N], String> {
        let entry =
            self.entry(key).ok_or_else(|| format!("{}: the item has no {key}", self.start))?;
        let numbers: Option<Vec<f64>> = entry.value.split_whitespace().map(parse).collect();
        numbers
            .and_then(|numbers| numbers.try_into().ok())
            .ok_or_else(|| format!("{}: {key} must be {N} numbers", entry.start))
    }
}

pub(super) fn in_lines(text: &str) -> Vec<Item<'_>> {
    let (mut items, mut is_in_item) = (Vec::new(), false);
    for (index, line) in text.lines().enumerate() {
        let Some((key, value)) = line.split_once('=').map(|(k, v)| (k.trim(), v.trim())) else {
            continue;
        };
        let start = Start::Line(index + 1);
        // Sections of other kinds hold settings for acquiring.
        if let Some(section) = key.strip_prefix('[') {
            is_in_item = section.trim().eq_ignore_ascii_case("Item");
            let label = value.trim_end_matches(']').trim();
            items.extend(is_in_item.then_some(Item { label, start, entries: Vec::new() }));
        } else if let Some(item) = items.last_mut().filter(|_| is_in_item) {
            item.entries.push(Entry { key, value, start });
        }
    }
    items
}

pub(super) fn in_xml<'a>(document: &'a Document<'a>) -> Vec<Item<'a>> {
    let entry = |node: Node<'a, 'a>| Entry {
        key: node.tag_name().name(),
        value: node.text().unwrap_or_default().trim(),
        start: Start::Element(node),
    };
    let item = |node: Node<'a, 'a>| Item {
        label: node.attribute("name").unwrap_or_default().trim(),
        start: Start::Element(node),
        entries: node.children().filter(Node::is_element).map(entry).collect(),
    };
    document.root_element().children().filter(|node| node.has_tag_name("Item")).map(item).collect()
}
