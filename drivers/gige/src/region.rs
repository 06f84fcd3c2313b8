//! The size of the sensor, its binning, and the region that is read out.

use parfocal_hal::{Error, ErrorKind, Result, Roi, Sensor};

use crate::features::{Features, Steps};

/// The largest sensor accepted, in pixels.
const MOST_PIXELS: i64 = 1 << 28;
/// The largest binning offered.
const MOST_BINNING: u32 = 16;

/// The names of the features of one side of the sensor.
struct Side {
    whole: &'static str,
    largest: &'static str,
    length: &'static str,
    offset: &'static str,
    binning: &'static str,
}

const SIDES: [Side; 2] = [
    Side {
        whole: "SensorWidth",
        largest: "WidthMax",
        length: "Width",
        offset: "OffsetX",
        binning: "BinningHorizontal",
    },
    Side {
        whole: "SensorHeight",
        largest: "HeightMax",
        length: "Height",
        offset: "OffsetY",
        binning: "BinningVertical",
    },
];

/// The factor in a binning's value, which may be the name of an entry such as `X2`.
fn factor(value: &str) -> Option<u32> {
    value.rsplit(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

impl Side {
    fn binning(&self, features: &Features) -> u32 {
        let binning = features.get(self.binning).and_then(|value| factor(&value));
        binning.unwrap_or(1).clamp(1, 1 << 10)
    }

    /// The values with which it can be binned, or `None` if it cannot be told on its own.
    fn binnings(&self, features: &Features) -> Option<Vec<String>> {
        if !features.is_writable(self.binning) {
            return None;
        }
        let Some(steps) = features.steps(self.binning) else {
            return Some(features.choices(self.binning));
        };
        let taken = (1..=MOST_BINNING.into()).filter(|value| steps.down(*value) == *value);
        Some(taken.map(|value| value.to_string()).collect())
    }

    /// Unbinned pixels. A sensor often has a few more than can be read out.
    fn pixels(&self, features: &Features) -> i64 {
        let read = |name| features.integer(name).filter(|pixels| *pixels > 0);
        let binning = i64::from(self.binning(features));
        let largest = read(self.largest).map(|pixels| pixels.saturating_mul(binning));
        let pixels = largest.or(read(self.whole)).or(read(self.length)).unwrap_or(0);
        let pixels = pixels.min(read(self.whole).unwrap_or(pixels));
        match features.steps(self.length).filter(|_| binning == 1) {
            Some(steps) => Steps { most: pixels, ..steps }.down(pixels),
            None => pixels,
        }
    }

    /// Reads out at least `length` binned pixels from `start` on, as far as there are any.
    fn cover(&self, features: &mut Features, start: i64, length: i64) -> Result<()> {
        let offsets = features.steps(self.offset);
        // Until the length is set, the offset's own limit still allows for the old one.
        let wanted = offsets.map_or(0, |steps| Steps { most: start, ..steps }.down(start));
        if let Some(steps) =
            features.steps(self.length).filter(|_| features.is_writable(self.length))
        {
            features.set_integer(self.length, steps.up(start + length - wanted))?;
        }
        match features.steps(self.offset).filter(|_| features.is_writable(self.offset)) {
            Some(steps) => features.set_integer(self.offset, steps.down(wanted)),
            None => Ok(()),
        }
    }
}

/// The sensor's size and binnings.
pub(crate) fn sensor(features: &mut Features) -> Result<Sensor> {
    // These would move the region, or skip pixels, behind our back.
    for (name, value) in [
        ("CenterX", "false"),
        ("CenterY", "false"),
        ("DecimationHorizontal", "1"),
        ("DecimationVertical", "1"),
    ] {
        features.try_set(name, value)?;
    }
    let [width, height] = SIDES.each_ref().map(|side| side.pixels(features));
    if width < 1 || !(1..=MOST_PIXELS).contains(&width.saturating_mul(height)) {
        let message = format!("it claims {width} x {height} pixels; the limit is {MOST_PIXELS}");
        return Err(Error::new(ErrorKind::Device, message));
    }
    let mut sensor = Sensor::new(width as usize, height as usize);
    // On some cameras one side follows the other.
    let offered: Vec<_> = SIDES.iter().filter_map(|side| side.binnings(features)).collect();
    let is_offered = |binning: &u32| {
        let has = |values: &Vec<String>| values.iter().any(|value| factor(value) == Some(*binning));
        !offered.is_empty() && offered.iter().all(has)
    };
    let now = SIDES[0].binning(features);
    sensor.binnings = (1..=MOST_BINNING).filter(|b| *b == now || is_offered(b)).collect();
    Ok(sensor)
}

/// The binning, or `None` if the two sides differ.
pub(crate) fn binning(features: &Features) -> Option<u32> {
    let [across, down] = SIDES.each_ref().map(|side| side.binning(features));
    (across == down).then_some(across)
}

/// The region in unbinned pixels, or `None` if it is the whole sensor.
pub(crate) fn read(features: &Features, sensor: &Sensor, binning: u32) -> Option<Roi> {
    // The camera counts it in binned pixels.
    let unbinned = |name| {
        features.integer(name).unwrap_or(0).clamp(0, MOST_PIXELS) as usize * binning as usize
    };
    let [[x, width], [y, height]] =
        SIDES.each_ref().map(|side| [side.offset, side.length].map(unbinned));
    let is_all = |length, side| length + binning as usize > side;
    let is_whole = is_all(width, sensor.width) && is_all(height, sensor.height);
    (!is_whole).then_some(Roi { x, y, width, height })
}

/// Sets the binning, and the smallest region in the camera's steps that covers `roi`.
pub(crate) fn write(features: &mut Features, wanted: u32, roi: Roi) -> Result<()> {
    for side in &SIDES {
        if let Some(steps) =
            features.steps(side.offset).filter(|_| features.is_writable(side.offset))
        {
            features.set_integer(side.offset, steps.least.max(0))?;
        }
    }
    for side in SIDES.iter().rev() {
        let values = side.binnings(features).unwrap_or_default();
        if let Some(value) = values.iter().find(|value| factor(value) == Some(wanted)) {
            features.try_set(side.binning, value)?;
        }
        // Much follows from the binning that descriptions forget to say.
        features.0.invalidate_all();
    }
    if binning(features) != Some(wanted) {
        let message = format!("it does not bin both sides by {wanted}; choose another binning");
        return Err(Error::new(ErrorKind::OutOfRange, message));
    }
    for (side, span) in SIDES.iter().zip([[roi.x, roi.width], [roi.y, roi.height]]) {
        let [start, length] = span.map(|pixels| (pixels / wanted as usize) as i64);
        side.cover(features, start, length)?;
    }
    Ok(())
}
