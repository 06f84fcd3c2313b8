//! What a camera says about itself.

use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, Sensor};

use crate::Sdk;
use crate::code::{call, if_supported};
use crate::sdk::READ_IMAGE;
use crate::sdk::capability::{self, Flag};

/// Pixels along a side. The largest sensor that SDK 2 drives has about a quarter of it.
const LONGEST_SIDE: usize = 16_384;
/// Frames are read in 16 bits, whatever the converter has.
const MOST_BITS: i32 = 16;

/// The fields of `AndorCapabilities`.
pub(crate) struct Capabilities([u32; 12]);

impl Capabilities {
    pub(crate) fn read(sdk: &dyn Sdk) -> Result<Self> {
        let mut fields = [0; 12];
        fields[capability::SIZE] = size_of_val(&fields) as u32;
        call!(sdk, GetCapabilities(&mut fields))?;
        Ok(Self(fields))
    }

    pub(crate) fn has(&self, (field, mask): Flag) -> bool {
        self.0[field] & mask != 0
    }

    pub(crate) fn is_ixon_ultra(&self) -> bool {
        self.0[capability::CAMERA_TYPE] == capability::IXON_ULTRA
    }
}

/// The sensor's size, pixels and binnings, and the bits of the converter `channel`.
pub(crate) fn read_sensor(sdk: &dyn Sdk, channel: i32) -> Result<Sensor> {
    let (mut width, mut height) = (0, 0);
    call!(sdk, GetDetector(&mut width, &mut height))?;
    let side =
        |pixels: i32| usize::try_from(pixels).ok().filter(|n| (1..=LONGEST_SIDE).contains(n));
    let (Some(columns), Some(rows)) = (side(width), side(height)) else {
        return Err(nonsense(format_args!("a sensor of {width} x {height} pixels")));
    };
    let mut sensor = Sensor::new(columns, rows);

    let (mut x, mut y) = (0.0, 0.0);
    call!(sdk, GetPixelSize(&mut x, &mut y))?;
    // To the nanometre, so that 6.45 µm does not turn into 6.449999809.
    sensor.pixel_size = (x == y && x > 0.0).then(|| (f64::from(x) * 1e3).round() / 1e9);

    let mut bits = 0;
    call!(sdk, GetBitDepth(channel, &mut bits))?;
    sensor.bit_depth = (bits > 0).then(|| bits.min(MOST_BITS) as u8);

    let mut largest = width.min(height);
    for is_vertical in [0, 1] {
        let mut binning = 1;
        if_supported(call!(sdk, GetMaximumBinning(READ_IMAGE, is_vertical, &mut binning)))?;
        largest = largest.min(binning);
    }
    sensor.binnings = (0..=largest.max(1).ilog2()).map(|power| 1 << power).collect();
    Ok(sensor)
}

/// Seconds from the library, to the microsecond, which is about what its 32 bits hold.
pub(crate) fn duration(seconds: f32) -> Result<Duration> {
    let microseconds = (f64::from(seconds) * 1e6).round();
    match (0.0..1e15).contains(&microseconds) {
        true => Ok(Duration::from_micros(microseconds as u64)),
        false => Err(nonsense(format_args!("a time of {seconds} s"))),
    }
}

fn nonsense(what: std::fmt::Arguments<'_>) -> Error {
    Error::new(ErrorKind::Device, format!("the camera reports {what}; switch it off and on again"))
}
