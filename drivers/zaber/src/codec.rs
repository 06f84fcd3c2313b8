//! Commands, replies and warning flags.

use parfocal_hal::{Error, ErrorKind, Result};

/// `maxspeed` for one microstep per second.
pub(crate) const SPEED_UNIT: f64 = 1.6384;
/// Message ids run from 0 to below this.
pub(crate) const IDS: u8 = 100;

/// One axis of one device in a chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    pub(crate) device: u8,
    pub(crate) axis: u8,
}

impl Address {
    /// Devices run from 1 to 99 and axes from 1 to 9. 0 is refused, because it means all of them.
    pub fn new(device: u8, axis: u8) -> Result<Self> {
        if (1..=99).contains(&device) && (1..=9).contains(&axis) {
            return Ok(Self { device, axis });
        }
        let message = format!("device {device}, axis {axis}: devices are 1 to 99, and axes 1 to 9");
        Err(Error::new(ErrorKind::InvalidInput, message))
    }
}

#[derive(Debug, PartialEq)]
pub(crate) struct Reply {
    pub(crate) from: Address,
    pub(crate) id: u8,
    pub(crate) is_accepted: bool,
    pub(crate) is_busy: bool,
    /// Only the most important one.
    pub(crate) warning: Option<String>,
    pub(crate) data: String,
}

fn checksum(body: &str) -> u8 {
    body.bytes().fold(0, u8::wrapping_sub)
}

/// `body` with its checksum.
pub(crate) fn seal(body: &str) -> String {
    format!("{body}:{:02X}", checksum(body))
}

/// `text` without its checksum, if that is right or absent.
pub(crate) fn unseal(text: &str) -> Option<&str> {
    let Some((body, sum)) = text.split_once(':') else { return Some(text) };
    (sum.len() == 2 && u8::from_str_radix(sum, 16) == Ok(checksum(body))).then_some(body)
}

pub(crate) fn command(to: Address, id: u8, words: &str) -> String {
    format!("/{}\n", seal(format!("{} {} {id:02} {words}", to.device, to.axis).trim_end()))
}

/// `None` for alerts, info lines, replies without an id, and garbage.
pub(crate) fn reply(line: &str) -> Option<Reply> {
    let body = unseal(line.strip_prefix('@').filter(|text| text.is_ascii())?)?;
    let words: Vec<&str> = body.splitn(7, ' ').collect();
    let [device, axis, id, verdict @ ("OK" | "RJ"), state @ ("IDLE" | "BUSY"), warning, data] =
        words[..]
    else {
        return None;
    };
    (warning.len() == 2 && !data.is_empty()).then_some(Reply {
        from: Address { device: device.parse().ok()?, axis: axis.parse().ok()? },
        id: id.parse().ok()?,
        is_accepted: verdict == "OK",
        is_busy: state == "BUSY",
        warning: (warning != "--").then(|| warning.into()),
        data: data.into(),
    })
}

/// What `flag` means, if it fails a move. Unknown flags go by their first letter.
pub(crate) fn fault(flag: &str) -> Option<String> {
    let meaning = match flag {
        "FF" => "critical system error; switch the device off and on",
        "FD" | "FO" => "the motor driver is off; check its supply and temperature",
        "FH" => "the emergency stop is pressed",
        "FV" => "the supply voltage is out of range",
        "FM" => "the motor is too hot",
        "FQ" => "encoder error; check its cable",
        "FS" => "the motor stalled; look for an obstruction",
        "FE" | "WL" => "it met a limit sensor unexpectedly; reference it again",
        "FZ" | "FN" => "the peripheral is inactive or unsupported",
        _ if flag.starts_with('F') => "see the device's manual",
        _ => return None,
    };
    Some(format!("flag {flag}: {meaning}"))
}

/// What to do about a rejection.
pub(crate) fn advice(reason: &str) -> &'static str {
    match reason {
        "BADDATA" => "the value is out of the device's range",
        "BADAXIS" => "the device has no such axis; check `axis`",
        "BADCOMMAND" => "the firmware lacks the command",
        "PARKED" => "unpark the axis with Zaber's software",
        "STATUSBUSY" => "it is still moving",
        "DRIVERDISABLED" => "the motor driver is off; check its supply and temperature",
        "LOCKSTEP" => "take the axis out of its lockstep group",
        _ => "see the device's manual",
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const AXIS: Address = Address { device: 1, axis: 1 };

    #[test]
    fn the_vendors_own_traffic() {
        assert_eq!(command(Address { device: 0, axis: 0 }, 0, ""), "/0 0 00:00\n");
        assert!(reply("@01 0 00 OK IDLE -- 0:0D").is_some());
        for (id, words, sent, answer, data) in [
            (3, "move rel -200", "/1 1 03 move rel -200:E2", "@01 1 03 OK BUSY -- 0:E4", "0"),
            (4, "move abs 10000", "/1 1 04 move abs 10000:BC", "@01 1 04 OK IDLE -- 0:08", "0"),
            (5, "", "/1 1 05:F9", "@01 1 05 OK IDLE -- 0:07", "0"),
            (6, "get pos", "/1 1 06 get pos:26", "@01 1 06 OK IDLE -- 10000:45", "10000"),
            (7, "stop", "/1 1 07 stop:11", "@01 1 07 OK IDLE -- 0:05", "0"),
            (
                11,
                "move abs -5",
                "/1 1 11 move abs -5:4D",
                "@01 1 11 RJ IDLE -- BADDATA:57",
                "BADDATA",
            ),
            (13, "warnings", "/1 1 13 warnings:71", "@01 1 13 OK IDLE -- 00:D8", "00"),
        ] {
            assert_eq!(command(AXIS, id, words), format!("{sent}\n"));
            let (is_accepted, is_busy, data) = (id != 11, id == 3, data.into());
            let expected = Reply { from: AXIS, id, is_accepted, is_busy, warning: None, data };
            assert_eq!(reply(answer), Some(expected));
        }
    }

    #[test]
    fn unknown_flags_go_by_their_letter() {
        assert!(fault("FX").unwrap().contains("FX"));
        assert_eq!([fault("WX"), fault("NX")], [None, None]);
    }

    proptest! {
        #[test]
        fn a_changed_digit_fails_the_checksum(position in 0..i32::MAX, digit in "[0-9]") {
            let line = format!("@{}", seal(&format!("01 1 06 OK IDLE -- {position}")));
            let changed = format!("{}{digit}{}", &line[..20], &line[21..]);
            prop_assert_eq!(reply(&changed).is_some(), changed == line);
        }

        #[test]
        fn no_head_of_a_reply_and_no_garbage_is_a_reply(cut in 0..=20usize, garbage in "[@#!]?\\PC{0,30}") {
            prop_assert_eq!(reply(&"@01 1 06 OK IDLE -- 10000:45"[..cut]), None);
            prop_assert_eq!(reply(&garbage), None);
        }
    }
}
