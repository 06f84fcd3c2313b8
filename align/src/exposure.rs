//! Choosing each exposure from the frames before it, so that none is spent on metering.

use std::ops::RangeInclusive;
use std::time::Duration;

use parfocal_hal::Frame;

use crate::observation::Reading;
use crate::pattern::Pattern;

/// Share of the converter's range to aim the peak at.
const HEADROOM: f64 = 0.6;
/// The most of its light that a sampled spot puts into one pixel.
const SHARPEST: f64 = 0.2;
/// Light to collect from a small pattern, in units of a pixel's noise. It measures the radius to
/// 0.2%; more only costs time.
const ENOUGH: f64 = 1.2e5;
/// Patterns wider than this many pixels need proportionally more light.
const SMALL: f64 = 25.0;
/// Seconds beyond which the operator would rather be told that there is too little light.
const LONGEST: f64 = 3.0;
/// A change by less than this factor is not worth a command.
const DEADBAND: f64 = 1.3;
/// A saturated frame does not tell by how much, so the exposure is cut by this.
const AFTER_SATURATION: f64 = 8.0;

/// The camera's exposure, and what the last frame says about the next.
pub(crate) struct Meter {
    /// Seconds; `None` for a camera whose exposure is fixed.
    range: Option<RangeInclusive<f64>>,
    last: Option<Metered>,
}

struct Metered {
    seconds: f64,
    /// Counts between the background and saturation.
    room: f64,
    noise: f64,
    pattern: Option<Pattern>,
}

impl Meter {
    pub(crate) fn new(range: Option<RangeInclusive<Duration>>) -> Self {
        Self { range: range.map(|r| r.start().as_secs_f64()..=r.end().as_secs_f64()), last: None }
    }

    pub(crate) fn read(&mut self, reading: &Reading, frame: &Frame) {
        let brightest = reading.background + reading.spot.as_ref().map_or(0.0, |spot| spot.peak);
        // Without a bit depth, assume the smallest common one that holds what was seen.
        let guess = || [255.0, 4095.0, 65535.0].into_iter().find(|full| *full >= brightest);
        let full = frame.full_scale().map(f64::from).or_else(guess);
        self.last = Some(Metered {
            seconds: reading.seconds,
            room: full.unwrap_or(f64::INFINITY) - reading.background,
            noise: reading.noise,
            pattern: reading.pattern,
        });
    }

    /// The exposure for a pattern of about `radius` pixels (`None`: like the last), if it should
    /// and can change.
    pub(crate) fn next(&self, radius: Option<f64>) -> Option<Duration> {
        let (range, last) = (self.range.as_ref()?, self.last.as_ref()?);
        let longest = LONGEST.max(last.seconds);
        let wanted = match last.pattern {
            None => longest,
            Some(pattern) if pattern.saturated => last.seconds / AFTER_SATURATION,
            Some(pattern) => {
                let radius = radius.unwrap_or(pattern.shape.radius);
                // A shrinking pattern brightens with its area; a growing one keeps thin caustics.
                let shrink = pattern.shape.radius / radius;
                let share = (pattern.peak_share * shrink.max(shrink * shrink)).min(SHARPEST);
                let enough = ENOUGH * last.noise * (radius / SMALL).max(1.0) / pattern.rate;
                let enough = if last.noise > 0.0 { enough } else { last.seconds };
                // Light that runs off the sensor may be a glow, under which the pattern is faint.
                let enough = if pattern.clipped { enough.max(last.seconds) } else { enough };
                enough.min(HEADROOM * last.room / (share * pattern.rate)).min(longest)
            }
        };
        let wanted = wanted.max(*range.start()).min(*range.end());
        let worthwhile = wanted > last.seconds * DEADBAND || wanted < last.seconds / DEADBAND;
        Duration::try_from_secs_f64(wanted).ok().filter(|_| worthwhile)
    }
}
