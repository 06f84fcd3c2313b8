//! RemCon32, moving any actuator.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Beam, async_trait};
use parfocal_link::emulator::{Emulator, Faults, Motor};
use tokio::time::Instant;

use crate::codec::{self, StageAxis};

// Error numbers.
const NO_SUCH_COMMAND: u16 = 600;
const ARGUMENT_COUNT: u16 = 601;
const ARGUMENT_TYPE: u16 = 602;
const OUT_OF_RANGE: u16 = 603;
const NOT_NOW: u16 = 616;
/// The field of view at a magnification of 1, in nm: that of a Polaroid print.
const FIELD_CONSTANT: f64 = 114.3e6;
/// Kilovolts per second at which the high voltage follows.
const RAMP: f64 = 10.0;
/// How long the `lagging` stage claims to be idle after taking a move.
const LAG: Duration = Duration::from_millis(800);
/// How long a `slow` microscope takes to answer, and a `dawdling` stage to finish any move.
const SLOW: Duration = Duration::from_secs(3);
const DAWDLE: Duration = Duration::from_secs(4);
/// The last digit of the lengths and of the angles that are reported, in millimetres and degrees.
const DIGITS: [f64; 2] = [1e-5, 0.01];
/// The detectors that are fitted.
const DETECTORS: [&str; 3] = ["SE2", "InLens", "NTS BSD"];
/// Queries that answer with an integer.
const INTEGERS: [&str; 4] = ["BBL?", "EXS?", "APR?", "IST?"];

/// The device side of RemCon32. The beam starts on, at 10 kV and a working distance of 13 mm.
///
/// Its faults: `uninitialised`; `lagging`, a stage that claims to be idle for 0.8 s after taking a
/// move; `terse`, a microscope that lacks `IST?` and `SCM` and sends no error line after `#`;
/// `beam-off`; `defocused`, which adds 1 mm to the working distance; `slow`, answers that take 3 s;
/// `dawdling`, moves that take at least 4 s; `flicker`, in the last digit of every coordinate; and
/// `monitor-locked`, which refuses `SCM`.
#[derive(Debug)]
pub struct RemconEmulator {
    motors: BTreeMap<StageAxis, Motor>,
    moved_at: Option<Instant>,
    /// How often the stage has been read. One that flickers is a digit high every other time.
    readings: u64,
    /// Whether a slow microscope has sent the first line for the command in hand.
    has_acknowledged: bool,
    working_distance: f64,
    magnification: f64,
    is_blanked: bool,
    /// What is blanked with it.
    beam: Option<Arc<dyn Beam>>,
    is_on: bool,
    kilovolts: f64,
    stigmators: [f64; 2],
    aperture: f64,
    external_scan: f64,
    scan_rotation: f64,
    detector: &'static str,
    /// The contrast and the brightness, in percent.
    levels: [f64; 2],
    /// When the voltage was last told to change, and where it stood.
    ramp: (Instant, f64),
}

impl RemconEmulator {
    /// A microscope whose motors count in [`StageAxis::unit`]. Axes without one read 0.
    pub fn new(motors: impl IntoIterator<Item = (StageAxis, Motor)>) -> Self {
        Self {
            motors: motors.into_iter().collect(),
            moved_at: None,
            readings: 0,
            has_acknowledged: false,
            working_distance: 13.0,
            magnification: 1000.0,
            is_blanked: false,
            beam: None,
            is_on: true,
            kilovolts: 10.0,
            stigmators: [0.0; 2],
            aperture: 1.0,
            external_scan: 0.0,
            scan_rotation: 0.0,
            detector: DETECTORS[0],
            levels: [30.0, 50.0],
            ramp: (Instant::now(), 10.0),
        }
    }

    /// Blanks and unblanks `beam` with its own, so that a camera beside it sees the light go out.
    #[must_use]
    pub(crate) fn with_beam(self, beam: Option<Arc<dyn Beam>>) -> Self {
        Self { beam, ..self }
    }

    fn actual_kilovolts(&self) -> f64 {
        let (target, reach) =
            (f64::from(self.is_on) * self.kilovolts, RAMP * self.ramp.0.elapsed().as_secs_f64());
        target.clamp(self.ramp.1 - reach, self.ramp.1 + reach)
    }

    /// The data of the reply, or the error number.
    async fn execute(
        &mut self,
        word: &str,
        values: &[f64],
        faults: &Faults,
    ) -> Result<Vec<f64>, u16> {
        let within = |low: f64, high: f64| {
            Some(values[0]).filter(|x| (low..=high).contains(x)).ok_or(OUT_OF_RANGE)
        };
        let pair = |low: f64, high: [f64; 2]| {
            let is_inside = (0..2).all(|i| (low..=high[i]).contains(&values[i]));
            is_inside.then(|| [values[0], values[1]]).ok_or(OUT_OF_RANGE)
        };
        let ramp = (Instant::now(), self.actual_kilovolts());
        match (word, values.len()) {
            ("IST?" | "SCM", _) if faults.is_set("terse") => return Err(NO_SUCH_COMMAND),
            ("SCM", _) if faults.is_set("monitor-locked") => return Err(NOT_NOW),
            ("STG?", 0) => return self.read_stage(3, faults).await,
            ("C95?", 0) => return self.read_stage(6, faults).await,
            ("IST?", 0) => return Ok(vec![1.0, faults.is_set("uninitialised").into()]),
            ("FOC?", 0) => {
                return Ok(vec![self.working_distance + f64::from(faults.is_set("defocused"))]);
            }
            ("MAG?", 0) => return Ok(vec![self.magnification]),
            ("PIX?", 0) => return Ok(vec![FIELD_CONSTANT / self.magnification / 1024.0]),
            ("BBL?", 0) => return Ok(vec![self.is_blanked.into()]),
            ("EHT?", 0) => return Ok(vec![if faults.is_set("beam-off") { 0.0 } else { ramp.1 }]),
            ("STG", 3) | ("C95", 6) if faults.is_set("uninitialised") => return Err(NOT_NOW),
            ("STG", 3) | ("C95", 6) => self.move_stage(values).await?,
            ("ABO", 0) => {
                self.moved_at = None;
                for motor in self.motors.values() {
                    motor.stop().await.map_err(|_| NOT_NOW)?;
                }
            }
            ("FOCS", 1) => self.working_distance = within(0.0, 121.0)?,
            ("MAG", 1) => self.magnification = within(5.0, 2e6)?,
            ("BBLK", 1) => {
                let is_blanked = within(0.0, 1.0)? == 1.0;
                if let Some(beam) = &self.beam {
                    beam.set_blanked(is_blanked).await.map_err(|_| NOT_NOW)?;
                }
                self.is_blanked = is_blanked;
            }
            ("EHT", 1) => (self.kilovolts, self.ramp) = (within(0.0, 40.0)?, ramp),
            ("BMON", 1) => (self.is_on, self.ramp) = (within(1.0, 2.0)? == 1.0, ramp),
            ("STI?", 0) => return Ok(self.stigmators.into()),
            ("APR?", 0) => return Ok(vec![self.aperture]),
            ("EXS?", 0) => return Ok(vec![self.external_scan]),
            ("SRO?", 0) => return Ok(vec![self.scan_rotation]),
            ("CST?", 0) => return Ok(vec![self.levels[0]]),
            ("BGT?", 0) => return Ok(vec![self.levels[1]]),
            ("CRST", 1) => self.levels[0] = within(0.0, 100.0)?,
            ("BGTT", 1) => self.levels[1] = within(0.0, 100.0)?,
            ("STIM", 2) => self.stigmators = pair(-100.0, [100.0; 2])?,
            ("APER", 1) => self.aperture = within(1.0, 6.0)?,
            ("EDX", 1) => self.external_scan = within(0.0, 1.0)?,
            ("SRO", 1) => self.scan_rotation = within(0.0, 360.0)?,
            ("BEAM", 2) => _ = pair(-1.0, [1.0; 2])?,
            ("SPOT", 2) => _ = pair(0.0, [1023.0, 767.0])?,
            ("NORM", 0) => {}
            ("STIM" | "APER" | "EDX" | "SRO" | "BEAM" | "SPOT" | "NORM" | "CRST" | "BGTT", _) => {
                return Err(ARGUMENT_COUNT);
            }
            ("SCM" | "SRON", 1) => _ = within(0.0, 1.0)?,
            ("STG" | "C95" | "FOCS" | "MAG" | "BBLK" | "EHT" | "BMON" | "SCM" | "SRON", _) => {
                return Err(ARGUMENT_COUNT);
            }
            _ => return Err(NO_SUCH_COMMAND),
        }
        Ok(Vec::new())
    }

    async fn read_stage(&mut self, count: usize, faults: &Faults) -> Result<Vec<f64>, u16> {
        let (mut values, mut is_moving) = (vec![0.0; 6], false);
        for (axis, motor) in &self.motors {
            let status = motor.status().await.map_err(|_| NOT_NOW)?;
            (values[*axis as usize], is_moving) = (status.position, is_moving || status.moving);
        }
        let lags = faults.is_set("lagging") && self.moved_at.is_some_and(|at| at.elapsed() < LAG);
        is_moving |=
            faults.is_set("dawdling") && self.moved_at.is_some_and(|at| at.elapsed() < DAWDLE);
        self.readings += 1;
        let reads_high = faults.is_set("flicker") && self.readings.is_multiple_of(2);
        for ((_, axis), value) in StageAxis::ALL.iter().zip(&mut values) {
            let digit = DIGITS[usize::from(axis.is_angle())];
            let shown = if axis.is_angle() { (*value / digit).round() * digit } else { *value };
            *value = shown + f64::from(reads_high) * digit;
        }
        values.truncate(count);
        values.push((is_moving && !lags).into());
        Ok(values)
    }

    async fn move_stage(&mut self, values: &[f64]) -> Result<(), u16> {
        let targets = || {
            self.motors
                .iter()
                .filter_map(|(axis, motor)| Some((motor, *values.get(*axis as usize)?)))
        };
        // Commands carry six decimals.
        let is_inside = |motor: &Motor, to: f64| {
            motor.range().start() - 1e-6 <= to && to <= motor.range().end() + 1e-6
        };
        if !targets().all(|(motor, target)| is_inside(motor, target)) {
            return Err(OUT_OF_RANGE);
        }
        for (motor, target) in targets() {
            if (motor.status().await.map_err(|_| NOT_NOW)?.position - target).abs() > 1e-6 {
                motor.start_move(target).await.map_err(|_| NOT_NOW)?;
            }
        }
        self.moved_at = Some(Instant::now());
        Ok(())
    }
}

#[async_trait]
impl Emulator for RemconEmulator {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        let end = input.iter().position(|byte| *byte == b'\r')?;
        let is_second_line = std::mem::take(&mut self.has_acknowledged);
        if is_second_line {
            tokio::time::sleep(SLOW).await;
        } else if faults.is_set("slow") {
            self.has_acknowledged = true;
            return Some(b"@\r\n".into());
        }
        let line = input.drain(..=end).map(char::from).collect::<String>().trim().to_uppercase();
        let (word, rest) = line.split_once(' ').unwrap_or((&line, ""));
        let result = match codec::numbers(rest) {
            _ if word == "DET" => {
                let fitted = DETECTORS.into_iter().find(|name| name.eq_ignore_ascii_case(rest));
                fitted.map(|name| self.detector = name).map(|()| Vec::new()).ok_or(OUT_OF_RANGE)
            }
            Some(values) => self.execute(word, &values, faults).await,
            None => Err(ARGUMENT_TYPE),
        };
        let reply: String = match result {
            _ if line == "VER?" => "@\r\n>SmartSEM Remote Control V01.23, Parfocal emulator".into(),
            _ if line == "DET?" => format!("@\r\n>{}", self.detector),
            Ok(values) if INTEGERS.contains(&word) => {
                let words: Vec<_> = values.iter().map(|value| format!("{value:.0}")).collect();
                format!("@\r\n>{}", words.join(" "))
            }
            Ok(values) => format!("@\r\n>{}", codec::command("", &values).trim()),
            Err(code) if line.is_empty() || code >= OUT_OF_RANGE => format!("@\r\n* {code}"),
            Err(_) if faults.is_set("terse") => "#".into(),
            Err(code) => format!("#\r\n*{code}"),
        };
        let reply = if is_second_line { reply.lines().last()? } else { &reply };
        Some(format!("{reply}\r\n").into())
    }

    fn faults(&self) -> &'static [&'static str] {
        &[
            "uninitialised",
            "lagging",
            "terse",
            "beam-off",
            "defocused",
            "slow",
            "dawdling",
            "flicker",
            "monitor-locked",
        ]
    }
}
