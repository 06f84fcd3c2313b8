//! The part of Python's pickle format that holds plain data. Opcodes are named as in `pickletools`.
//!
//! Reading never runs anything: there is no opcode here that calls, and the only class that may be
//! named is a stage position, which is read as its tuple.

use std::collections::BTreeMap;

use serde_json::{Number, Value};

/// Opcodes in one message, at most. It bounds the nesting, and what back-references can copy.
const MOST_OPCODES: usize = 256;
const POSITION_CLASS: &str = "StagePositionTuple";

const PROTO: u8 = 0x80;
const FRAME: u8 = 0x95;
const STOP: u8 = b'.';
const MARK: u8 = b'(';
const NONE: u8 = b'N';
const NEWTRUE: u8 = 0x88;
const NEWFALSE: u8 = 0x89;
const BININT: u8 = b'J';
const BININT1: u8 = b'K';
const BININT2: u8 = b'M';
const LONG1: u8 = 0x8A;
const BINFLOAT: u8 = b'G';
const BINUNICODE: u8 = b'X';
const SHORT_BINUNICODE: u8 = 0x8C;
const EMPTY_TUPLE: u8 = b')';
const TUPLE: u8 = b't';
const TUPLE1: u8 = 0x85;
const TUPLE3: u8 = 0x87;
const EMPTY_LIST: u8 = b']';
const APPEND: u8 = b'a';
const APPENDS: u8 = b'e';
const EMPTY_DICT: u8 = b'}';
const SETITEM: u8 = b's';
const SETITEMS: u8 = b'u';
const MEMOIZE: u8 = 0x94;
const BINPUT: u8 = b'q';
const BINGET: u8 = b'h';
const GLOBAL: u8 = b'c';
const STACK_GLOBAL: u8 = 0x93;
const NEWOBJ: u8 = 0x81;

/// Why bytes are no message.
#[derive(Debug, PartialEq)]
pub(crate) enum Flaw {
    /// More may make them one.
    Incomplete,
    Invalid(String),
}

fn malformed() -> Flaw {
    Flaw::Invalid("the pickle is malformed".into())
}

/// `value` in protocol 2, with its lists as tuples.
pub(crate) fn write(value: &Value) -> Vec<u8> {
    [&[PROTO, 2][..], &item(value), &[STOP]].concat()
}

/// The answer `(200, position)`, with the position as an instance of its class.
pub(crate) fn write_position(position: &Value) -> Vec<u8> {
    let class = ["instamatic.microscope.utils", POSITION_CLASS].map(|name| item(&name.into()));
    let instance = [&class.concat()[..], &[STACK_GLOBAL], &item(position), &[NEWOBJ]].concat();
    [&[PROTO, 4, MARK, BININT1, 200][..], &instance, &[TUPLE, STOP]].concat()
}

fn item(value: &Value) -> Vec<u8> {
    match value {
        Value::Null => vec![NONE],
        Value::Bool(is) => vec![if *is { NEWTRUE } else { NEWFALSE }],
        Value::Number(number) => match number.as_i64() {
            Some(whole) => [&[LONG1, 8][..], &whole.to_le_bytes()].concat(),
            None => [&[BINFLOAT][..], &number.as_f64().unwrap_or_default().to_be_bytes()].concat(),
        },
        Value::String(text) => {
            [&[BINUNICODE][..], &(text.len() as u32).to_le_bytes(), text.as_bytes()].concat()
        }
        Value::Array(all) => {
            [MARK].into_iter().chain(all.iter().flat_map(item)).chain([TUPLE]).collect()
        }
        Value::Object(all) => {
            let pairs =
                all.iter().flat_map(|(key, value)| [item(&key.as_str().into()), item(value)]);
            [EMPTY_DICT, MARK].into_iter().chain(pairs.flatten()).chain([SETITEMS]).collect()
        }
    }
}

/// The one value in `bytes`.
pub(crate) fn read(bytes: &[u8]) -> Result<Value, Flaw> {
    let mut reader = Reader { bytes, ..Reader::default() };
    for _ in 0..MOST_OPCODES {
        match reader.take()? {
            [STOP] if reader.bytes.is_empty() => return reader.stack.pop().ok_or_else(malformed),
            [STOP] => return Err(Flaw::Invalid("more follows the pickle".into())),
            [opcode] => reader.obey(opcode)?,
        }
    }
    Err(Flaw::Invalid(format!("the pickle has over {MOST_OPCODES} opcodes")))
}

#[derive(Default)]
struct Reader<'a> {
    bytes: &'a [u8],
    stack: Vec<Value>,
    /// The height of the stack at each open mark.
    marks: Vec<usize>,
    /// Only text is kept, so that no reference can multiply a collection.
    memo: BTreeMap<usize, Option<String>>,
}

impl<'a> Reader<'a> {
    fn slice(&mut self, length: usize) -> Result<&'a [u8], Flaw> {
        self.bytes.split_off(..length).ok_or(Flaw::Incomplete)
    }

    fn take<const N: usize>(&mut self) -> Result<[u8; N], Flaw> {
        self.slice(N)?.try_into().map_err(|_| malformed())
    }

    fn byte(&mut self) -> Result<usize, Flaw> {
        Ok(self.take::<1>()?[0].into())
    }

    fn text(&mut self, length: usize) -> Result<Value, Flaw> {
        Ok(str::from_utf8(self.slice(length)?).map_err(|_| malformed())?.into())
    }

    fn line(&mut self) -> Result<Value, Flaw> {
        let end = self.bytes.iter().position(|byte| *byte == b'\n').ok_or(Flaw::Incomplete)?;
        let text = self.text(end)?;
        self.slice(1).map(|_| text)
    }

    /// Takes `count` values off the stack, or with `None` all since the mark.
    fn pop(&mut self, count: Option<usize>) -> Result<Vec<Value>, Flaw> {
        let height = self.stack.len();
        let start = count.map_or_else(|| self.marks.pop(), |count| height.checked_sub(count));
        Ok(self.stack.split_off(start.filter(|start| *start <= height).ok_or_else(malformed)?))
    }

    fn obey(&mut self, opcode: u8) -> Result<(), Flaw> {
        match opcode {
            PROTO => _ = self.slice(1)?,
            FRAME => _ = self.slice(8)?,
            MARK => self.marks.push(self.stack.len()),
            MEMOIZE | BINPUT => {
                let key = if opcode == BINPUT { self.byte()? } else { self.memo.len() };
                self.memo.insert(key, self.stack.last().and_then(Value::as_str).map(String::from));
            }
            APPEND | APPENDS => {
                let more = self.pop((opcode == APPEND).then_some(1))?;
                self.stack
                    .last_mut()
                    .and_then(Value::as_array_mut)
                    .ok_or_else(malformed)?
                    .extend(more);
            }
            SETITEM | SETITEMS => {
                let more = self.pop((opcode == SETITEM).then_some(2))?;
                let map =
                    self.stack.last_mut().and_then(Value::as_object_mut).ok_or_else(malformed)?;
                for pair in more.chunks(2) {
                    let [Value::String(key), value] = pair else { return Err(malformed()) };
                    map.insert(key.clone(), value.clone());
                }
            }
            _ => {
                let value = self.value(opcode)?;
                self.stack.push(value);
            }
        }
        Ok(())
    }

    fn value(&mut self, opcode: u8) -> Result<Value, Flaw> {
        Ok(match opcode {
            NONE => Value::Null,
            NEWTRUE | NEWFALSE => (opcode == NEWTRUE).into(),
            BININT1 => self.byte()?.into(),
            BININT2 => u16::from_le_bytes(self.take()?).into(),
            BININT => i32::from_le_bytes(self.take()?).into(),
            LONG1 => {
                let digits = self.byte().and_then(|length| self.slice(length))?;
                let mut all =
                    [if digits.last().is_some_and(|top| *top > 127) { 255 } else { 0 }; 8];
                all.get_mut(..digits.len()).ok_or_else(malformed)?.copy_from_slice(digits);
                i64::from_le_bytes(all).into()
            }
            BINFLOAT => {
                Number::from_f64(f64::from_be_bytes(self.take()?)).ok_or_else(malformed)?.into()
            }
            SHORT_BINUNICODE => self.byte().and_then(|length| self.text(length))?,
            BINUNICODE => {
                self.take().and_then(|length| self.text(u32::from_le_bytes(length) as usize))?
            }
            EMPTY_TUPLE | EMPTY_LIST => Value::Array(Vec::new()),
            EMPTY_DICT => Value::Object(Default::default()),
            TUPLE => self.pop(None)?.into(),
            TUPLE1..=TUPLE3 => self.pop(Some(usize::from(opcode - TUPLE1) + 1))?.into(),
            BINGET => {
                let key = self.byte()?;
                self.memo.get(&key).cloned().flatten().ok_or_else(malformed)?.into()
            }
            GLOBAL => class(&[self.line()?, self.line()?])?,
            STACK_GLOBAL => class(&self.pop(Some(2))?)?,
            NEWOBJ => match &self.pop(Some(2))?[..] {
                [class, fields] if class == POSITION_CLASS => fields.clone(),
                _ => return Err(malformed()),
            },
            _ => return Err(Flaw::Invalid(format!("opcode {opcode:#04x} is no plain data"))),
        })
    }
}

/// The name that stands for the class of `[module, name]`.
fn class(path: &[Value]) -> Result<Value, Flaw> {
    let name = path.last().filter(|name| *name == POSITION_CLASS).cloned();
    name.ok_or_else(|| Flaw::Invalid("the pickle names code, which is never run".into()))
}
