//! `parfocal.assemble`: an instrument of devices written in Python.

use std::collections::BTreeMap;

use parfocal::Assembly;
use parfocal_hal::adapters::Combined;
use parfocal_hal::guards::Rule;
use parfocal_hal::{MirrorAxis, MirrorLayout};
use serde::Deserialize;

use crate::devices::PyActuator;

/// `parfocal.MirrorLayout`.
#[derive(Deserialize)]
pub(crate) struct Layout {
    axes: BTreeMap<MirrorAxis, String>,
    engaged: Option<[f64; 2]>,
    parked: [f64; 2],
    min_step: f64,
    z_ceiling: Option<f64>,
}

/// What the functions of `parfocal.guards` return.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Guard {
    SoftLimit(String, f64, f64),
    LargestStep(String, f64),
    KeepOut(BTreeMap<String, (f64, f64)>),
    OnlyWhile(String, String, f64, f64),
}

impl Guard {
    fn rule(self) -> Rule {
        match self {
            Self::SoftLimit(axis, low, high) => Rule::soft_limit(&axis, low..=high),
            Self::LargestStep(axis, distance) => Rule::largest_step(&axis, distance),
            Self::KeepOut(zone) => Rule::keep_out(zone.into_iter().map(|(n, (a, b))| (n, a..=b))),
            Self::OnlyWhile(axis, other, low, high) => {
                Rule::only_while(&axis, &other, [low..=high])
            }
        }
    }
}

pub(crate) fn assemble(
    actuators: Vec<PyActuator>,
    mirror: Option<Layout>,
    guards: Vec<Guard>,
) -> Assembly {
    let all = Assembly::new(actuators.into_iter().fold(Combined::new(), Combined::with_prefixed));
    let all = guards.into_iter().map(Guard::rule).fold(all, Assembly::with_rule);
    let Some(given) = mirror else { return all };
    let (mut layout, axes) = (MirrorLayout::default(), Vec::from_iter(given.axes.keys().copied()));
    given.axes.into_iter().for_each(|(axis, name)| layout.axes[axis as usize] = name);
    (layout.engaged, layout.parked, layout.min_step) =
        (given.engaged, given.parked, given.min_step);
    let ceiling = given.z_ceiling.map(|ceiling| Rule::z_ceiling(&layout, ceiling));
    ceiling.into_iter().fold(all, Assembly::with_rule).with_mirror(layout, &axes)
}
