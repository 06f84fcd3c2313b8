//! Commands, the two lines of their replies, and the stage's coordinates.

/// What `VER?` answers, and no other command.
pub(crate) const IDENTITY: &str = "SmartSEM";
/// Error numbers for a command that the microscope lacks.
const LACKS: [u16; 2] = [600, 614];

/// An axis of the stage, in the protocol's order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum StageAxis {
    /// Sideways.
    X,
    /// Sideways.
    Y,
    /// Height. Whether it rises towards the pole piece depends on the instrument.
    Z,
    /// Tilt.
    T,
    /// Rotation.
    R,
    /// The second height of a eucentric stage.
    M,
}

impl StageAxis {
    /// All six, with their letters.
    pub const ALL: &'static [(&'static str, Self)] = &[
        ("x", Self::X),
        ("y", Self::Y),
        ("z", Self::Z),
        ("t", Self::T),
        ("r", Self::R),
        ("m", Self::M),
    ];

    /// Whether it turns.
    pub(crate) fn is_angle(self) -> bool {
        matches!(self, Self::T | Self::R)
    }

    /// The metres or radians in the protocol's unit, which is a millimetre or a degree.
    pub fn unit(self) -> f64 {
        if self.is_angle() { 1f64.to_radians() } else { 1e-3 }
    }
}

/// The error number with which the microscope refused a command; see
/// [`Error::detail`](parfocal_hal::Error::detail).
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("RemCon refuses `{command}`: {} (error {code})", self.meaning())]
pub(crate) struct Refusal {
    /// The number; 600 if it gave none.
    pub(crate) code: u16,
    /// The command.
    pub(crate) command: String,
}

impl Refusal {
    pub(crate) fn is_lack(&self) -> bool {
        LACKS.contains(&self.code)
    }

    fn meaning(&self) -> &'static str {
        match self.code {
            600 => "it does not know the command",
            601 | 602 | 617 => "the command is malformed",
            603 => "the value is out of range",
            604 => "it timed out",
            605 => "a fatal error; restart SmartSEM",
            611 => "remote control was aborted at the console",
            613 => "the value cannot be reached",
            614 => "the option is not installed",
            615 => "the value may not be changed",
            616 => "it cannot be done now",
            _ => "an unknown error",
        }
    }
}

/// One line of a reply.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Reply<'a> {
    Understood,
    Invalid,
    Done(&'a str),
    Failed(u16),
}

pub(crate) fn reply(line: &str) -> Option<Reply<'_>> {
    match line.trim().split_at_checked(1)? {
        ("@", "") => Some(Reply::Understood),
        ("#", "") => Some(Reply::Invalid),
        (">", data) => Some(Reply::Done(data.trim())),
        ("*", code) => code.trim().parse().ok().map(Reply::Failed),
        _ => None,
    }
}

/// `None` if a word is no finite number.
pub(crate) fn numbers(data: &str) -> Option<Vec<f64>> {
    data.split_whitespace().map(|word| word.parse().ok().filter(|x: &f64| x.is_finite())).collect()
}

/// Decimals, never an exponent or a bare integer: a magnification sent as an integer is coarse.
pub(crate) fn command(word: &str, values: &[f64]) -> String {
    values.iter().fold(word.to_owned(), |text, value| {
        let number = format!("{value:.6}");
        let kept = number.trim_end_matches('0');
        format!("{text} {kept}{}", if kept.ends_with('.') { "0" } else { "" })
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn recorded_traffic_decodes() {
        let lines = ["@", "#", ">", ">20 20 5.28604 1.0", "*600", "* 603", "20", "é"];
        let (done, failed) = (Reply::Done, Reply::Failed);
        let expected = [
            Reply::Understood,
            Reply::Invalid,
            done(""),
            done("20 20 5.28604 1.0"),
            failed(600),
            failed(603),
        ];
        assert_eq!(lines.into_iter().filter_map(reply).collect::<Vec<_>>(), expected);
        assert_eq!(numbers("20 20 5.28604 1.0 1e-14").unwrap(), [20.0, 20.0, 5.28604, 1.0, 1e-14]);
        assert_eq!((numbers("20 nan"), numbers("2o")), (None, None));
        assert_eq!(command("FOCS", &[13.0]), "FOCS 13.0");
        assert_eq!(command("STG", &[20.0, 1e-5, 5.5]), "STG 20.0 0.00001 5.5");
    }

    proptest! {
        #[test]
        fn numbers_survive_the_trip_and_garbage_does_not_panic(value in -1e6..1e6f64, garbage in "[@#>*]?\\PC{0,20}") {
            prop_assert!((numbers(&command("", &[value])).unwrap()[0] - value).abs() < 1e-6);
            prop_assert!(reply(&garbage).is_none() || garbage.trim().starts_with(['@', '#', '>', '*']));
        }
    }
}
