//! How the charge leaves the sensor: the amplifier, the speeds and the gains. Andor's library
//! promises none of them after `Initialize`, so each is chosen here.

use parfocal_hal::{Error, ErrorKind, Result};

use crate::code::{call, if_supported};
use crate::model::Capabilities;
use crate::sdk::capability;
use crate::{Config, Sdk};

/// More converters, speeds or gains than any camera lists.
const LONGEST_LIST: i32 = 64;
/// Share by which a listed rate or gain may differ from the one that was asked for.
const ROUNDING: f64 = 0.01;
/// The amplifier behind the multiplying register, on a camera that has one.
const MULTIPLYING: i32 = 0;
/// The modes of `SetEMGainMode` in which the gain is a factor, with and without a correction for
/// the sensor's age. In the others it is the setting of a voltage.
const FACTOR_MODES: [i32; 2] = [3, 2];
/// Above this, light can damage the sensor for good.
const HIGHEST_EM_GAIN: i32 = 300;

/// A converter, and a horizontal speed in its list.
#[derive(Clone, Copy, Default)]
struct Speed {
    channel: i32,
    index: i32,
}

/// Sets the camera up as `config` says, and returns the converter that its frames go through.
pub(crate) fn set_up(sdk: &dyn Sdk, can: &Capabilities, config: &Config) -> Result<i32> {
    let amplifier = i32::from(config.amplifier);
    set_amplifier(sdk, amplifier)?;
    let speed = set_speed(sdk, amplifier, config.readout_megahertz)?;
    set_preamp_gain(sdk, can, amplifier, speed, config.preamp_gain)?;
    if can.has(capability::VERTICAL_SPEED) {
        if_supported(set_vertical_speed(sdk))?;
    }
    let multiplies = can.has(capability::EM_GAIN) && amplifier == MULTIPLYING;
    match config.em_gain {
        Some(gain) if multiplies => set_em_gain(sdk, gain.into())?,
        Some(_) => return Err(lacks("multiplies no electrons on this amplifier", "em_gain")),
        None if multiplies => _ = if_supported(call!(sdk, SetEMCCDGain(0)))?,
        None => {}
    }
    Ok(speed.channel)
}

fn set_amplifier(sdk: &dyn Sdk, amplifier: i32) -> Result<()> {
    let mut count = 1;
    if_supported(call!(sdk, GetNumberAmp(&mut count)))?;
    if amplifier >= count.max(1) {
        let message = format!("it has no amplifier {amplifier}; its {count} count from 0");
        return Err(Error::new(ErrorKind::OutOfRange, message));
    }
    if count > 1 {
        set_or_leave(call!(sdk, SetOutputAmplifier(amplifier)), amplifier != 0)?;
    }
    Ok(())
}

fn set_speed(sdk: &dyn Sdk, amplifier: i32, wanted: Option<f64>) -> Result<Speed> {
    let mut rates = if_supported(list_rates(sdk, amplifier))?.unwrap_or_default();
    rates.sort_by(|(a, _), (b, _)| b.total_cmp(a));
    let Some(speed) = choose(&rates, wanted, "readout_mhz")? else { return Ok(Speed::default()) };
    let set = call!(sdk, SetADChannel(speed.channel))
        .and_then(|()| call!(sdk, SetHSSpeed(amplifier, speed.index)));
    set_or_leave(set, wanted.is_some())?;
    Ok(speed)
}

/// Every rate of `amplifier`, in megahertz.
fn list_rates(sdk: &dyn Sdk, amplifier: i32) -> Result<Vec<(f32, Speed)>> {
    let (mut rates, mut channels) = (Vec::new(), 0);
    call!(sdk, GetNumberADChannels(&mut channels))?;
    for channel in 0..channels.min(LONGEST_LIST) {
        let mut count = 0;
        match call!(sdk, GetNumberHSSpeeds(channel, amplifier, &mut count)) {
            // Not every converter is wired to every amplifier.
            Err(error) if error.kind() == ErrorKind::OutOfRange => continue,
            counted => counted?,
        }
        for index in 0..count.min(LONGEST_LIST) {
            let mut megahertz = 0.0;
            call!(sdk, GetHSSpeed(channel, amplifier, index, &mut megahertz))?;
            rates.push((megahertz, Speed { channel, index }));
        }
    }
    Ok(rates)
}

fn set_preamp_gain(
    sdk: &dyn Sdk,
    can: &Capabilities,
    amplifier: i32,
    speed: Speed,
    wanted: Option<f64>,
) -> Result<()> {
    let mut gains = Vec::new();
    if can.has(capability::PREAMP_GAIN) {
        gains = if_supported(list_gains(sdk, amplifier, speed))?.unwrap_or_default();
    }
    gains.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let Some(index) = choose(&gains, wanted, "preamp_gain")? else { return Ok(()) };
    set_or_leave(call!(sdk, SetPreAmpGain(index)), wanted.is_some())
}

/// The pre-amplifier's gains that go with `speed`, each with its index.
fn list_gains(sdk: &dyn Sdk, amplifier: i32, speed: Speed) -> Result<Vec<(f32, i32)>> {
    let (mut gains, mut count) = (Vec::new(), 0);
    call!(sdk, GetNumberPreAmpGains(&mut count))?;
    for index in 0..count.min(LONGEST_LIST) {
        let (mut gain, mut fits) = (0.0, 1);
        call!(sdk, GetPreAmpGain(index, &mut gain))?;
        let asked = call!(
            sdk,
            IsPreAmpGainAvailable(speed.channel, amplifier, speed.index, index, &mut fits)
        );
        if_supported(asked)?;
        if fits != 0 {
            gains.push((gain, index));
        }
    }
    Ok(gains)
}

/// The fastest that shifts all of the charge without a raised clock voltage.
fn set_vertical_speed(sdk: &dyn Sdk) -> Result<()> {
    let (mut index, mut microseconds) = (0, 0.0);
    call!(sdk, GetFastestRecommendedVSSpeed(&mut index, &mut microseconds))?;
    call!(sdk, SetVSSpeed(index))
}

fn set_em_gain(sdk: &dyn Sdk, gain: i32) -> Result<()> {
    if !FACTOR_MODES.into_iter().any(|mode| call!(sdk, SetEMGainMode(mode)).is_ok()) {
        return Err(lacks("does not take its gain as a factor", "em_gain"));
    }
    let (mut lowest, mut highest) = (0, 0);
    call!(sdk, GetEMGainRange(&mut lowest, &mut highest))?;
    let highest = highest.min(HIGHEST_EM_GAIN);
    if !(lowest..=highest).contains(&gain) {
        let message = format!("`em_gain` cannot be {gain}; choose {lowest} to {highest}");
        return Err(Error::new(ErrorKind::OutOfRange, message));
    }
    call!(sdk, SetEMCCDGain(gain))
}

/// The entry of `list` whose value is `wanted` under `key`, or the first if none is wanted.
fn choose<T: Copy>(list: &[(f32, T)], wanted: Option<f64>, key: &str) -> Result<Option<T>> {
    let Some(wanted) = wanted else { return Ok(list.first().map(|(_, entry)| *entry)) };
    if list.is_empty() {
        return Err(lacks("offers no such choice", key));
    }
    match list.iter().find(|(value, _)| (f64::from(*value) / wanted - 1.0).abs() <= ROUNDING) {
        Some((_, entry)) => Ok(Some(*entry)),
        None => {
            let values = Vec::from_iter(list.iter().map(|(value, _)| value.to_string()));
            let message = format!("`{key}` cannot be {wanted}; choose {}", values.join(" or "));
            Err(Error::new(ErrorKind::OutOfRange, message))
        }
    }
}

/// Some cameras list a choice and then refuse it, which matters only if the user has asked for it.
fn set_or_leave(set: Result<()>, is_asked_for: bool) -> Result<()> {
    if is_asked_for { set } else { if_supported(set).map(drop) }
}

fn lacks(what: &str, key: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("the camera {what}; remove `{key}`"))
}
