//! What each function of the emulated library does.

use std::ffi::CStr;
use std::ops::RangeInclusive;
use std::time::Duration;

use parfocal_hal::{Roi, Sensor};

use super::AndorEmulator;
use super::unit::{State, Unit};
use crate::Sdk;
use crate::code::*;
use crate::model::duration;
use crate::sdk::{GONE, INTERNAL_TRIGGER, READ_IMAGE, SINGLE_FRAME, capability};

/// Handles are not indices: Andor's count from here.
const FIRST_HANDLE: i32 = 100;
/// Degrees Celsius that the cooler can be set to, as on a Newton.
const TARGETS: RangeInclusive<i32> = -100..=20;
/// The binned pixels that a region must have.
const FEWEST_PIXELS: i32 = 6;
/// The header's `AC_CAMERATYPE_NEWTON`.
const NEWTON: u32 = 8;
/// The megahertz at which each converter can read out.
const RATES: [&[f32]; 2] = [&[1.0, 0.05], &[3.0]];
const PREAMP_GAINS: [f32; 3] = [1.0, 2.0, 4.0];
/// Microseconds to shift a row. The first needs a raised clock voltage, and so is not recommended.
const ROW_SHIFTS: [f32; 3] = [4.9, 12.9, 25.7];
const EM_GAINS: RangeInclusive<i32> = 4..=1000;
/// The least milliseconds for a shutter to move, on a camera that enforces them.
const LEAST_SHUTTER_TIME: i32 = 27;

fn entry<T: Copy>(list: &[T], index: i32) -> Option<T> {
    list.get(usize::try_from(index).ok()?).copied()
}

/// The fast converter does not take the lowest gain.
fn takes_gain(channel: i32, gain: i32) -> bool {
    entry(&PREAMP_GAINS, gain).is_some() && (channel, gain) != (1, 0)
}

impl AndorEmulator {
    fn has(&self, fault: &str) -> bool {
        self.faults.is_set(fault)
    }

    /// Runs `function` on the current camera, if that is initialised.
    fn ready(&self, function: impl FnOnce(&Unit, &mut State) -> u32) -> u32 {
        let mut bench = self.bench();
        let current = bench.current;
        let Some(unit) = bench.units.get_mut(current) else { return NO_CAMERA };
        let Some(mut state) = unit.state.take() else { return NOT_INITIALIZED };
        state.catch_up();
        let code = function(unit, &mut state);
        unit.state = Some(state);
        code
    }

    /// The same, for a function that needs the camera to be there and idle.
    fn idle(&self, function: impl FnOnce(&Unit, &mut State) -> u32) -> u32 {
        self.ready(|unit, state| match state.exposing {
            Some(_) => ACQUIRING,
            None if self.has("unplugged") => USB_ERROR,
            None => function(unit, state),
        })
    }

    /// For a function that only tells something about the sensor.
    fn tell(&self, function: impl FnOnce(&Sensor)) -> u32 {
        self.idle(|unit, _| {
            function(unit.camera.sensor());
            SUCCESS
        })
    }

    /// For a function that makes a `change`, if `is_valid` holds for each of its arguments.
    fn set(&self, is_valid: &[bool], change: impl FnOnce(&mut State)) -> u32 {
        self.idle(|_, state| match is_valid.iter().position(|is_valid| !is_valid) {
            Some(argument) => BAD_ARGUMENT[argument],
            None => {
                change(state);
                SUCCESS
            }
        })
    }

    fn set_shutter(&self, is_ex: bool, [level, mode, closing, opening]: [i32; 4]) -> u32 {
        if is_ex != self.has("ixon-ultra") {
            return NOT_SUPPORTED;
        }
        let least = self.least_shutter_time();
        let is_valid =
            [(0..=1).contains(&level), (0..=2).contains(&mode), closing >= least, opening >= least];
        self.set(&is_valid, |state| state.shutter = mode)
    }

    fn least_shutter_time(&self) -> i32 {
        let is_enforced = self.has("shutter-times") || self.has("untold-shutter-times");
        if is_enforced { LEAST_SHUTTER_TIME } else { 0 }
    }

    fn amplifiers(&self) -> i32 {
        if self.has("ixon-ultra") { 2 } else { 1 }
    }

    fn has_amplifier(&self, amplifier: i32) -> bool {
        (0..self.amplifiers()).contains(&amplifier)
    }

    /// For a function that only a camera which multiplies electrons has.
    fn set_multiplier(&self, is_valid: bool) -> u32 {
        if self.has("ixon-ultra") { self.set(&[is_valid], |_| {}) } else { NOT_SUPPORTED }
    }

    fn set_claimed(&self, is_valid: bool) -> u32 {
        if self.has("false-claims") { NOT_SUPPORTED } else { self.set(&[is_valid], |_| {}) }
    }
}

impl Sdk for AndorEmulator {
    fn GetAvailableCameras(&self, count: &mut i32) -> u32 {
        *count = if self.has("unplugged") { 0 } else { self.bench().units.len() as i32 };
        SUCCESS
    }

    fn GetCameraHandle(&self, index: i32, handle: &mut i32) -> u32 {
        *handle = FIRST_HANDLE.saturating_add(index);
        if (0..self.bench().units.len() as i32).contains(&index) {
            SUCCESS
        } else {
            BAD_ARGUMENT[0]
        }
    }

    fn SetCurrentCamera(&self, handle: i32) -> u32 {
        let mut bench = self.bench();
        match usize::try_from(handle.saturating_sub(FIRST_HANDLE)) {
            Ok(index) if index < bench.units.len() => bench.current = index,
            _ => return BAD_ARGUMENT[0],
        }
        SUCCESS
    }

    fn Initialize(&self, _folder: &CStr) -> u32 {
        let mut bench = self.bench();
        let current = bench.current;
        let Some(unit) = bench.units.get_mut(current) else { return NO_CAMERA };
        if self.has("in-use") || std::mem::replace(&mut unit.is_locked, true) {
            return NOT_AVAILABLE;
        }
        if self.has("failed-open") || self.has("unplugged") {
            return USB_ERROR;
        }
        unit.state = Some(State::new());
        SUCCESS
    }

    fn ShutDown(&self) -> u32 {
        let mut bench = self.bench();
        let current = bench.current;
        let Some(unit) = bench.units.get_mut(current) else { return NO_CAMERA };
        (unit.is_locked, unit.state) = (false, None);
        SUCCESS
    }

    fn GetCameraSerialNumber(&self, serial: &mut i32) -> u32 {
        self.idle(|unit, _| {
            *serial = unit.serial;
            SUCCESS
        })
    }

    fn GetCapabilities(&self, fields: &mut [u32; 12]) -> u32 {
        use capability::*;
        let (model, shutter) =
            if self.has("ixon-ultra") { (IXON_ULTRA, SHUTTER_EX) } else { (NEWTON, SHUTTER) };
        self.set(&[fields[SIZE] == 48], |_| {
            fields[CAMERA_TYPE] = model;
            let always = [REGION, SET_TEMPERATURE, VERTICAL_SPEED, PREAMP_GAIN, FAN, shutter];
            for (field, mask) in always.into_iter().chain((model == IXON_ULTRA).then_some(EM_GAIN))
            {
                fields[field] |= mask;
            }
        })
    }

    fn GetDetector(&self, width: &mut i32, height: &mut i32) -> u32 {
        self.tell(|sensor| (*width, *height) = (sensor.width as i32, sensor.height as i32))
    }

    fn GetPixelSize(&self, x: &mut f32, y: &mut f32) -> u32 {
        self.tell(|sensor| [*x, *y] = [(sensor.pixel_size.unwrap_or(0.0) * 1e6) as f32; 2])
    }

    fn GetBitDepth(&self, _channel: i32, bits: &mut i32) -> u32 {
        self.tell(|sensor| *bits = sensor.bit_depth.unwrap_or(0).into())
    }

    fn GetMaximumBinning(&self, _read_mode: i32, _is_vertical: i32, binning: &mut i32) -> u32 {
        self.tell(|sensor| *binning = sensor.binnings.iter().max().map_or(1, |most| *most as i32))
    }

    fn GetMaximumExposure(&self, seconds: &mut f32) -> u32 {
        self.tell(|sensor| {
            *seconds = sensor.exposure.as_ref().map_or(1.0, |r| r.end().as_secs_f32())
        })
    }

    fn GetMinimumImageLength(&self, pixels: &mut i32) -> u32 {
        self.tell(|_| *pixels = FEWEST_PIXELS)
    }

    fn IsInternalMechanicalShutter(&self, is_fitted: &mut i32) -> u32 {
        self.tell(|sensor| *is_fitted = sensor.has_shutter.into())
    }

    fn GetShutterMinTimes(&self, closing: &mut i32, opening: &mut i32) -> u32 {
        if self.has("untold-shutter-times") {
            return NOT_SUPPORTED;
        }
        self.tell(|_| [*closing, *opening] = [self.least_shutter_time(); 2])
    }

    fn GetNumberAmp(&self, count: &mut i32) -> u32 {
        self.tell(|_| *count = self.amplifiers())
    }

    fn SetOutputAmplifier(&self, amplifier: i32) -> u32 {
        self.set_multiplier(self.has_amplifier(amplifier))
    }

    fn GetNumberADChannels(&self, count: &mut i32) -> u32 {
        self.tell(|_| *count = RATES.len() as i32)
    }

    fn SetADChannel(&self, channel: i32) -> u32 {
        self.set(&[entry(&RATES, channel).is_some()], |state| state.channel = channel)
    }

    fn GetNumberHSSpeeds(&self, channel: i32, amplifier: i32, count: &mut i32) -> u32 {
        let rates = entry(&RATES, channel);
        self.set(&[rates.is_some(), self.has_amplifier(amplifier)], |_| {
            *count = rates.unwrap_or_default().len() as i32
        })
    }

    fn GetHSSpeed(&self, channel: i32, amplifier: i32, index: i32, megahertz: &mut f32) -> u32 {
        let rates = entry(&RATES, channel);
        let rate = rates.and_then(|rates| entry(rates, index));
        self.set(&[rates.is_some(), self.has_amplifier(amplifier), rate.is_some()], |_| {
            *megahertz = rate.unwrap_or_default()
        })
    }

    fn SetHSSpeed(&self, amplifier: i32, index: i32) -> u32 {
        self.idle(|_, state| match entry(&RATES, state.channel).and_then(|all| entry(all, index)) {
            _ if !self.has_amplifier(amplifier) => BAD_ARGUMENT[0],
            Some(_) => SUCCESS,
            None => BAD_ARGUMENT[1],
        })
    }

    fn GetFastestRecommendedVSSpeed(&self, index: &mut i32, microseconds: &mut f32) -> u32 {
        self.tell(|_| (*index, *microseconds) = (1, ROW_SHIFTS[1]))
    }

    fn SetVSSpeed(&self, index: i32) -> u32 {
        self.set_claimed(entry(&ROW_SHIFTS, index).is_some())
    }

    fn GetNumberPreAmpGains(&self, count: &mut i32) -> u32 {
        self.tell(|_| *count = PREAMP_GAINS.len() as i32)
    }

    fn GetPreAmpGain(&self, index: i32, gain: &mut f32) -> u32 {
        let found = entry(&PREAMP_GAINS, index);
        self.set(&[found.is_some()], |_| *gain = found.unwrap_or_default())
    }

    fn IsPreAmpGainAvailable(&self, channel: i32, _: i32, _: i32, gain: i32, is: &mut i32) -> u32 {
        self.tell(|_| *is = takes_gain(channel, gain).into())
    }

    fn SetPreAmpGain(&self, index: i32) -> u32 {
        self.idle(
            |_, state| if takes_gain(state.channel, index) { SUCCESS } else { BAD_ARGUMENT[0] },
        )
    }

    fn SetEMGainMode(&self, mode: i32) -> u32 {
        self.set_multiplier((0..=3).contains(&mode))
    }

    fn GetEMGainRange(&self, lowest: &mut i32, highest: &mut i32) -> u32 {
        (*lowest, *highest) = EM_GAINS.into_inner();
        self.set_multiplier(true)
    }

    fn SetEMCCDGain(&self, gain: i32) -> u32 {
        self.set_multiplier(gain == 0 || EM_GAINS.contains(&gain))
    }

    fn SetReadMode(&self, mode: i32) -> u32 {
        self.set(&[(0..=READ_IMAGE).contains(&mode)], |state| state.read_mode = mode)
    }

    fn SetAcquisitionMode(&self, mode: i32) -> u32 {
        self.set(&[mode == SINGLE_FRAME], |state| state.settings.exposure = Duration::ZERO)
    }

    fn SetTriggerMode(&self, mode: i32) -> u32 {
        self.set(&[mode == INTERNAL_TRIGGER], |_| {})
    }

    fn SetImage(
        &self,
        binning: i32,
        y_binning: i32,
        left: i32,
        right: i32,
        top: i32,
        bottom: i32,
    ) -> u32 {
        let mut sensor = Sensor::new(0, 0);
        self.tell(|told| sensor = told.clone());
        if binning > 2 && self.has("false-claims") {
            return NOT_SUPPORTED;
        }
        let [width, height] =
            [(left, right), (top, bottom)].map(|(from, to)| i64::from(to) - i64::from(from) + 1);
        let bin = i64::from(binning.max(1));
        let is_valid = [
            sensor.binnings.contains(&(binning as u32)),
            y_binning == binning,
            left >= 1,
            (left..=sensor.width as i32).contains(&right) && width % bin == 0,
            top >= 1,
            (top..=sensor.height as i32).contains(&bottom)
                && height % bin == 0
                && (width / bin).saturating_mul(height / bin) >= FEWEST_PIXELS.into(),
        ];
        self.set(&is_valid, |state| {
            let (x, y) = (left as usize - 1, top as usize - 1);
            state.settings.roi = Some(Roi { x, y, width: width as usize, height: height as usize });
            (state.settings.binning, state.settings.exposure) = (binning as u32, Duration::ZERO);
        })
    }

    fn SetExposureTime(&self, seconds: f32) -> u32 {
        let exposure = duration(seconds);
        self.set(&[exposure.is_ok()], |state| {
            state.settings.exposure = exposure.unwrap_or_default()
        })
    }

    fn GetReadOutTime(&self, seconds: &mut f32) -> u32 {
        self.idle(|unit, _| {
            *seconds = unit.readout.as_secs_f32();
            SUCCESS
        })
    }

    fn GetAcquisitionTimings(&self, exposure: &mut f32, frame: &mut f32, cycle: &mut f32) -> u32 {
        self.idle(|unit, state| {
            *exposure = state.rounded(&*unit.camera).exposure.as_secs_f32();
            [*frame, *cycle] = [*exposure + unit.readout.as_secs_f32(); 2];
            SUCCESS
        })
    }

    fn SetShutter(&self, level: i32, mode: i32, closing: i32, opening: i32) -> u32 {
        self.set_shutter(false, [level, mode, closing, opening])
    }

    fn SetShutterEx(&self, level: i32, mode: i32, closing: i32, opening: i32, _outer: i32) -> u32 {
        self.set_shutter(true, [level, mode, closing, opening])
    }

    fn StartAcquisition(&self) -> u32 {
        self.idle(|unit, state| {
            if state.read_mode != READ_IMAGE {
                return NOT_SUPPORTED;
            }
            state.start(unit.camera.clone(), &self.runtime, self.has("lost-frame"));
            state.has_news |= self.has("old-frame");
            SUCCESS
        })
    }

    /// It does not wait, which the driver never asks for.
    fn WaitForAcquisitionTimeOut(&self, _milliseconds: i32) -> u32 {
        self.ready(|_, state| match std::mem::take(&mut state.has_news) && !self.has("unplugged") {
            true => SUCCESS,
            false => NO_NEW_DATA,
        })
    }

    fn GetStatus(&self, status: &mut i32) -> u32 {
        self.ready(|_, state| {
            *status = if state.exposing.is_some() { ACQUIRING } else { IDLE } as i32;
            SUCCESS
        })
    }

    fn GetAcquiredData16(&self, pixels: &mut [u16]) -> u32 {
        self.ready(|_, state| match &state.frame {
            _ if state.exposing.is_some() && !self.has("old-frame") => ACQUIRING,
            None => NO_NEW_DATA,
            Some(frame) if frame.pixels.len() != pixels.len() => BAD_ARGUMENT[1],
            Some(frame) => {
                pixels.iter_mut().zip(&frame.pixels).for_each(|(to, from)| *to = *from as u16);
                SUCCESS
            }
        })
    }

    fn AbortAcquisition(&self) -> u32 {
        self.ready(|_, state| state.exposing.take().map_or(IDLE, |_| SUCCESS))
    }

    fn GetTemperatureRange(&self, lowest: &mut i32, highest: &mut i32) -> u32 {
        self.tell(|_| (*lowest, *highest) = TARGETS.into_inner())
    }

    fn SetTemperature(&self, celsius: i32) -> u32 {
        self.set(&[TARGETS.contains(&celsius)], |state| state.target = celsius)
    }

    fn CoolerON(&self) -> u32 {
        self.set(&[], |state| state.is_cooling = true)
    }

    fn CoolerOFF(&self) -> u32 {
        self.set(&[], |state| state.is_cooling = false)
    }

    fn SetCoolerMode(&self, keeps_cooling: i32) -> u32 {
        self.set_claimed((0..=1).contains(&keeps_cooling))
    }

    fn SetFanMode(&self, mode: i32) -> u32 {
        self.set_claimed((0..=2).contains(&mode))
    }

    fn GetTemperature(&self, celsius: &mut i32) -> u32 {
        self.ready(|_, state| {
            if state.exposing.is_some() {
                return ACQUIRING;
            }
            let code = state.cool();
            *celsius = if self.has("unplugged") { GONE } else { state.celsius };
            if state.is_cooling && self.has("drift") { TEMPERATURE_DRIFT } else { code }
        })
    }
}
