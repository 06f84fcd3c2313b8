//! Loading the YAML files of Odemis and OpenFIBSEM, within limits.
//!
//! Odemis adds two tags. `key: !include FILE` takes the value from a file, and the key `!extend FILE` stands for all the
//! entries of one. Paths are relative to the file that names them, and of two equal keys the later
//! counts. The parser is a port of libyaml, since those for YAML 1.2 refuse files that Odemis reads.

mod value;

use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::io::Cursor;
use std::path::Path;
use std::rc::Rc;

use libyaml_safer::{EventData, Parser, ScalarStyle};

use self::value::Entries;
pub use self::value::Value;
use crate::{Document, read_text};
use parfocal_hal::{Error, Result};

/// Bytes in one file. Real ones have under 40 kB.
const LARGEST_FILE: u64 = 1 << 20;
/// Files that are read in all, counting each time that one is named.
const MOST_FILES: usize = 64;
/// Files within files.
const DEEPEST_INCLUDE: usize = 8;
/// Lists and maps within each other, across all files.
const DEEPEST_NESTING: usize = 64;
/// Values in all, with every alias expanded. Real files have under 3,000.
const MOST_VALUES: usize = 100_000;
/// A long text counts as one more value for each this many bytes.
const BYTES_PER_VALUE: usize = 64;
/// What the tags of YAML itself, such as `!!str`, start with.
const STANDARD_TAG: &str = "tag:yaml.org,2002:";

/// The content of the Odemis file at `path`, which is null if it is empty, and a sentence on each
/// key that a map of it has twice.
pub fn load_odemis(path: &Path) -> Result<(Value, Vec<String>)> {
    let mut spent = Spent::default();
    Ok((read(path, true, &mut spent)?, spent.repeated_keys))
}

/// The content of the file at `path`. It may include no other, and give no key twice.
pub fn load(path: &Path) -> Result<Value> {
    read(path, false, &mut Spent::default())
}

/// What has been used of the limits, and what has been passed over.
#[derive(Default)]
struct Spent {
    files: usize,
    includes: usize,
    nesting: usize,
    values: usize,
    repeated_keys: Vec<String>,
}

fn read(path: &Path, is_odemis: bool, spent: &mut Spent) -> Result<Value> {
    let text = space_out(&read_text(path, LARGEST_FILE)?);
    let mut parser = Parser::new();
    parser.set_input(Cursor::new(text.clone()));
    let document = Document::new(path.display().to_string(), text);
    spent.files += 1;
    File { path, is_odemis, document, parser, line: 0, anchors: HashMap::new(), spent }.root()
}

/// Adds the spaces that Odemis' parser does without and ours needs: in `key:{` and `key:[`, and
/// between a tag and a comma, on which it would panic, as it would without a last line break.
fn space_out(text: &str) -> String {
    let (mut spaced, mut may_be_tag) = (String::with_capacity(text.len() + 1), false);
    // A no-break space, as pasted from a web page, would silently make `inverted` another key.
    for character in text.chars().map(|c| if c == '\u{a0}' { ' ' } else { c }) {
        if (matches!(character, '{' | '[') && spaced.ends_with(':'))
            || (character == ',' && may_be_tag)
        {
            spaced.push(' ');
        }
        may_be_tag =
            character == '!' || (may_be_tag && !matches!(character, ',' | ' ' | '\t' | '\n'));
        spaced.push(character);
    }
    spaced + "\n"
}

struct File<'a> {
    path: &'a Path,
    is_odemis: bool,
    document: Document,
    parser: Parser<Cursor<String>>,
    /// Of the latest event, from 0.
    line: u64,
    /// Each with the number of values that it expands to.
    anchors: HashMap<String, (Value, usize)>,
    spent: &'a mut Spent,
}

impl File<'_> {
    fn root(&mut self) -> Result<Value> {
        let mut root = None;
        loop {
            match self.next()? {
                EventData::StreamEnd => return Ok(root.unwrap_or(Value::Null)),
                EventData::DocumentStart { .. } if root.is_some() => {
                    return Err(self.error("a second document begins; remove its `---`"));
                }
                EventData::DocumentStart { .. } => root = Some(self.next_value()?),
                _ => {}
            }
        }
    }

    fn next(&mut self) -> Result<EventData> {
        let event = self.parser.parse().map_err(|error| {
            self.line = error.problem_mark().map_or(self.line, |mark| mark.line);
            let line = self.document.text().lines().nth(self.line as usize).unwrap_or_default();
            let mut indentation = line.chars().take_while(|c| c.is_whitespace() || *c == '-');
            if indentation.any(|c| c == '\t') {
                return self.error("it is indented with a tab, which YAML forbids; use spaces");
            }
            self.error(format_args!("it is not valid YAML: {}", error.problem()))
        })?;
        self.line = event.start_mark.line;
        Ok(event.data)
    }

    fn next_value(&mut self) -> Result<Value> {
        let event = self.next()?;
        self.value(event)
    }

    /// The value that begins with `event`.
    fn value(&mut self, event: EventData) -> Result<Value> {
        let before = self.spent.values;
        let (anchor, value) = match event {
            EventData::Alias { anchor } => {
                let unknown = || self.error(format_args!("there is no anchor &{anchor} above"));
                let (value, size) = self.anchors.get(&anchor).cloned().ok_or_else(unknown)?;
                return self.spend(size).map(|()| value);
            }
            EventData::Scalar { anchor, tag, value, style, .. } => {
                self.spend(value.len() / BYTES_PER_VALUE)?;
                (anchor, self.scalar(tag.as_deref(), &value, style)?)
            }
            EventData::SequenceStart { anchor, tag, .. } => (anchor, self.nested(tag, Self::list)?),
            EventData::MappingStart { anchor, tag, .. } => (anchor, self.nested(tag, Self::map)?),
            _ => return Err(self.error("a value is missing")),
        };
        self.spend(1)?;
        self.anchors.extend(anchor.map(|name| (name, (value.clone(), self.spent.values - before))));
        Ok(value)
    }

    fn scalar(&mut self, tag: Option<&str>, text: &str, style: ScalarStyle) -> Result<Value> {
        match tag.map(|tag| tag.strip_prefix(STANDARD_TAG).ok_or(tag)) {
            Some(Err("!include")) if self.is_odemis => self.include(text),
            Some(Err(tag)) => Err(self.misplaced(tag)),
            Some(Ok("str")) => Ok(Value::Quoted(text.into())),
            None if style != ScalarStyle::Plain => Ok(Value::Quoted(text.into())),
            _ if text.is_empty() && !self.is_odemis => Ok(Value::Blank),
            _ => Ok(Value::plain(text)),
        }
    }

    fn nested(
        &mut self,
        tag: Option<String>,
        read: fn(&mut Self) -> Result<Value>,
    ) -> Result<Value> {
        if let Some(tag) = tag.filter(|tag| !tag.starts_with(STANDARD_TAG)) {
            return Err(self.misplaced(&tag));
        }
        if self.spent.nesting == DEEPEST_NESTING {
            return Err(
                self.error(format_args!("the limit is {DEEPEST_NESTING} levels of nesting"))
            );
        }
        self.spent.nesting += 1;
        let value = read(self);
        self.spent.nesting -= 1;
        value
    }

    fn list(&mut self) -> Result<Value> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                EventData::SequenceEnd => return Ok(Value::List(items.into())),
                event => items.push(self.value(event)?),
            }
        }
    }

    fn map(&mut self) -> Result<Value> {
        // What `<<` merges in gives way to the map's own keys, wherever they stand.
        let (mut merged, mut own) = (Entries::new(), Entries::new());
        let mut written = HashSet::new();
        loop {
            match self.next()? {
                EventData::MappingEnd => break,
                EventData::Scalar { tag: Some(tag), value: name, .. }
                    if self.is_odemis && tag == "!extend" =>
                {
                    let extension = self.include(&name)?;
                    own.extend(self.entries_of(&extension, "!extend")?);
                    self.next_value()?;
                }
                event => match (self.value(event)?, self.next_value()?) {
                    (Value::Plain(key), Value::List(maps)) if &*key == "<<" => {
                        for map in maps.iter().rev() {
                            merged.extend(self.entries_of(map, "<<")?);
                        }
                    }
                    (Value::Plain(key), map) if &*key == "<<" => {
                        merged.extend(self.entries_of(&map, "<<")?);
                    }
                    (Value::Plain(key) | Value::Quoted(key), value) => {
                        if !written.insert(key.clone()) {
                            self.repeated(&key)?;
                        }
                        own.insert(key, (self.spent.values, value));
                    }
                    (Value::Null, value) => {
                        _ = own.insert("null".into(), (self.spent.values, value))
                    }
                    _ => return Err(self.error("a key must be a word; is a name missing?")),
                },
            }
        }
        merged.extend(own);
        Ok(Value::Map(Rc::new(merged)))
    }

    /// Refuses a `key` that a map has twice, or notes it if Odemis would take the later.
    fn repeated(&mut self, key: &str) -> Result<()> {
        if !self.is_odemis {
            let fix = "remove or rename one";
            return Err(
                self.error(format_args!("the key `{key}` is given twice above this line; {fix}"))
            );
        }
        let (file, line) = (self.path.file_name().unwrap_or_default(), self.line + 1);
        self.spent.repeated_keys.push(format!(
            "{file:?} has the key {key:?} twice, up to line {line}. The later counts, as in Odemis."
        ));
        Ok(())
    }

    fn entries_of(&self, value: &Value, taker: &str) -> Result<Entries> {
        match value {
            Value::Map(entries) => Ok(Entries::clone(entries)),
            _ => Err(self.error(format_args!("{taker} needs a map, like {{key: value}}"))),
        }
    }

    fn include(&mut self, name: &str) -> Result<Value> {
        if self.spent.includes == DEEPEST_INCLUDE || self.spent.files == MOST_FILES {
            return Err(self.error(format_args!(
                "the limit is {MOST_FILES} files, {DEEPEST_INCLUDE} deep; does a file include itself?"
            )));
        }
        let path = self.path.parent().unwrap_or(Path::new("")).join(name);
        if !path.is_file() {
            let fix = "copy it along with this one, or look for a missing comma";
            return Err(self.error(format_args!("there is no file {path:?}; {fix}")));
        }
        self.spent.includes += 1;
        let value = read(&path, true, self.spent);
        self.spent.includes -= 1;
        value
    }

    fn spend(&mut self, values: usize) -> Result<()> {
        self.spent.values += values;
        if self.spent.values > MOST_VALUES {
            let limit = format!("the limit is {MOST_VALUES} values, with every alias expanded");
            return Err(self.error(limit));
        }
        Ok(())
    }

    fn misplaced(&self, tag: &str) -> Error {
        if !self.is_odemis {
            return self.error(format_args!("the tag {tag:?} is unknown; write a plain value"));
        }
        self.error(format_args!(
            "the tag {tag:?} cannot stand here; write `key: !include FILE`, or `!extend FILE` in place of a key"
        ))
    }

    fn error(&self, message: impl Display) -> Error {
        let lines = self.document.text().split_inclusive('\n').take(self.line as usize);
        let start = lines.map(str::len).sum();
        self.document.error(Some(start..start), message)
    }
}
