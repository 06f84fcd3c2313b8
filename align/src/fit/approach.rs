//! From the first frame to a good guess at the focus.

use parfocal_hal::Result;

use super::estimate::Estimate;
use super::model::Model;
use super::optics::TYPICAL_PIXEL;
use crate::Conclusion;
use crate::check::{FIRST_ARM, LIGHT_LOST, no_pattern, out_of_reach};
use crate::survey::{ENOUGH_VIEWS, Point, Survey, View};

/// Directions of successive side steps in l, s and z. No two are parallel seen from above, and all
/// have every component, so that they serve any choice of axes.
const SIDES: [[f64; 3]; 4] =
    [[0.8, 0.3, -0.5], [-0.3, 0.8, 0.5], [-0.7, -0.5, -0.5], [0.5, -0.7, 0.5]];
/// The first steps are this share of the distance to the focus, enough to change the pattern's shape.
/// That distance in µm is about the pattern's radius in typical pixels.
const STRIDE: f64 = 0.7;
/// They are at most this share of the search range, since a glow can make a pattern seem huge.
const LONGEST_STRIDE: f64 = 0.6;
/// The guess is good enough to check when its standard deviation is below this many µm.
const READY: f64 = 3.5;
/// A focus beyond the envelope is told when its standard deviation is this share of the way there,
/// for each frame from the edge. Those soon stop adding to what is known.
const DOUBT_BEYOND: f64 = 0.05;
/// Frames of light after which the model is given up, if it has not found the focus.
const MOST_FRAMES: usize = 22;
/// Whole, unsaturated patterns that the model may fail to explain before it is given up.
const MOST_UNEXPLAINED: usize = 6;
/// Dark frames in a row after which the source is taken to be off.
const MOST_DARK: usize = 4;
/// The places searched for light lie at this share of the envelope.
const HUNT_REACH: f64 = 0.6;

pub(super) enum Approach {
    Near(Estimate),
    /// The frames are not those of a paraboloid.
    Foreign,
    Ended(Conclusion),
}

/// Looks for any light at all: at the start, for longer, then around the envelope.
pub(super) async fn find_light(survey: &mut Survey<'_>) -> Result<Option<View>> {
    let start = Point::zeros(survey.dimensions());
    // The first frame shows the instrument as it was found, before anything has moved.
    survey.look(&start).await?;
    survey.take_dark().await?;
    match survey.views.last() {
        Some(view) => Ok(Some(view.clone())),
        None => hunt(survey).await,
    }
}

async fn hunt(survey: &mut Survey<'_>) -> Result<Option<View>> {
    let (n, (low, high)) = (survey.dimensions(), survey.bounds());
    // Every combination of low, middle and high but those on the box's edges, the middle first.
    let digit = |code: usize, axis: usize| code / 3usize.pow(axis as u32) % 3;
    let mut places: Vec<(usize, Point)> = (0..3usize.pow(n as u32))
        .map(|code| {
            let place =
                Point::from_fn(n, |i, _| HUNT_REACH * [0.0, low[i], high[i]][digit(code, i)]);
            ((0..n).filter(|&axis| digit(code, axis) > 0).count(), place)
        })
        .filter(|(moved, _)| *moved <= 1 || *moved == n)
        .collect();
    places.sort_by_key(|(moved, _)| *moved);

    survey.take_up_play(&Point::zeros(n)).await?;
    survey.probe.set_phase("looking for light", places.len());
    for (_, place) in places.into_iter().take(survey.probe.frames_left()) {
        survey.expose_for(None).await?;
        if let Some(view) = survey.look(&place).await? {
            return Ok(Some(view));
        }
    }
    Ok(None)
}

/// What follows from the frames so far.
enum Next {
    /// Another frame, and the pattern's radius there if the model can tell it.
    Look(Point, Option<f64>),
    End(Approach),
}

/// Steps and fits until the model knows where the focus is. `survey` must have seen light.
pub(super) async fn approach(survey: &mut Survey<'_>, model: &mut Model) -> Result<Approach> {
    let n = survey.dimensions();
    let (mut dark, mut at_edge, mut has_hunted) = (0, 0, false);
    for step in 0.. {
        // What seemed to be light may have turned out to stay where it is.
        if survey.views.is_empty()
            && (std::mem::replace(&mut has_hunted, true) || hunt(survey).await?.is_none())
        {
            return Ok(Approach::Ended(Conclusion::not_aligned(no_pattern(survey.probe))));
        }
        let Some(best) = survey.best().cloned() else { break };
        let (stride, side) = (stride(survey, &best), side(survey, step));
        let estimate = (survey.views.len() > n.min(2) && dark == 0).then(|| model.search(survey));
        let next = match estimate {
            estimate if is_foreign(survey, estimate.as_ref()) => break,
            Some(estimate) if estimate.explained => follow(survey, estimate, side, &mut at_edge),
            // Even a poor fit mostly points the right way; every other step does without it.
            Some(estimate) if step % 2 == 0 => {
                let way = (survey.clamp(&estimate.focus) - &best.at).cap_magnitude(2.0 * stride);
                Next::Look(survey.inwards(&(&best.at + way), side * FIRST_ARM), None)
            }
            _ => Next::Look(survey.inwards(&best.at, side * stride / f64::from(1 << dark)), None),
        };
        let (target, radius) = match next {
            Next::Look(target, radius) => (target, radius),
            Next::End(approach) => return Ok(approach),
        };
        survey.probe.set_phase("fitting", 2 * n + 2);
        if dark == 0 {
            survey.expose_for(radius).await?;
        }
        let is_lit = survey.look(&target).await?.is_some();
        // The first step goes down in z without a run-up. On whichever side the play was left, it
        // then shows in this frame or in the one before.
        if survey.run_up() == 0.0 {
            survey.take_up_play(&target).await?;
        }
        dark = if is_lit || survey.views.is_empty() { 0 } else { dark + 1 };
        if dark >= MOST_DARK {
            return Ok(Approach::Ended(Conclusion::not_aligned(LIGHT_LOST)));
        }
    }
    Ok(Approach::Foreign)
}

/// Whether the model has had its chance, and does not explain the frames.
fn is_foreign(survey: &Survey<'_>, estimate: Option<&Estimate>) -> bool {
    let whole = survey.views.iter().filter(|view| !view.pattern.clipped).count();
    let fits_badly = |estimate: &Estimate| {
        !estimate.explained || (!estimate.is_paraboloid() && estimate.sigma.norm() > READY)
    };
    survey.views.len() >= MOST_FRAMES
        || (whole >= MOST_UNEXPLAINED && estimate.is_some_and(fits_badly))
}

/// Goes by an `estimate` that explains the frames. `at_edge` counts those taken towards a focus that
/// lies beyond the envelope.
fn follow(survey: &Survey<'_>, estimate: Estimate, side: Point, at_edge: &mut usize) -> Next {
    let (inside, doubt) = (survey.clamp(&estimate.focus), estimate.sigma.norm());
    let mut aside = FIRST_ARM;
    if let Some(conclusion) = out_of_reach(survey, &estimate.focus, &estimate.sigma) {
        // Frames from the nearest point of the envelope confirm the direction.
        let outside = (&estimate.focus - &inside).norm();
        if *at_edge >= 2 && doubt <= READY.max(DOUBT_BEYOND * *at_edge as f64 * outside) {
            return Next::End(Approach::Ended(conclusion));
        }
        *at_edge += 1;
        if *at_edge == 2 {
            aside = 0.0;
        }
    } else {
        // A poor fit to frames without a run-up may be play, and then it is far off.
        let is_sound = estimate.is_paraboloid() || survey.firm_views() >= ENOUGH_VIEWS;
        if doubt <= READY && is_sound {
            return Next::End(Approach::Near(estimate));
        }
    }
    // A few µm to one side the pattern stands clear of the blur, and shows its shape.
    let target = survey.inwards(&inside, side * aside);
    let radius = estimate.radius_at(&target);
    Next::Look(target, Some(radius))
}

/// The µm of a step from the `best` view, while there is no estimate to go by.
fn stride(survey: &Survey<'_>, best: &View) -> f64 {
    let coarseness = survey.layout.pixel_size.map_or(1.0, |size| size / TYPICAL_PIXEL);
    let wanted = STRIDE * coarseness * best.pattern.shape.radius;
    wanted.min(LONGEST_STRIDE * survey.reach()).max(FIRST_ARM).max(survey.min_step())
}

/// A unit vector that differs from step to step.
fn side(survey: &Survey<'_>, step: usize) -> Point {
    let axes = survey.probe.axes();
    Point::from_fn(axes.len(), |row, _| SIDES[step % SIDES.len()][axes[row] as usize]).normalize()
}
