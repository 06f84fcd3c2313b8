//! Values by axis name.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A value in SI units for each of some axes. It serialises as `{"name": value}`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Position(BTreeMap<String, f64>);

impl Position {
    /// A position that names no axis.
    pub fn new() -> Self {
        Self::default()
    }

    /// The value of `axis`, if it is named.
    pub fn get(&self, axis: &str) -> Option<f64> {
        self.0.get(axis).copied()
    }

    /// Names `axis`, or replaces its value.
    pub fn set(&mut self, axis: impl Into<String>, value: f64) {
        self.0.insert(axis.into(), value);
    }

    /// Takes `axis` out.
    pub fn remove(&mut self, axis: &str) -> Option<f64> {
        self.0.remove(axis)
    }

    /// Axes and values, sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, f64)> {
        self.0.iter().map(|(axis, value)| (axis.as_str(), *value))
    }

    /// The axes named, sorted.
    pub fn axes(&self) -> Vec<String> {
        self.0.keys().cloned().collect()
    }

    /// Whether no axis is named.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<S: Into<String>> FromIterator<(S, f64)> for Position {
    fn from_iter<I: IntoIterator<Item = (S, f64)>>(pairs: I) -> Self {
        let mut position = Self::new();
        position.extend(pairs);
        position
    }
}

impl<S: Into<String>> Extend<(S, f64)> for Position {
    fn extend<I: IntoIterator<Item = (S, f64)>>(&mut self, pairs: I) {
        self.0.extend(pairs.into_iter().map(|(axis, value)| (axis.into(), value)));
    }
}

impl<S: Into<String>, const N: usize> From<[(S, f64); N]> for Position {
    fn from(pairs: [(S, f64); N]) -> Self {
        pairs.into_iter().collect()
    }
}

impl std::ops::Index<&str> for Position {
    type Output = f64;

    /// Panics if `axis` is not named; [`Position::get`] does not.
    fn index(&self, axis: &str) -> &f64 {
        &self.0[axis]
    }
}
