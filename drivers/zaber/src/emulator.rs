//! A daisy chain, moving any actuator.

use std::collections::{BTreeMap, BTreeSet};

use parfocal_hal::async_trait;
use parfocal_link::emulator::{Emulator, Faults, Motor, take_line};

use crate::codec::{self, Address};

/// Warning flags, the most important first.
const FLAGS: [&str; 4] = ["FF", "FS", "WV", "WR"];
/// Settings of a whole device that never change. The id is no real product's.
const IDENTITY: [(&str, &str); 4] =
    [("device.id", "1"), ("deviceid", "1"), ("version", "6.32"), ("system.serial", "0")];

/// The data of a reply, or the reason for its rejection.
type Outcome = Result<String, &'static str>;

/// The device side of the ASCII protocol.
///
/// Its faults: `stall`, which stops a motor and sets FS; `critical`, which sets FF; `low-voltage`,
/// whose WV hides lesser flags; and `chatter`, an alert and an info line before every reply.
#[derive(Debug)]
pub struct ZaberEmulator(BTreeMap<Address, Peripheral>);

#[derive(Debug)]
struct Peripheral {
    motor: Motor,
    settings: BTreeMap<&'static str, i64>,
    has_stalled: bool,
}

impl ZaberEmulator {
    /// Motors that count in microsteps.
    pub fn new(motors: impl IntoIterator<Item = (Address, Motor)>) -> Self {
        let peripheral = |motor: Motor| {
            let settings = BTreeMap::from([
                ("limit.min", motor.range().start().round() as i64),
                ("limit.max", motor.range().end().round() as i64),
                ("maxspeed", (motor.speed() * codec::SPEED_UNIT) as i64),
                ("accel", 205),
                ("resolution", 64),
                ("comm.alert", 0),
                ("comm.checksum", 0),
                ("knob.enable", 1),
            ]);
            Peripheral { motor, settings, has_stalled: false }
        };
        Self(motors.into_iter().map(|(address, motor)| (address, peripheral(motor))).collect())
    }

    /// What one device says. Axis 0 is all of its axes.
    async fn reply(
        &mut self,
        to: Address,
        id: Option<u8>,
        words: &[&str],
        faults: &Faults,
    ) -> String {
        let is_ours = |address: &Address| address.device == to.device;
        let count = self.0.keys().filter(|address| is_ours(address)).count();
        let (mut data, mut is_busy, mut flags, mut is_sealed) =
            (Vec::new(), false, Vec::new(), false);
        for (address, peripheral) in self.0.iter_mut().filter(|(address, _)| is_ours(address)) {
            if to.axis == 0 || to.axis == address.axis {
                data.push(peripheral.execute(words, faults).await);
                is_busy |= peripheral.motor.status().await.is_ok_and(|now| now.moving);
                flags.extend(peripheral.flags(faults).await);
            }
            is_sealed |= peripheral.settings["comm.checksum"] == 1;
        }
        let identity = IDENTITY.iter().find(|(name, _)| words == ["get", name]);
        let outcome = match (words, identity) {
            _ if id.is_some_and(|id| id >= codec::IDS) => Err("BADMESSAGEID"),
            _ if data.is_empty() => Err("BADAXIS"),
            (["get", "system.axiscount"], _) | (_, Some(_)) if to.axis != 0 => Err("DEVICEONLY"),
            (["get", "system.axiscount"], _) => Ok(count.to_string()),
            (_, Some((_, value))) => Ok((*value).into()),
            (["get", ..], _) => {
                data.into_iter().collect::<Result<Vec<_>, _>>().map(|all| all.join(" "))
            }
            _ => data.into_iter().reduce(|first, next| first.and(next)).unwrap_or(Err("BADAXIS")),
        };
        let (verdict, data) = outcome.map_or_else(|why| ("RJ", why.into()), |data| ("OK", data));
        let (head, id) =
            (format!("{:02} {}", to.device, to.axis), id.map(|id| format!(" {id:02}")));
        let (id, state) = (id.unwrap_or_default(), if is_busy { "BUSY" } else { "IDLE" });
        let flag = FLAGS.into_iter().find(|flag| flags.contains(flag)).unwrap_or("--");
        let body = format!("{head}{id} {verdict} {state} {flag} {data}");
        let chatter = match faults.is_set("chatter") {
            true => format!("!{head} IDLE --\r\n#{head}{id} OK IDLE -- 0\r\n"),
            false => String::new(),
        };
        format!("{chatter}@{}\r\n", if is_sealed { codec::seal(&body) } else { body })
    }
}

impl Peripheral {
    async fn flags(&self, faults: &Faults) -> Vec<&'static str> {
        let is_homed = self.motor.status().await.is_ok_and(|now| now.referenced);
        let states =
            [faults.is_set("critical"), self.has_stalled, faults.is_set("low-voltage"), !is_homed];
        FLAGS.into_iter().zip(states).filter_map(|(flag, is_set)| is_set.then_some(flag)).collect()
    }

    async fn execute(&mut self, words: &[&str], faults: &Faults) -> Outcome {
        let off = |_| "DRIVERDISABLED";
        let now = self.motor.status().await.map_err(off)?;
        if now.fault.is_some() || (now.moving && faults.is_set("stall")) {
            self.has_stalled = true;
            self.motor.stop().await.map_err(off)?;
        }
        let number = |text: &str| text.parse::<i32>().map(i64::from).map_err(|_| "BADDATA");
        let (low, high) = (self.settings["limit.min"], self.settings["limit.max"]);
        // Before homing, a device takes itself to be at its maximum.
        let position = if now.referenced { now.position.round() as i64 } else { high };
        match *words {
            [] => {}
            ["get", "pos" | "encoder.pos"] => return Ok(position.to_string()),
            ["get", "limit.home.triggered"] => return Ok(u8::from(now.referenced).to_string()),
            ["get", name] => {
                return self.settings.get(name).map(i64::to_string).ok_or("BADCOMMAND");
            }
            ["set", "maxspeed", value] if number(value)? < 1 => return Err("BADDATA"),
            ["set", name, value] => {
                *self.settings.get_mut(name).ok_or("BADCOMMAND")? = number(value)?
            }
            ["warnings"] | ["warnings", "clear"] => {
                let flags = self.flags(faults).await;
                self.has_stalled &= words.len() == 1;
                return Ok(format!("{:02} {}", flags.len(), flags.join(" ")).trim_end().into());
            }
            ["home"] => self.motor.start_reference().await.map_err(|_| "BADCOMMAND")?,
            ["stop" | "estop"] | ["move", "vel", "0"] => self.motor.stop().await.map_err(off)?,
            ["move", how, value] => {
                let target = match how {
                    "abs" => number(value)?,
                    "rel" => position + number(value)?,
                    "vel" if number(value)? < 0 => low,
                    "vel" => high,
                    _ => return Err("BADCOMMAND"),
                };
                if !now.referenced || !(low..=high).contains(&target) {
                    return Err("BADDATA");
                }
                self.motor.start_move(target as f64).await.map_err(off)?;
            }
            _ => return Err("BADCOMMAND"),
        }
        Ok("0".into())
    }
}

#[async_trait]
impl Emulator for ZaberEmulator {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        let line = take_line(input)?;
        let Some(body) = line.strip_prefix('/').and_then(codec::unseal) else {
            return Some(Vec::new());
        };
        let words: Vec<&str> = body.split_ascii_whitespace().collect();
        let numbers: Vec<u8> = words.iter().take(3).map_while(|word| word.parse().ok()).collect();
        let [device, axis, id] = [0, 1, 2].map(|index| numbers.get(index).copied());
        let devices: BTreeSet<u8> = self.0.keys().map(|address| address.device).collect();
        let mut answer = String::new();
        for device in
            devices.into_iter().filter(|own| device.is_none_or(|to| to == 0 || to == *own))
        {
            let to = Address { device, axis: axis.unwrap_or(0) };
            answer += &self.reply(to, id, &words[numbers.len()..], faults).await;
        }
        Some(answer.into())
    }

    fn faults(&self) -> &'static [&'static str] {
        &["stall", "critical", "low-voltage", "chatter"]
    }
}
