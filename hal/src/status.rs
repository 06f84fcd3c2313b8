//! What an actuator reports about its axes.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::{Error, ErrorKind, Position, Result};

/// One of the two ends of travel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Limit {
    /// The end with the smaller position.
    Low,
    /// The end with the larger position.
    High,
}

impl Limit {
    /// The other end.
    #[must_use]
    pub fn opposite(self) -> Self {
        if self == Self::Low { Self::High } else { Self::Low }
    }
}

/// One axis at one instant.
#[derive(Debug, Clone, PartialEq, Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct AxisStatus {
    /// The position read back from the device.
    pub position: f64,
    /// Whether a move or a reference search is under way.
    pub moving: bool,
    /// Whether `position` can be trusted. Always true for an axis with an absolute encoder.
    pub referenced: bool,
    /// The limit switch that the axis sits on.
    pub limit: Option<Limit>,
    /// An alarm or stall that the device reports, in words an operator can act on.
    pub fault: Option<String>,
}

impl AxisStatus {
    /// A referenced, healthy axis off its switches. Set the other fields after.
    pub fn new(position: f64, moving: bool) -> Self {
        Self { position, moving, referenced: true, limit: None, fault: None }
    }

    /// Whether a limit switch stands between here and `target`.
    pub(crate) fn blocks(&self, target: f64) -> bool {
        match self.limit {
            Some(Limit::Low) => target < self.position,
            Some(Limit::High) => target > self.position,
            None => false,
        }
    }
}

/// The status of some axes, by name.
#[derive(Debug, Clone, Default, PartialEq, Serialize, serde::Deserialize)]
#[serde(transparent)]
pub struct Status(BTreeMap<String, AxisStatus>);

impl Status {
    /// The status of `axis`; an error if the device left it out.
    pub fn axis(&self, axis: &str) -> Result<&AxisStatus> {
        self.0.get(axis).ok_or_else(|| {
            Error::new(ErrorKind::Device, "the device reported no status for it").on_axis(axis)
        })
    }

    /// Axes and their status, sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &AxisStatus)> {
        self.0.iter().map(|(axis, status)| (axis.as_str(), status))
    }

    /// The positions alone.
    pub fn position(&self) -> Position {
        self.iter().map(|(axis, status)| (axis, status.position)).collect()
    }

    /// Whether any axis is moving.
    pub fn moving(&self) -> bool {
        self.0.values().any(|status| status.moving)
    }
}

impl<S: Into<String>> FromIterator<(S, AxisStatus)> for Status {
    fn from_iter<I: IntoIterator<Item = (S, AxisStatus)>>(pairs: I) -> Self {
        let mut status = Self::default();
        status.extend(pairs);
        status
    }
}

impl<S: Into<String>> Extend<(S, AxisStatus)> for Status {
    fn extend<I: IntoIterator<Item = (S, AxisStatus)>>(&mut self, pairs: I) {
        self.0.extend(pairs.into_iter().map(|(axis, status)| (axis.into(), status)));
    }
}

impl IntoIterator for Status {
    type Item = (String, AxisStatus);
    type IntoIter = std::collections::btree_map::IntoIter<String, AxisStatus>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
