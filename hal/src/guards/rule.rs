//! The geometry of each kind of rule.

use super::leg::{Leg, Span};
use super::move_context::{Purpose, SHORT_MOVE};
use crate::milling::Needle;
use crate::{Axis, Error, ErrorKind, MirrorAxis, MirrorLayout, Result};

/// One thing that a [`Guarded`](super::Guarded) forbids. Ranges may have infinite ends.
///
/// An axis that is unreferenced, unreadable or moving counts as being anywhere. An axis that
/// already breaks a rule may move back towards keeping it, by the nearer side.
#[derive(Debug, Clone)]
#[must_use]
pub struct Rule {
    name: String,
    kind: Kind,
    /// What a refusal says that the user can do.
    advice: Option<&'static str>,
}

#[derive(Debug, Clone)]
enum Kind {
    Limit(String, Span),
    Step(String, f64),
    Unconfirmed(String),
    KeepOut(Vec<(String, Span)>),
    /// A zone in which only the first axis is kept from going on towards the open end of its span.
    /// It is free in a trial move, and if it starts within `free`.
    Barred {
        zone: Vec<(String, Span)>,
        free: Option<Span>,
        why: &'static str,
    },
    /// With `parked`, a park may take `axis` towards there, and a trial move it, wherever `other` is.
    OnlyWhile {
        axis: String,
        other: String,
        spans: Vec<Span>,
        parked: Option<f64>,
    },
}

impl Rule {
    fn new(name: &str, kind: Kind) -> Self {
        Self { name: name.into(), kind, advice: None }
    }

    /// `soft_limit`: targets of `axis` stay within `range`.
    pub fn soft_limit(axis: &str, range: Span) -> Self {
        Self::new("soft_limit", Kind::Limit(axis.into(), range))
    }

    /// `largest_step`: no single move of `axis` is longer than `distance`.
    pub fn largest_step(axis: &str, distance: f64) -> Self {
        Self::new("largest_step", Kind::Step(axis.into(), distance))
    }

    /// `unconfirmed`: `axis` makes no reference search, and no move longer than 0.25 mm even in
    /// steps, since nobody has seen yet that it is the motor that it is said to be.
    pub fn unconfirmed(axis: &str) -> Self {
        Self::new("unconfirmed", Kind::Unconfirmed(axis.into()))
    }

    /// `keep_out`: the axes are never all inside their ranges at once, in whatever order they move.
    pub fn keep_out<S: Into<String>>(zone: impl IntoIterator<Item = (S, Span)>) -> Self {
        let zone = zone.into_iter().map(|(axis, span)| (axis.into(), span)).collect();
        Self::new("keep_out", Kind::KeepOut(zone))
    }

    /// `only_while`: `axis` moves only while `other` stays inside one of `ranges`. While either is
    /// unreferenced it may still be referenced, since there is no other way out.
    pub fn only_while(axis: &str, other: &str, ranges: impl IntoIterator<Item = Span>) -> Self {
        let (axis, other, spans) = (axis.into(), other.into(), ranges.into_iter().collect());
        Self::new("only_while", Kind::OnlyWhile { axis, other, spans, parked: None })
    }

    /// `s_rule`: `s` moves only while `l` is near engaged, or also near parked if `s` engages
    /// first. As [part of a park](crate::Move::parking) it may always go towards its parked place.
    /// `None` for a mirror that does not retract.
    pub fn s_rule(mirror: &MirrorLayout) -> Option<Self> {
        let parked_l = (mirror.engage_first == MirrorAxis::S).then_some(mirror.parked[0]);
        let places = [mirror.engaged?[0]].into_iter().chain(parked_l);
        let kind = Kind::OnlyWhile {
            axis: mirror.axis(MirrorAxis::S).into(),
            other: mirror.axis(MirrorAxis::L).into(),
            spans: places.map(|l| l - mirror.near..=l + mirror.near).collect(),
            parked: Some(mirror.parked[1]),
        };
        Some(Self::new("s_rule", kind))
    }

    /// `z_ceiling`: `z` stays below `ceiling` unless the mirror is parked.
    pub fn z_ceiling(mirror: &MirrorLayout, ceiling: f64) -> Self {
        let high = (mirror.axis(MirrorAxis::Z), ceiling.next_up()..=f64::INFINITY);
        Self::keep_out([high].into_iter().chain(mirror.over_sample())).named("z_ceiling")
    }

    /// The axis of `barred` goes no further towards the open end of its span, while the others may
    /// be inside theirs.
    pub(super) fn barred(
        barred: (String, Span),
        others: impl Iterator<Item = (String, Span)>,
        why: &'static str,
    ) -> Self {
        let zone = [barred].into_iter().chain(others).collect();
        Self::new("barred", Kind::Barred { zone, free: None, why })
    }

    /// The mirror comes no further over the sample, unless it is engaged already. `None` for a
    /// mirror that does not retract.
    pub(super) fn stay_out(mirror: &MirrorLayout) -> Option<Self> {
        let ((l, span), [engaged, _]) = mirror.over_sample().zip(mirror.engaged)?;
        let free = Some(engaged - mirror.near..=engaged + mirror.near);
        let why = "the mirror may not come in";
        Some(Self::new("barred", Kind::Barred { zone: vec![(l.into(), span)], free, why }))
    }

    /// The lowest height above which any of `rules` keeps the `z` of `mirror` out, wherever the
    /// sample stands sideways: by a soft limit, or by a zone of `z` and the mirror's own axes.
    pub fn ceiling<'a>(
        rules: impl IntoIterator<Item = &'a Self>,
        mirror: &MirrorLayout,
        z: &str,
    ) -> Option<f64> {
        let is_engaged = |(axis, span): &(String, Span)| {
            let index = mirror.axes[..2].iter().position(|own| own == axis);
            index.zip(mirror.engaged).is_some_and(|(index, at)| span.contains(&at[index]))
        };
        let top = |rule: &Self| match &rule.kind {
            Kind::Limit(axis, span) if axis == z => Some(*span.end()),
            Kind::KeepOut(zone) => {
                let (_, heights) = zone.iter().find(|(axis, _)| axis == z)?;
                let is_under_mirror = zone.iter().filter(|(axis, _)| axis != z).all(is_engaged);
                let is_open = *heights.end() == f64::INFINITY;
                (is_under_mirror && is_open).then(|| heights.start().next_down())
            }
            _ => None,
        };
        rules.into_iter().filter_map(top).filter(|top| top.is_finite()).reduce(f64::min)
    }

    /// `needle_in`: the stage's `axis` moves only while `needle` is out.
    pub fn needle_in(axis: &str, needle: &Needle) -> Self {
        Self::only_while(axis, &needle.axes[2], [needle.out_above..=f64::INFINITY])
            .named("needle_in")
    }

    /// `highest_stage`: `needle` stays out while the stage's `z` is above `highest`.
    pub fn highest_stage(z: &str, highest: f64, needle: &Needle) -> Self {
        let is_in = (needle.axes[2].as_str(), f64::NEG_INFINITY..=needle.out_above.next_down());
        Self::keep_out([is_in, (z, highest.next_up()..=f64::INFINITY)]).named("highest_stage")
    }

    /// Sets the name that refusals give.
    pub fn named(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    pub(super) fn advising(self, advice: &'static str) -> Self {
        Self { advice: Some(advice), ..self }
    }

    pub(super) fn axes(&self) -> Vec<String> {
        match &self.kind {
            Kind::Limit(axis, _) | Kind::Step(axis, _) | Kind::Unconfirmed(axis) => {
                vec![axis.clone()]
            }
            Kind::KeepOut(zone) | Kind::Barred { zone, .. } => {
                zone.iter().map(|(axis, _)| axis.clone()).collect()
            }
            Kind::OnlyWhile { axis, other, .. } => vec![axis.clone(), other.clone()],
        }
    }

    /// Checks that the rule makes sense on `axes`, and notes a largest step in them.
    pub(super) fn fit(&self, axes: &mut [Axis]) -> Result<()> {
        let invalid = |why: &str| {
            Error::new(ErrorKind::InvalidInput, format!("guard `{}`: {why}", self.name))
        };
        for name in self.axes() {
            Axis::find(axes, &name).map_err(|error| invalid(error.message()))?;
        }
        let spans: Vec<&Span> = match &self.kind {
            Kind::Limit(_, span) => vec![span],
            Kind::KeepOut(zone) | Kind::Barred { zone, .. } => {
                zone.iter().map(|(_, span)| span).collect()
            }
            Kind::OnlyWhile { spans, .. } => spans.iter().collect(),
            Kind::Unconfirmed(_) => return Ok(()),
            Kind::Step(_, distance) if distance.is_nan() => {
                return Err(invalid("it is not a number"));
            }
            Kind::Step(name, distance) => {
                return axes.iter_mut().filter(|axis| axis.name == *name).try_for_each(|axis| {
                    axis.largest_step = Some(distance.min(axis.largest_step.unwrap_or(f64::MAX)));
                    axis.validate().map_err(|error| invalid(&error.to_string()))
                });
            }
        };
        if spans.is_empty() || spans.iter().any(|span| span.is_empty()) {
            return Err(invalid("it needs ranges with the lower end first"));
        }
        Ok(())
    }

    pub(super) fn check(&self, leg: &Leg<'_>) -> Result<()> {
        let Some(moved) = self.axes().into_iter().find(|axis| leg.target.get(axis).is_some())
        else {
            return Ok(());
        };
        let Some(why) = self.objection(leg) else { return Ok(()) };
        let refusal = super::refusal(&self.name, "the move", why).on_axis(&moved);
        Err(match self.advice {
            Some(advice) => refusal.with_note(advice),
            None => refusal,
        })
    }

    fn objection(&self, leg: &Leg<'_>) -> Option<String> {
        match &self.kind {
            Kind::Limit(..) | Kind::Step(..) if leg.is_search => None,
            Kind::Limit(axis, span) => {
                let target = leg.target.get(axis)?;
                // From outside, the way back is open too, but not the far side.
                let from = leg.from.known(axis);
                let low = from.map_or(*span.start(), |from| from.min(*span.start()));
                let high = from.map_or(*span.end(), |from| from.max(*span.end()));
                (!(low..=high).contains(&target) || leg.crosses_seam(axis))
                    .then(|| format!("it must stay {}", leg.words(axis, span)))
            }
            Kind::Step(axis, most) => {
                let length = leg.way(axis)?.abs();
                (length > most * (1.0 + 1e-9)).then(|| {
                    let [length, most] = [length, *most].map(|value| leg.show(axis, value));
                    format!("{length} is more than {most}; move in smaller steps")
                })
            }
            Kind::Unconfirmed(axis) => {
                let travel = leg.target.get(axis)? - leg.start.reading(axis)?;
                let advice = "nobody has confirmed that this is the right motor, and that it turns \
                    the right way; run `parfocal bring-up`, which writes `confirmed = true` under [mirror]";
                (leg.is_search || travel.abs() > SHORT_MOVE * (1.0 + 1e-9)).then(|| advice.into())
            }
            Kind::KeepOut(zone) => {
                let advances = zone.iter().any(|(axis, span)| leg.advances(axis, span));
                (leg.may_be_inside(zone) && advances).then(|| {
                    let parts =
                        zone.iter().map(|(axis, s)| format!("{axis} {}", leg.words(axis, s)));
                    format!("it could bring {}", parts.collect::<Vec<_>>().join(" with "))
                })
            }
            Kind::Barred { zone, free, why } => {
                let (axis, span) = zone.first()?;
                let start = free.as_ref().zip(leg.from.known(axis));
                let is_free = leg.purpose == Purpose::Trial
                    || start.is_some_and(|(free, start)| free.contains(&start));
                (!is_free && leg.may_be_inside(zone) && leg.advances(axis, span))
                    .then(|| (*why).into())
            }
            Kind::OnlyWhile { axis, other, spans, parked } => {
                leg.target.get(axis)?;
                if parked
                    .is_some_and(|parked| leg.purpose == Purpose::Trial || leg.parks(axis, parked))
                {
                    return None;
                }
                let is_lost = leg.from.is_lost(axis) || leg.from.is_lost(other);
                let sweep = leg.sweep(other);
                let holds =
                    |span: &Span| span.contains(sweep.start()) && span.contains(sweep.end());
                (!(spans.iter().any(holds) || (leg.is_search && is_lost))).then(|| {
                    let places: Vec<_> = spans.iter().map(|span| leg.words(other, span)).collect();
                    format!("{axis} may move only while {other} is {}", places.join(" or "))
                })
            }
        }
    }
}
