//! Commands, answers and error codes.

use parfocal_hal::{Error, ErrorKind};

// Commands of one byte, and the answers to the second.
pub(crate) const MOTION: &str = "\x05";
pub(crate) const IS_READY: &str = "\x07";
pub(crate) const STOP: &str = "\x18";
pub(crate) const READY: &str = "\u{B1}";
pub(crate) const NOT_READY: &str = "\u{B0}";
/// The answer to `CSV?`, and to nothing else.
pub(crate) const SYNTAX: &str = "2.0";

/// Parameters, whose numbers the manuals give in hexadecimal: the counts per unit as a fraction,
/// the name of the stage's unit, and the E-861's slew time in milliseconds.
pub(crate) const COUNTS: [u32; 2] = [0xE, 0xF];
pub(crate) const UNIT: u32 = 0x0700_0601;
pub(crate) const SLEW: u32 = 0x0700_0002;
/// The units of length that controllers name, in metres.
pub(crate) const UNITS: [(&str, f64); 5] =
    [("MM", 1e-3), ("UM", 1e-6), ("\u{B5}M", 1e-6), ("NM", 1e-9), ("M", 1.0)];
/// Stand for a unit that is left blank, and for one that is no length.
pub(crate) const BLANK_UNIT: f64 = 0.0;
pub(crate) const OTHER_UNIT: f64 = -1.0;

pub(crate) mod code {
    /// Some controllers give this for a command that they lack.
    pub(crate) const SYNTAX: i32 = 1;
    pub(crate) const UNKNOWN_COMMAND: i32 = 2;
    pub(crate) const NOT_ALLOWED: i32 = 5;
    pub(crate) const OUT_OF_RANGE: i32 = 7;
    pub(crate) const BAD_SPEED: i32 = 8;
    pub(crate) const STOPPED: i32 = 10;
    pub(crate) const BAD_AXIS: i32 = 15;
    pub(crate) const NO_SWITCH: i32 = 31;
    pub(crate) const UNKNOWN_PARAMETER: i32 = 54;
    pub(crate) const BUSY: i32 = -1008;
    /// What newer controllers say for [`BUSY`].
    pub(crate) const LENGTHY: i32 = 1005;
    pub(crate) const FOLLOWING: i32 = -1024;
}

/// A controller's error code. [`Error::detail`] gives it back.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the controller reports error {code}: {}", self.meaning().1)]
#[non_exhaustive]
pub struct Refusal {
    /// As `ERR?` gave it.
    pub code: i32,
}

impl Refusal {
    fn meaning(&self) -> (ErrorKind, &'static str) {
        use ErrorKind::{Busy, Device, LimitSwitch, NotReferenced, OutOfRange, Unsupported};
        match self.code {
            code::UNKNOWN_COMMAND => (Unsupported, "this model lacks the command"),
            code::UNKNOWN_PARAMETER => (Unsupported, "this model lacks the parameter"),
            code::NOT_ALLOWED => (NotReferenced, "the axis is not referenced, or its servo is off"),
            code::OUT_OF_RANGE => (OutOfRange, "the target is out of range; check `unit`"),
            code::BAD_SPEED => (Device, "the speed is out of range, or the axis is not referenced"),
            code::BAD_AXIS | 23 => (Device, "there is no such axis"),
            code::NO_SWITCH | 32 | 50 => (Unsupported, "the stage has no reference search"),
            45 => (Device, "referencing failed"),
            216 => (LimitSwitch, "the stage ran into a limit switch"),
            code::BUSY | code::LENGTHY => (Busy, "it is busy with a long operation"),
            code::FOLLOWING => (Device, "following error, servo now off; look for an obstruction"),
            _ => (Device, "see its manual"),
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::wrap(refusal.meaning().0, refusal)
    }
}

pub(crate) fn command(address: Option<u8>, text: &str) -> String {
    let prefix = address.map(|address| format!("{address} ")).unwrap_or_default();
    format!("{prefix}{text}{}", if text.len() == 1 { "" } else { "\n" })
}

/// A finite `value` in fixed point, because controllers refuse exponents.
pub(crate) fn number(value: f64) -> String {
    format!("{value:.9}").trim_end_matches('0').trim_end_matches('.').into()
}

/// Takes one whole answer off `bytes`, as Latin-1. Lines that end in a space have more to follow.
pub(crate) fn take_answer(bytes: &mut Vec<u8>) -> Option<String> {
    let end = (0..bytes.len()).find(|&at| bytes[at] == b'\n' && !bytes[..at].ends_with(b" "))?;
    let text: String = bytes.drain(..=end).take(end).map(char::from).collect();
    Some(text.trim_start_matches('\0').replace(" \n", "\n"))
}

/// `answer` without its prefix, if it comes from the controller at `address`.
pub(crate) fn from(address: Option<u8>, answer: &str) -> Option<&str> {
    address.map_or(Some(answer), |address| answer.strip_prefix(&format!("0 {address} ")))
}

/// The number in the answer to a query such as `POS? 1`, if it is about the same axis. The name of
/// a unit is given as its length.
pub(crate) fn value(query: &str, answer: &str) -> Option<f64> {
    let (subject, value) = answer.split_once('=')?;
    // The answer about a parameter may name that and leave out the axis.
    let names = |word: &str| subject.split(' ').next() == Some(word);
    let is_ours = query.split(' ').skip(1).any(names) && subject.is_ascii();
    let is_unit = query.split(' ').nth(2).and_then(|number| number.parse().ok()) == Some(UNIT);
    let value = if is_unit { unit(value.trim()) } else { value.trim().parse().ok() };
    value.filter(|value| is_ours && value.is_finite())
}

fn unit(name: &str) -> Option<f64> {
    match UNITS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
        Some((_, metres)) => Some(*metres),
        None if name.is_empty() => Some(BLANK_UNIT),
        None => name
            .chars()
            .all(|c| c.is_ascii_graphic() || "\u{B5}\u{B0} ".contains(c))
            .then_some(OTHER_UNIT),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn known_traffic() {
        assert_eq!(command(None, &format!("MOV 1 {}", number(2.0))), "MOV 1 2\n");
        assert_eq!(command(Some(1), "POS? 1"), "1 POS? 1\n");
        assert_eq!(command(None, STOP).as_bytes(), [0x18]);
        let answer = take_answer(&mut b"\x000 1 1=0.012000\n".to_vec()).unwrap();
        assert_eq!(value("POS? 1", from(Some(1), &answer).unwrap()), Some(0.012));
        assert_eq!(from(Some(2), &answer), None);
        assert_eq!([value("POS? 2", "1=0.5"), value("POS? 1", "1=nan")], [None, None]);
        assert_eq!(take_answer(&mut vec![0xB1, 0x0A]).unwrap(), READY);
        assert_eq!([1e-7, 0.0, 100.0].map(number), ["0.0000001", "0", "100"]);
    }

    proptest! {
        #[test]
        fn a_long_answer_is_whole_only_at_its_last_byte(lines in prop::collection::vec("[A-Z0-9=.]{1,8}", 1..5)) {
            let bytes = format!("{}\n", lines.join(" \n")).into_bytes();
            for cut in 0..bytes.len() {
                prop_assert_eq!(take_answer(&mut bytes[..cut].to_vec()), None);
            }
            prop_assert_eq!(take_answer(&mut bytes.clone()), Some(lines.join("\n")));
        }

        #[test]
        fn garbage_is_used_up(mut bytes in prop::collection::vec(prop_oneof![Just(10), Just(32), Just(61), any::<u8>()], 0..40)) {
            while let Some(answer) = take_answer(&mut bytes) {
                prop_assert_eq!(value("POS? AXIS", &answer), None);
            }
            prop_assert!(bytes.windows(2).all(|pair| pair[1] != b'\n' || pair[0] == b' '));
        }

        #[test]
        fn numbers_have_no_exponent(mantissa in -1.0..1.0f64, power in -15..6) {
            let value = mantissa * 10f64.powi(power);
            prop_assert!(!number(value).contains('e'));
            prop_assert!((number(value).parse::<f64>().unwrap() - value).abs() < 1e-9);
        }
    }
}
