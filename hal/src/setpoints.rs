//! Where axes were last sent, so that no reading's error finds its way into the next target.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};

use crate::Axis;

/// The latest target of each axis.
///
/// A reading differs from its target by rounding and by the servo's error. Sent back as a target,
/// it makes an axis creep a little further with every move. A driver whose command has to name
/// axes that are not meant to move takes their values from here.
#[derive(Debug, Default)]
pub struct Setpoints(Mutex<BTreeMap<String, f64>>);

impl Setpoints {
    /// The target that keeps `axis` where it is: its latest one, if `reading` is still within the
    /// tolerance and a step of that. Otherwise it was moved or stopped from elsewhere, and
    /// `reading` becomes its setpoint.
    pub fn hold(&self, axis: &Axis, reading: f64) -> f64 {
        let mut setpoints = self.lock();
        let setpoint = setpoints.entry(axis.name.clone()).or_insert(reading);
        let beyond_tolerance =
            axis.shortest_way(*setpoint - reading).abs() - axis.tolerance.max(axis.step);
        if !(beyond_tolerance <= 0.0 || axis.is_below_step(beyond_tolerance)) {
            *setpoint = reading;
        }
        *setpoint
    }

    /// Notes that `axis` was sent to `target`.
    pub fn set(&self, axis: &str, target: f64) {
        self.lock().insert(axis.to_owned(), target);
    }

    pub(crate) fn get(&self, axis: &str) -> Option<f64> {
        self.lock().get(axis).copied()
    }

    pub(crate) fn forget(&self, axes: &[String]) {
        self.lock().retain(|axis, _| !axes.contains(axis));
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<String, f64>> {
        crate::lock(&self.0)
    }
}
