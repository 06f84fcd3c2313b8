//! Asking a microscope which controls it has.

use parfocal_hal::{Control, ErrorKind, Result};
use parfocal_link::Kind;

use crate::channel::Channel;
use crate::codec;
use crate::parameters::{FAMILIES, Parameter};

/// The first protocol with `SetBeamCurrent`.
const SETS_CURRENT: [u32; 3] = [2, 0, 19];

/// What a control stands for.
#[derive(Debug)]
pub(crate) enum Knob {
    Current,
    Detector,
    /// The detector's gain (0) or its black level (1).
    Level(usize),
    /// The first or the second value of a parameter.
    Listed(Parameter, usize),
}

/// What this microscope has to set.
#[derive(Debug, Default)]
pub(crate) struct ControlList {
    pub(crate) controls: Vec<Control>,
    /// One for each control.
    knobs: Vec<Knob>,
    /// The microscope's number for each position of the control `detector`.
    pub(crate) detectors: Vec<i32>,
    pub(crate) stigmators: Option<Parameter>,
    pub(crate) beam_shift: Option<Parameter>,
}

impl ControlList {
    /// Asks the microscope for its lists. It is silent about a function that it lacks, so the first
    /// silence ends the asking.
    pub(crate) async fn ask(channel: &Channel, version: &[u32]) -> Result<Self> {
        let mut maps: [String; 3] = Default::default();
        let functions = ["DtEnumDetectors", FAMILIES[0].list, FAMILIES[1].list];
        for (map, function) in maps.iter_mut().zip(functions) {
            match channel.call(Kind::Once, function, Vec::new(), |reply| reply.map()).await {
                Err(error) if error.kind() == ErrorKind::Timeout => break,
                answer => *map = answer?,
            }
        }
        let mut offered = Self::default();
        if version >= &SETS_CURRENT[..] {
            offered.add(Control::new("beam_current", "A", 0.1e-12..=2e-6), Knob::Current);
        }
        offered.add_detectors(codec::detectors(&maps[0]));
        for (family, map) in FAMILIES.iter().zip(&maps[1..]) {
            Parameter::listed(family, map).into_iter().for_each(|one| offered.add_parameter(one));
        }
        Ok(offered)
    }

    fn add(&mut self, mut control: Control, knob: Knob) {
        while self.controls.iter().any(|known| known.name == control.name) {
            control.name += "_2";
        }
        self.controls.push(control);
        self.knobs.push(knob);
    }

    fn add_detectors(&mut self, fitted: Vec<(i32, String)>) {
        if fitted.is_empty() {
            return;
        }
        let label = |(number, name): &(i32, String)| {
            let is_own = fitted.iter().filter(|(_, other)| other == name).count() == 1;
            if is_own && !name.is_empty() { name.clone() } else { format!("{name}#{number}") }
        };
        let names: Vec<String> = fitted.iter().map(label).collect();
        let mut choice = Control::switch("detector", &Vec::from_iter(names.iter().map(|n| &**n)));
        choice.is_held_by_driver = true;
        self.add(choice, Knob::Detector);
        self.add(Control::new("contrast", "", 0.0..=1.0), Knob::Level(0));
        self.add(Control::new("brightness", "", 0.0..=1.0), Knob::Level(1));
        self.detectors = fitted.into_iter().map(|(number, _)| number).collect();
    }

    /// The stigmators and the beam shift belong to the beam, where the routines find them.
    fn add_parameter(&mut self, parameter: Parameter) {
        if parameter.is_stigmators() && self.stigmators.is_none() {
            self.stigmators = Some(parameter);
        } else if parameter.is_beam_shift() && self.beam_shift.is_none() {
            self.beam_shift = Some(parameter);
        } else {
            let endings = if parameter.is_pair { &["_x", "_y"][..] } else { &[""] };
            for (side, ending) in endings.iter().enumerate() {
                let mut control = parameter.control.clone();
                control.name += ending;
                self.add(control, Knob::Listed(parameter.clone(), side));
            }
        }
    }

    pub(crate) fn find(&self, name: &str) -> Result<(&Control, &Knob)> {
        let control = Control::find(&self.controls, name)?;
        let index = self.controls.iter().take_while(|other| other.name != name).count();
        Ok((control, &self.knobs[index]))
    }
}
