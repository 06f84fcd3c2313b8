//! A chain of GCS 2 controllers, moving any actuator.

use std::collections::BTreeMap;
use std::time::Duration;

use parfocal_hal::{AxisStatus, async_trait};
use parfocal_link::emulator::{Emulator, Faults, Motor};
use tokio::time::Instant;

use crate::codec::{self, code};

const IDENTITY: &str = "Parfocal, GCS 2 emulator, 0, 1.0";
const COMMANDS: &str = "#5 #7 #24 *IDN? ACC ACC? CST? CSV? DEC DEC? ERR? FNL FRF FRF? HLP? HLT HPA? \
                        LIM? MOV MOV? MVR ONT? POS POS? RON RON? SAI? SEP? SPA SPA? STP SVO SVO? \
                        TMN? TMX? TRS? VEL VEL?";
/// What the fault `old-model` takes away.
const NEWER: [&str; 4] = ["ACC?", "LIM?", "TRS?", "SPA?"];
/// Referencing is disabled.
const NO_REFERENCING: i32 = 50;
const BAD_ARGUMENTS: i32 = 24;
const BAD_NUMBER: i32 = 25;
/// How long the fault `slow-servo` keeps a controller busy.
const SERVO_START: Duration = Duration::from_millis(200);
/// The slew time that goes with it, in milliseconds.
const SLEW: u128 = SERVO_START.as_millis() / 4;
/// The denominator of the counts per unit.
const UNITS: f64 = 1000.0;

/// The device side of GCS 2. A command without an address goes to controller 1.
///
/// Its faults: `stall`, a following error that switches the servo off; `slow-servo`, busy after
/// the servo comes on; `newer-codes`, which says so with error 1005; `tight-window`, never on target; `old-model`, without `ACC?`, `LIM?`, `TRS?`
/// and `SPA?`; `encoder-reset`, which forgets the reference; and `strict`, which ignores commands
/// until a pending error is read.
#[derive(Debug, Default)]
#[must_use]
pub struct GcsEmulator(BTreeMap<u8, Unit>);

#[derive(Debug)]
struct Unit {
    axes: Vec<Channel>,
    error: i32,
    busy_until: Instant,
}

#[derive(Debug)]
struct Channel {
    id: String,
    motor: Motor,
    /// By number.
    parameters: BTreeMap<u32, String>,
    /// Whether a position has been written since the last search.
    is_declared: bool,
    /// By the command that sets them.
    settings: BTreeMap<&'static str, f64>,
    target: Option<f64>,
    is_searching: bool,
}

impl GcsEmulator {
    /// Adds a controller, with named motors that count in the stage's unit. Their servos are on.
    pub fn with(mut self, address: u8, motors: impl IntoIterator<Item = (String, Motor)>) -> Self {
        let channel = |(id, motor): (String, Motor)| {
            let settings =
                [("SVO", 1.0), ("RON", 1.0), ("VEL", motor.speed()), ("ACC", 10.0), ("DEC", 10.0)];
            let counts = (UNITS / motor.step()).round();
            // The three gains of the servo, and the counts per unit as a fraction.
            let parameters = [(1, 80.0), (2, 5.0), (3, 130.0), (0xE, counts), (0xF, UNITS)];
            let mut parameters: BTreeMap<_, _> =
                parameters.map(|(number, value)| (number, value.to_string())).into();
            parameters.insert(codec::SLEW, SLEW.to_string());
            let settings = settings.into();
            Channel {
                id,
                motor,
                parameters,
                is_declared: false,
                settings,
                target: None,
                is_searching: false,
            }
        };
        let axes = motors.into_iter().map(channel).collect();
        self.0.insert(address, Unit { axes, error: 0, busy_until: Instant::now() });
        self
    }

    /// Has the controllers added so far name their unit, if `metres` is one that has a name.
    pub fn with_unit(mut self, metres: f64) -> Self {
        let named = codec::UNITS.iter().find(|(_, length)| (length / metres - 1.0).abs() < 1e-9);
        for axis in self.0.values_mut().flat_map(|unit| &mut unit.axes) {
            axis.parameters.extend(named.map(|(name, _)| (codec::UNIT, (*name).into())));
        }
        self
    }
}

/// The number of a parameter, which is given in hexadecimal or decimal.
fn parameter(text: &str) -> Option<u32> {
    match text.to_ascii_lowercase().strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

impl Unit {
    /// The lines of the answer, or an error code.
    async fn execute(
        &mut self,
        name: &str,
        words: &[&str],
        faults: &Faults,
    ) -> Result<Vec<String>, i32> {
        let mut states = Vec::new();
        for axis in &mut self.axes {
            let mut now = axis.motor.status().await.map_err(|_| code::FOLLOWING)?;
            if axis.settings["SVO"] != 0.0
                && (now.fault.is_some() || (now.moving && faults.is_set("stall")))
            {
                axis.settings.insert("SVO", 0.0);
                axis.halt().await?;
                self.error = code::FOLLOWING;
            }
            axis.is_searching &= now.moving;
            now.referenced =
                (now.referenced || axis.is_declared) && !faults.is_set("encoder-reset");
            states.push(now);
        }
        let is_starting = Instant::now() < self.busy_until;
        let is_busy = is_starting || self.axes.iter().any(|axis| axis.is_searching);
        let one = |text: &str| Ok(vec![text.to_owned()]);
        match name {
            "ERR?" => return one(&std::mem::take(&mut self.error).to_string()),
            codec::IS_READY => return one(if is_busy { codec::NOT_READY } else { codec::READY }),
            codec::MOTION => {
                let mask = states.iter().rfold(0u64, |mask, now| mask << 1 | u64::from(now.moving));
                return one(&format!("{mask:X}"));
            }
            codec::STOP | "STP" | "HLT" => {
                for axis in &mut self.axes {
                    axis.halt().await?;
                }
                return Err(code::STOPPED);
            }
            _ if self.error != 0 && faults.is_set("strict") => return Ok(Vec::new()),
            "*IDN?" => return one(IDENTITY),
            "CSV?" => return one(codec::SYNTAX),
            "SAI?" => return Ok(self.axes.iter().map(|axis| axis.id.clone()).collect()),
            "HLP?" => {
                let commands = COMMANDS.split(' ').map(|name| format!("{name} - as in GCS 2"));
                let head = ["The following commands are valid:".to_owned()].into_iter();
                return Ok(head.chain(commands).chain(["end of help".into()]).collect());
            }
            _ if !COMMANDS.split(' ').any(|known| known == name) => {
                return Err(code::UNKNOWN_COMMAND);
            }
            _ if NEWER.contains(&name) && faults.is_set("old-model") => {
                return Err(code::UNKNOWN_COMMAND);
            }
            "HPA?" => {
                let numbers = self.axes.iter().take(1).flat_map(|axis| axis.parameters.keys());
                let lines =
                    numbers.map(|number| format!("{number:#X}=\t0\t1\tFLOAT\tmotor\tsetting"));
                let head = ["The following parameters are valid:".to_owned()].into_iter();
                return Ok(head.chain(lines).chain(["end of help".into()]).collect());
            }
            "SPA" => {
                let [id, number, value] = words else { return Err(BAD_ARGUMENTS) };
                let axis =
                    self.axes.iter_mut().find(|axis| axis.id == *id).ok_or(code::BAD_AXIS)?;
                let stored = parameter(number).and_then(|number| axis.parameters.get_mut(&number));
                *stored.ok_or(code::UNKNOWN_PARAMETER)? = (*value).into();
                return Ok(Vec::new());
            }
            "MOV" | "MVR" | "FRF" | "FNL" if is_starting => {
                return Err(if faults.is_set("newer-codes") { code::LENGTHY } else { code::BUSY });
            }
            "SVO" if faults.is_set("slow-servo") => self.busy_until = Instant::now() + SERVO_START,
            _ => {}
        }
        let takes_value =
            matches!(name, "SPA?" | "SEP?") || !(name.ends_with('?') || name.starts_with('F'));
        let subjects: Vec<(String, &str)> = match (takes_value, words.len()) {
            (false, 0) => self.axes.iter().map(|axis| (axis.id.clone(), "")).collect(),
            (false, _) => words.iter().map(|id| (id.to_string(), "")).collect(),
            (true, count) if count == 0 || count % 2 == 1 => return Err(BAD_ARGUMENTS),
            (true, _) => words.chunks(2).map(|pair| (pair[0].into(), pair[1])).collect(),
        };
        let mut lines = Vec::new();
        for (id, value) in subjects {
            let index = self.axes.iter().position(|axis| axis.id == id).ok_or(code::BAD_AXIS)?;
            let (axis, now) = (&mut self.axes[index], &states[index]);
            match name.strip_suffix('?') {
                Some(name) => lines.push(format!("{id}{}", axis.query(name, value, now, faults)?)),
                None => axis.command(name, value, now).await?,
            }
        }
        Ok(lines)
    }
}

impl Channel {
    async fn halt(&mut self) -> Result<(), i32> {
        self.target = None;
        self.motor.stop().await.map_err(|_| code::FOLLOWING)
    }

    /// The answer, after the axis' name.
    fn query(
        &self,
        name: &str,
        number: &str,
        now: &AxisStatus,
        faults: &Faults,
    ) -> Result<String, i32> {
        let (flag, has_servo) =
            (|is_set| Ok(format!("={}", u8::from(is_set))), self.settings["SVO"] != 0.0);
        let value = match name {
            "CST" => return Ok("=SIMULATED".into()),
            "SVO" => return flag(has_servo),
            "ONT" => return flag(has_servo && !now.moving && !faults.is_set("tight-window")),
            "FRF" => return flag(now.referenced),
            "LIM" | "TRS" => return flag(true),
            "RON" => return flag(self.settings["RON"] != 0.0),
            "SPA" | "SEP" => {
                let value = parameter(number).and_then(|number| self.parameters.get(&number));
                return Ok(format!(" {number}={}", value.ok_or(code::UNKNOWN_PARAMETER)?));
            }
            "POS" => now.position,
            "MOV" => self.target.unwrap_or(now.position),
            "TMN" => *self.motor.range().start(),
            "TMX" => *self.motor.range().end(),
            _ => *self.settings.get(name).ok_or(code::UNKNOWN_COMMAND)?,
        };
        Ok(format!("={value:.6}"))
    }

    async fn command(&mut self, name: &str, value: &str, now: &AxisStatus) -> Result<(), i32> {
        let number = match value.parse::<f64>() {
            Ok(_) if value.contains(['e', 'E']) => Err(code::UNKNOWN_PARAMETER),
            parsed => parsed.ok().filter(|number| number.is_finite()).ok_or(BAD_NUMBER),
        };
        match name {
            "MOV" | "MVR" | "FRF" | "FNL" if self.settings["SVO"] == 0.0 => {
                return Err(code::NOT_ALLOWED);
            }
            "MOV" | "MVR" if !now.referenced => return Err(code::NOT_ALLOWED),
            "MOV" | "MVR" => {
                let origin = if name == "MOV" { 0.0 } else { self.target.unwrap_or(now.position) };
                let (target, range) = (origin + number?, self.motor.range());
                if (target - target.clamp(*range.start(), *range.end())).abs() > self.motor.step() {
                    return Err(code::OUT_OF_RANGE);
                }
                self.target = Some(target);
                self.motor.start_move(target).await.map_err(|_| code::NOT_ALLOWED)?;
            }
            // The motor keeps its own count, so only the claim to be referenced is emulated.
            "POS" if self.settings["RON"] == 0.0 => self.is_declared = number.map(|_| true)?,
            "POS" => return Err(code::NOT_ALLOWED),
            "FRF" | "FNL" if self.settings["RON"] == 0.0 => return Err(NO_REFERENCING),
            "FRF" | "FNL" => {
                self.is_declared = false;
                self.motor.start_reference().await.map_err(|_| code::NO_SWITCH)?;
                (self.target, self.is_searching) = (None, true);
            }
            "VEL" if number? <= 0.0 => return Err(code::BAD_SPEED),
            _ => *self.settings.get_mut(name).ok_or(code::UNKNOWN_COMMAND)? = number?,
        }
        Ok(())
    }
}

#[async_trait]
impl Emulator for GcsEmulator {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        let end = input.iter().position(|byte| b"\n\x04\x05\x07\x18".contains(byte))?;
        let text: String = input.drain(..=end).map(char::from).collect();
        let words: Vec<&str> = text.split_ascii_whitespace().collect();
        let address: Option<u8> = words.first().and_then(|word| word.parse().ok());
        let (Some(unit), [name, arguments @ ..]) =
            (self.0.get_mut(&address.unwrap_or(1)), &words[address.iter().len()..])
        else {
            return Some(Vec::new());
        };
        let lines = unit.execute(&name.to_ascii_uppercase(), arguments, faults).await;
        let lines = lines.map_err(|code| unit.error = code).unwrap_or_default();
        if lines.is_empty() {
            return Some(Vec::new());
        }
        let prefix = address.map(|address| format!("0 {address} ")).unwrap_or_default();
        Some(format!("{prefix}{}\n", lines.join(" \n")).chars().map(|c| c as u8).collect())
    }

    fn faults(&self) -> &'static [&'static str] {
        &[
            "stall",
            "slow-servo",
            "newer-codes",
            "tight-window",
            "old-model",
            "encoder-reset",
            "strict",
        ]
    }
}
