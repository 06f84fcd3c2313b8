//! `parfocal.assemble`: an instrument of devices written in Python.

use std::collections::BTreeMap;
use std::sync::Arc;

use parfocal::Assembly;
use parfocal_hal::adapters::Combined;
use parfocal_hal::guards::{Interlock, Rule};
use parfocal_hal::{MirrorAxis, MirrorLayout};
use pyo3::prelude::*;
use serde::Deserialize;

use crate::devices::{PyActuator, PyBeam, PyInput, Threads};
use crate::values::Plain;

/// `parfocal._instrument.Parts`.
#[derive(FromPyObject)]
pub(crate) struct Parts<'py> {
    actuators: Vec<Bound<'py, PyAny>>,
    beam: Option<Bound<'py, PyAny>>,
    interlock: Option<InterlockWiring<'py>>,
    mirror: Option<Plain<Layout>>,
    guards: Plain<Vec<Guard>>,
}

/// `parfocal.Interlock`.
#[derive(FromPyObject)]
struct InterlockWiring<'py> {
    device: Bound<'py, PyAny>,
    input: u8,
    trips_when: String,
}

/// `parfocal.MirrorLayout`.
#[derive(Deserialize)]
struct Layout {
    axes: BTreeMap<MirrorAxis, String>,
    engaged: Option<[f64; 2]>,
    parked: [f64; 2],
    min_step: f64,
    z_ceiling: Option<f64>,
    working_distance: Option<f64>,
}

/// What the functions of `parfocal.guards` return.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Guard {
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

pub(crate) fn assemble(parts: Parts<'_>, threads: &mut Threads) -> PyResult<Assembly> {
    let mut axes = Combined::new();
    for actuator in &parts.actuators {
        axes = axes.with_prefixed(PyActuator::new(actuator, threads.of(actuator)?)?);
    }
    let rules = parts.guards.0.into_iter().map(Guard::rule);
    let mut all = rules.fold(Assembly::new(axes), Assembly::with_rule);
    if let Some(beam) = &parts.beam {
        all = all.with_beam(Arc::new(PyBeam(threads.of(beam)?)));
    }
    if let Some(wiring) = &parts.interlock {
        let input = PyInput { thread: threads.of(&wiring.device)?, number: wiring.input };
        all = all.with_interlock(Interlock::new(Arc::new(input), wiring.trips_when == "high"));
    }
    if let Some(Plain(layout)) = parts.mirror {
        all = with_mirror(all, layout);
    }
    Ok(all)
}

fn with_mirror(all: Assembly, given: Layout) -> Assembly {
    let (mut layout, axes) = (MirrorLayout::default(), Vec::from_iter(given.axes.keys().copied()));
    given.axes.into_iter().for_each(|(axis, name)| layout.axes[axis as usize] = name);
    (layout.engaged, layout.parked, layout.min_step) =
        (given.engaged, given.parked, given.min_step);
    layout.working_distance = given.working_distance;
    let ceiling = given.z_ceiling.map(|ceiling| Rule::z_ceiling(&layout, ceiling));
    ceiling.into_iter().fold(all, Assembly::with_rule).with_mirror(layout, &axes)
}
