//! Keeping the sample and the mirror apart, also where nobody has said how near they may come.

use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::move_context::MirrorSight;
use super::rule::Rule;
use crate::units::Dimension;
use crate::{Axis, MirrorAxis, MirrorLayout, lock};

/// Metres by which an alignment may raise a sample that has no ceiling: a tenth of the gap under a
/// SPARC's mirror.
pub const BLIND_RISE: f64 = 50e-6;
/// Radians up to which a stage counts as level. It lifts the edge of a 25 mm sample by 0.1 mm, and is
/// twice the coarsest tolerance that any driver has for a tilt.
const LEVEL: f64 = 0.5_f64.to_radians();

const NO_CEILING: &str = "nothing says how high the sample may be under the mirror. Set `z_ceiling` \
    under [guards], which `parfocal bring-up` asks for, or in Python that of the `MirrorLayout`";
const TILTED: &str = "a tilt lifts the sample's edge. Park the mirror or level the stage first, \
    or allow more with `largest_tilt` under [guards]. An axis that only turns the sample in its \
    plane is the `rotation` of [column]";
const UNSEEN: &str = "the mirror is on another computer, so only a client that has it too can \
    show that it is parked";

/// The axes that can bring a sample nearer to the mirror above it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SampleStage {
    /// The axis that raises the sample.
    pub height: Option<String>,
    /// Whether a lower position of that axis is a higher sample.
    pub is_inverted: bool,
    /// The position of that axis which the sample may not pass under the mirror, if that is known.
    pub ceiling: Option<f64>,
    /// The axes that tilt the sample.
    pub tilts: Vec<String>,
    /// Radians by which each may be off level under the mirror. Default: half a degree.
    pub largest_tilt: f64,
    /// Further axes that change its height, such as the `m` of a Zeiss stage. They stand still
    /// under the mirror.
    pub lifts: Vec<String>,
}

impl SampleStage {
    /// The stage whose `height` is one of `axes`. Any axis called `t` or `tilt` tilts it. So does any
    /// other that turns on the same device, unless it wraps or is called `r` or `rotation`.
    pub fn among(axes: &[Axis], height: Option<&str>) -> Self {
        fn parts(name: &str) -> (&str, &str) {
            name.split_once('.').unwrap_or(("", name))
        }
        let own_device = height.map(|height| parts(height).0);
        let (mut tilts, mut lifts) = (Vec::new(), Vec::new());
        for axis in axes.iter().filter(|axis| Some(axis.name.as_str()) != height) {
            let (device, name) = parts(&axis.name);
            let is_beside = Some(device) == own_device;
            let may_tilt = is_beside && !axis.wrap && !["r", "rotation"].contains(&name);
            if axis.dimension == Dimension::Angle && (may_tilt || ["t", "tilt"].contains(&name)) {
                tilts.push(axis.name.clone());
            } else if is_beside && name == "m" {
                lifts.push(axis.name.clone());
            }
        }
        let height = height.map(String::from);
        Self { height, is_inverted: false, ceiling: None, tilts, largest_tilt: LEVEL, lifts }
    }

    /// The same stage with each axis under the name that `rename` gives, and without those that get
    /// none. `None` if no axis is left.
    pub fn renamed(&self, rename: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let all = |axes: &[String]| axes.iter().filter_map(|axis| rename(axis)).collect();
        let height = self.height.as_deref().and_then(&rename);
        let stage =
            Self { height, tilts: all(&self.tilts), lifts: all(&self.lifts), ..self.clone() };
        let has_axes = stage.axes().next().is_some();
        has_axes.then_some(stage)
    }

    /// Every axis that it names.
    pub fn axes(&self) -> impl Iterator<Item = &String> {
        self.height.iter().chain(&self.tilts).chain(&self.lifts)
    }

    /// The positions of the height at which the sample is above `place`, or without one, all of them.
    /// The open end is the upper one.
    fn above(&self, place: Option<f64>) -> RangeInclusive<f64> {
        match self.is_inverted {
            false => place.map_or(f64::MIN, f64::next_up)..=f64::INFINITY,
            true => f64::NEG_INFINITY..=place.map_or(f64::MAX, f64::next_down),
        }
    }

    /// The rules that hold while `mirror` is over the sample; always, if it does not retract or is
    /// `None`. Without a ceiling, the height may rise to `allowed`.
    fn rules(&self, mirror: Option<&MirrorLayout>, allowed: Option<f64>) -> Vec<Rule> {
        let is_in = mirror.and_then(MirrorLayout::over_sample);
        let is_in = || is_in.iter().map(|(l, span)| (l.to_string(), span.clone()));
        let mut rules = Vec::new();
        if let Some(height) = &self.height {
            let too_high = (height.clone(), self.above(self.ceiling.or(allowed)));
            if self.ceiling.is_some() {
                rules
                    .push(Rule::keep_out([too_high].into_iter().chain(is_in())).named("z_ceiling"));
            } else {
                let rising = Rule::barred(too_high, is_in(), "the sample may not rise");
                let blind = [rising].into_iter().chain(mirror.and_then(Rule::stay_out));
                rules.extend(blind.map(|rule| rule.named("z_ceiling").advising(NO_CEILING)));
            }
        }
        let most = self.largest_tilt;
        for tilt in &self.tilts {
            for side in [most.next_up()..=f64::INFINITY, f64::NEG_INFINITY..=(-most).next_down()] {
                let zone = || [(tilt.clone(), side.clone())].into_iter().chain(is_in());
                let rising = self.height.iter().map(|height| {
                    let anywhere = (height.clone(), self.above(None));
                    Rule::barred(anywhere, zone(), "the tilted sample may not rise")
                });
                let both = [Rule::keep_out(zone())].into_iter().chain(rising);
                rules.extend(both.map(|rule| rule.named("largest_tilt").advising(TILTED)));
            }
        }
        for lift in &self.lifts {
            for way in [f64::MIN..=f64::INFINITY, f64::NEG_INFINITY..=f64::MAX] {
                let still = Rule::barred((lift.clone(), way), is_in(), "it could lift the sample");
                rules.push(still.named("z_ceiling").advising("park the mirror first"));
            }
        }
        rules
    }
}

/// The rules `z_ceiling` and `largest_tilt` of one instrument, for a [`Guarded`](super::Guarded).
/// Clones are the same ones.
///
/// Where no ceiling is known, the mirror does not come in, and the sample does not rise under it
/// unless that is [allowed](Self::allow_rise). A mirror on another computer counts as over the
/// sample, unless the guards that do see it have found it parked.
#[derive(Debug, Clone, Default)]
pub struct Clearance(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    /// `None` if this instrument cannot see the mirror.
    mirror: Option<MirrorLayout>,
    own: Option<SampleStage>,
    /// What clients that have the mirror have said of this instrument's stages.
    told: Mutex<Vec<SampleStage>>,
    /// The height to which a sample without a ceiling may rise for now.
    allowed: Mutex<Option<f64>>,
}

/// Lets the sample rise until it is dropped.
#[derive(Debug)]
#[must_use]
pub struct AllowedRise(Clearance);

impl Drop for AllowedRise {
    fn drop(&mut self) {
        *lock(&self.0.0.allowed) = None;
    }
}

impl Clearance {
    /// For a `sample` under `mirror`, which is `None` if it is on another computer.
    pub fn new(mirror: Option<MirrorLayout>, sample: SampleStage) -> Self {
        Self(Arc::new(Shared { mirror, own: Some(sample), ..Shared::default() }))
    }

    /// The stage, if this instrument has the mirror over it too.
    pub fn sample(&self) -> Option<&SampleStage> {
        self.0.own.as_ref().filter(|_| self.0.mirror.is_some())
    }

    /// The axis that raises the sample, if it has no ceiling.
    pub fn without_ceiling(&self) -> Option<&str> {
        self.sample().filter(|sample| sample.ceiling.is_none())?.height.as_deref()
    }

    /// Lets a sample without a ceiling rise by [`BLIND_RISE`] from the height `from`.
    pub fn allow_rise(&self, from: f64) -> AllowedRise {
        *lock(&self.0.allowed) = Some(from + BLIND_RISE);
        AllowedRise(self.clone())
    }

    /// Takes a client's word that its mirror is over `sample`, in place of any earlier one on the
    /// same axes. A known ceiling is never given up for an unknown one. It returns all such words
    /// that now hold, which are none if this instrument sees the mirror itself.
    pub fn keep_for_client(&self, mut sample: SampleStage) -> Vec<SampleStage> {
        if self.0.mirror.is_some() {
            return Vec::new();
        }
        let mut told = lock(&self.0.told);
        let is_alike = |other: &&SampleStage| {
            other.height == sample.height && other.is_inverted == sample.is_inverted
        };
        let known = told.iter().chain(&self.0.own).filter(is_alike).find_map(|other| other.ceiling);
        sample.ceiling = sample.ceiling.or(known);
        told.retain(|other| other.axes().all(|axis| sample.axes().all(|own| own != axis)));
        told.push(sample);
        told.clone()
    }

    /// The rules as they stand, for a move of which a client's guards have said `sight`.
    pub(super) fn rules(&self, sight: MirrorSight) -> Vec<Rule> {
        let Shared { mirror, own, told, allowed } = &*self.0;
        if let Some((mirror, sample)) = mirror.as_ref().zip(own.as_ref()) {
            return sample.rules(Some(mirror), *lock(allowed));
        }
        let told = lock(told);
        let rules = own.iter().chain(&*told).flat_map(|sample| match sight {
            MirrorSight::Parked => Vec::new(),
            // Those guards know whether an alignment is under way.
            MirrorSight::MayBeIn => {
                let top = if sample.is_inverted { f64::MIN } else { f64::MAX };
                sample.rules(None, Some(top))
            }
            MirrorSight::Unseen => sample.rules(None, None),
        });
        rules.map(|rule| rule.advising(UNSEEN)).collect()
    }

    /// What this instrument can tell of the mirror, given where its `l` is known to be; `None` if it
    /// has no mirror.
    pub(super) fn sight(&self, place: impl Fn(&str) -> Option<f64>) -> Option<MirrorSight> {
        let mirror = self.0.mirror.as_ref()?;
        let l = place(mirror.axis(MirrorAxis::L));
        let is_parked =
            mirror.over_sample().zip(l).is_some_and(|((_, span), l)| !span.contains(&l));
        Some(if is_parked { MirrorSight::Parked } else { MirrorSight::MayBeIn })
    }
}
