//! A camera's features, of which any may be missing, locked, or taken only in steps.

use parfocal_hal::{Error, ErrorKind, Result};
use viva_genicam::genapi::{AccessMode, FeatureState, GenApiError, RangeViolation, Value};
use viva_genicam::{Camera, GenicamError, GigeRegisterIo, StandardFeature};

/// An error of the network, after which the connection is made anew, or a refusal by the camera.
pub(crate) fn failed(error: GenicamError) -> Error {
    let text = error.to_string().to_lowercase();
    let is_lost = matches!(error, GenicamError::Network { .. } | GenicamError::NotInControl(_))
        || ["timeout", "timed out", "refused (os"].iter().any(|words| text.contains(words));
    Error::new(if is_lost { ErrorKind::Link } else { ErrorKind::Device }, error.to_string())
}

/// The values that an integer takes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Steps {
    pub(crate) least: i64,
    pub(crate) most: i64,
    pub(crate) step: i64,
}

impl Steps {
    /// The highest value that is not above `value`, or else the least.
    pub(crate) fn down(self, value: i64) -> i64 {
        let above = value.min(self.most).saturating_sub(self.least).max(0);
        self.least + above / self.step * self.step
    }

    /// The lowest value that is not below `value`, or else the highest.
    pub(crate) fn up(self, value: i64) -> i64 {
        self.down(value.saturating_add(self.step - 1))
    }
}

pub(crate) struct Features(pub(crate) Camera<GigeRegisterIo>);

impl Features {
    /// `None` if the camera lacks it, or does not offer it now.
    fn state(&self, name: &str) -> Option<FeatureState> {
        self.0.feature_state(name).ok().filter(|state| state.is_available)
    }

    pub(crate) fn is_writable(&self, name: &str) -> bool {
        self.state(name).is_some_and(|state| state.access != Some(AccessMode::RO))
    }

    /// Its value as text, if the camera offers it.
    pub(crate) fn get(&self, name: &str) -> Option<String> {
        self.state(name).and_then(|_| self.0.get(name).ok())
    }

    pub(crate) fn integer(&self, name: &str) -> Option<i64> {
        self.state(name).and_then(|_| self.0.get_integer(name).ok())
    }

    pub(crate) fn steps(&self, name: &str) -> Option<Steps> {
        let range = self.state(name)?.range?;
        let step = range.inc.map_or(1, |step| step as i64).max(1);
        Some(Steps { least: range.min as i64, most: range.max as i64, step })
    }

    /// The entries of an enumeration that are available now. A description is often shared by many
    /// models, and declares those of all.
    pub(crate) fn choices(&self, name: &str) -> Vec<String> {
        self.state(name).and_then(|state| state.enum_entries).unwrap_or_default()
    }

    /// Sets a feature if the camera lets it, and says whether it now has that value. Only a lost
    /// connection is an error.
    pub(crate) fn try_set(&mut self, name: &str, value: &str) -> Result<bool> {
        match self.get(name) {
            None => Ok(false),
            Some(now) if now == value => Ok(true),
            Some(_) => match self.0.set(name, value).map_err(failed) {
                Err(error) if error.kind() == ErrorKind::Link => Err(error),
                set => Ok(set.is_ok()),
            },
        }
    }

    /// Sets an integer unless it has that value already, since it may be fixed.
    pub(crate) fn set_integer(&mut self, name: &str, value: i64) -> Result<()> {
        if self.integer(name) == Some(value) {
            return Ok(());
        }
        self.0.set_integer(name, value).map_err(failed)
    }

    fn exposure_name(&self) -> Option<&'static str> {
        let names = StandardFeature::ExposureTime.names();
        names.iter().copied().find(|name| self.state(name).is_some())
    }

    fn is_integer(&self, name: &str) -> bool {
        self.0.nodemap().node(name).is_some_and(|node| node.kind_name() == "Integer")
    }

    /// In microseconds; `None` if the camera has none.
    pub(crate) fn exposure(&self) -> Result<Option<f64>> {
        // The camera may have rounded what was written.
        self.0.invalidate_all();
        let read = |name| match self.is_integer(name) {
            true => self.0.get_integer(name).map(|value| value as f64),
            false => self.0.get_float(name),
        };
        self.exposure_name().map(read).transpose().map_err(failed)
    }

    /// The shortest and longest exposure in microseconds, if it can be set.
    pub(crate) fn exposures(&self) -> Option<[f64; 2]> {
        let name = self.exposure_name().filter(|name| self.is_writable(name))?;
        let range = self.state(name)?.range.map(|range| [range.min, range.max]);
        Some(range.filter(|[low, high]| low < high).unwrap_or([0.0, f64::MAX]))
    }

    /// Sets the nearest exposure that the camera takes.
    pub(crate) fn set_exposure(&mut self, microseconds: f64) -> Result<()> {
        let (Some(name), Some([low, high])) = (self.exposure_name(), self.exposures()) else {
            return Err(Error::new(ErrorKind::Unsupported, "its exposure cannot be set"));
        };
        let value = microseconds.clamp(low, high);
        let set = match self.is_integer(name) {
            true => self.0.set_integer(name, value.round() as i64),
            false => self.0.set_float(name, value),
        };
        // The steps are those of an integer behind the exposure, which only the refusal names.
        let Err(GenicamError::GenApi(GenApiError::Range {
            name: counter,
            value: Value::Int(count),
            violation: RangeViolation::OffIncrement { base, inc },
            ..
        })) = set
        else {
            return set.map_err(failed);
        };
        let most = self.steps(&counter).map_or(i64::MAX, |steps| steps.most);
        let nearest =
            Steps { least: base, most, step: inc.max(1) }.down(count.saturating_add(inc / 2));
        self.0.set_integer(&counter, nearest).map_err(failed)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Steps;

    proptest! {
        #[test]
        fn rounding_gives_the_neighbours_on_the_steps(least in 0..64i64, span in 0..500i64, step in 1..40i64, value in -50..600i64) {
            let steps = Steps { least, most: least + span, step };
            let all = || (least..=least + span).step_by(step as usize);
            prop_assert_eq!(steps.down(value), all().filter(|v| *v <= value).last().unwrap_or(least));
            prop_assert_eq!(Some(steps.up(value)), all().find(|v| *v >= value).or(all().last()));
        }
    }
}
