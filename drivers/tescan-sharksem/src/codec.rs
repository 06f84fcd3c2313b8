//! Messages, and the integers, floats and strings in their bodies.

use std::collections::BTreeMap;

const HEADER: usize = 32;
const NAME: usize = 16;
/// The flag that asks for a reply even from a function without outputs. No other is ever set:
/// waiting flags would hold up a stop.
pub(crate) const ALWAYS_REPLY: u16 = 1;
/// The flag for `IsBusy` that stands for the electron optics, the high voltage included.
pub(crate) const OPTICS: i32 = 1 << 10;
/// The same for the ion optics, and for an automatic procedure of the ion column.
pub(crate) const ION_OPTICS: i32 = 1 << 13 | 1 << 14;
/// Bytes in the longest body on the control connection, and on the data connection.
pub(crate) const LONGEST_CALL: usize = 1 << 14;
pub(crate) const LONGEST_DATA: usize = 1 << 26;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Message {
    pub(crate) name: String,
    pub(crate) id: u32,
    pub(crate) flags: u16,
    pub(crate) body: Vec<u8>,
}

/// The bytes are no message.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Malformed;

impl Message {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut bytes: Vec<u8> = self.name.bytes().take(NAME - 1).collect();
        bytes.resize(NAME, 0);
        bytes.extend(
            [self.body.len() as u32, self.id, self.flags.into(), 0]
                .map(u32::to_le_bytes)
                .as_flattened(),
        );
        bytes.extend(&self.body);
        bytes
    }

    /// Takes the first message off `bytes`. `None` while it is incomplete.
    pub(crate) fn take(bytes: &mut Vec<u8>, longest: usize) -> Option<Result<Self, Malformed>> {
        let (name, numbers) = bytes.get(..HEADER)?.split_at(NAME);
        let mut numbers = Fields(numbers);
        let (length, id, flags) = (numbers.count()?, numbers.int()? as u32, numbers.int()? as u16);
        let name = until_nul(name);
        if length > longest || name.is_empty() || !name.iter().all(u8::is_ascii_graphic) {
            bytes.clear();
            return Some(Err(Malformed));
        }
        let body = bytes.get(HEADER..HEADER + length)?.to_vec();
        let name = String::from_utf8_lossy(name).into_owned();
        bytes.drain(..HEADER + length);
        Some(Ok(Self { name, id, flags, body }))
    }
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|byte| *byte == 0).next().unwrap_or_default()
}

pub(crate) fn ints(values: &[i32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

/// A float travels as its decimals, never with an exponent.
pub(crate) fn floats(values: &[f64]) -> Vec<u8> {
    let decimals = |value: &f64| {
        let number = format!("{value:.9}");
        let kept = number.trim_end_matches('0');
        text(&format!("{kept}{}", if kept.ends_with('.') { "0" } else { "" }))
    };
    values.iter().flat_map(decimals).collect()
}

pub(crate) fn text(text: &str) -> Vec<u8> {
    array(&[text.as_bytes(), &[0]].concat())
}

pub(crate) fn array(bytes: &[u8]) -> Vec<u8> {
    let mut field = [&(bytes.len() as u32).to_le_bytes(), bytes].concat();
    field.resize(field.len().next_multiple_of(4), 0);
    field
}

/// The keys and values of one item of a map.
pub(crate) type Entry<'a> = BTreeMap<&'a str, &'a str>;

/// The items of a map whose lines read `family.INDEX.key=value`, by index.
pub(crate) fn entries<'a>(map: &'a str, family: &str) -> BTreeMap<i32, Entry<'a>> {
    let read = |line: &'a str| {
        let (key, value) = line.split_once('=')?;
        let (index, key) = key.trim().strip_prefix(family)?.strip_prefix('.')?.split_once('.')?;
        Some((index.parse().ok()?, key, value.trim()))
    };
    let mut entries = BTreeMap::<i32, Entry<'a>>::new();
    for (index, key, value) in map.lines().filter_map(read) {
        entries.entry(index).or_default().insert(key, value);
    }
    entries
}

/// The numbers and names in the map of detectors.
pub(crate) fn detectors(map: &str) -> Vec<(i32, String)> {
    let detector = |entry: Entry<'_>| {
        Some((entry.get("detector")?.parse().ok()?, (*entry.get("name").unwrap_or(&"")).into()))
    };
    entries(map, "det").into_values().filter_map(detector).collect()
}

/// A name for people as one that can be typed: `Gun Tilt` becomes `gun_tilt`.
pub(crate) fn word(name: &str) -> String {
    let parts = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty());
    parts.collect::<Vec<_>>().join("_").to_lowercase()
}

/// What is left of a body. Each method gives `None` if the next field is not of its kind.
pub(crate) struct Fields<'a>(pub(crate) &'a [u8]);

impl<'a> Fields<'a> {
    pub(crate) fn int(&mut self) -> Option<i32> {
        let (bytes, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(i32::from_le_bytes(*bytes))
    }

    pub(crate) fn count(&mut self) -> Option<usize> {
        self.int().map(|value| value as u32 as usize)
    }

    /// The count may or may not include the padding.
    pub(crate) fn array(&mut self) -> Option<&'a [u8]> {
        let count = self.count()?;
        let bytes = self.0.get(..count)?;
        self.0 = self.0.get(count.next_multiple_of(4)..).unwrap_or_default();
        Some(bytes)
    }

    pub(crate) fn text(&mut self) -> Option<&'a str> {
        std::str::from_utf8(until_nul(self.array()?)).ok()
    }

    /// The lines of a map. Its names may be in any code page.
    pub(crate) fn map(&mut self) -> Option<String> {
        Some(String::from_utf8_lossy(self.array()?).replace('\0', ""))
    }

    pub(crate) fn float(&mut self) -> Option<f64> {
        self.text()?.trim().parse().ok().filter(|value: &f64| value.is_finite())
    }

    pub(crate) fn floats<const N: usize>(&mut self) -> Option<[f64; N]> {
        (0..N).map(|_| self.float()).collect::<Option<Vec<_>>>()?.try_into().ok()
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn message(name: &str, flags: u16, body: Vec<u8>) -> Message {
        Message { name: name.into(), id: 1, flags, body }
    }

    #[test]
    fn known_frames() {
        let get = [&b"GetWD"[..], &[0; 11], &[0; 4], &[1, 0, 0, 0], &[0; 8]].concat();
        assert_eq!(message("GetWD", 0, vec![]).encode(), get);
        let answer = [&get[..16], &[12, 0, 0, 0], &get[20..], b"\x05\0\0\x0013.0\0\0\0\0"].concat();
        assert_eq!(message("GetWD", 0, floats(&[13.0])).encode(), answer);
        let stop = [&b"StgStop"[..], &[0; 13], &[1, 0, 0, 0, 1], &[0; 7]].concat();
        assert_eq!(message("StgStop", ALWAYS_REPLY, vec![]).encode(), stop);
    }

    #[test]
    fn a_count_may_include_the_padding() {
        let body = b"\x08\0\0\x0013.0\0\0\0\0\x05\0\0\0-2e1\0\0\0\0";
        assert_eq!(Fields(body).floats(), Some([13.0, -20.0]));
        assert_eq!(Fields(&text("nan")).float(), None);
    }

    #[test]
    fn an_endless_body_is_refused_by_its_header() {
        let mut header = message("GetWD", 0, vec![0; LONGEST_CALL + 4]).encode()[..HEADER].to_vec();
        assert_eq!(Message::take(&mut header, LONGEST_CALL), Some(Err(Malformed)));
    }

    proptest! {
        #[test]
        fn a_message_survives_being_cut_anywhere(name in "[A-Za-z]{1,15}", values in [-1e4..1e4f64, -1e-3..1e-3], cut in 0..48usize) {
            let sent = message(&name, 1, floats(&values));
            let (all, mut bytes) = (sent.encode(), sent.encode()[..cut].to_vec());
            prop_assert_eq!(Message::take(&mut bytes, LONGEST_CALL), None);
            bytes.extend(&all[cut..]);
            prop_assert_eq!(Message::take(&mut bytes, LONGEST_CALL), Some(Ok(sent.clone())));
            let read: [f64; 2] = Fields(&sent.body).floats().unwrap_or_default();
            prop_assert!(bytes.is_empty() && (0..2).all(|i| (read[i] - values[i]).abs() < 1e-9));
        }

        #[test]
        fn garbage_gives_no_more_than_it_holds(bytes in vec(prop_oneof![Just(0), any::<u8>()], 0..80)) {
            prop_assert!(Fields(&bytes).array().is_none_or(|array| array.len() + 4 <= bytes.len()));
            let taken = Message::take(&mut bytes.clone(), LONGEST_CALL).and_then(Result::ok);
            prop_assert!(taken.is_none_or(|message| message.encode().len() <= bytes.len()));
        }
    }
}
