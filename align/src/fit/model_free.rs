//! The search for optics that the model cannot explain.
//!
//! Each round of the check doubles as a Newton step on the bowl. Where the probes show no bowl,
//! because the sensor cuts the pattern or they are far out, it steps towards denser light instead.

use nalgebra::DMatrix;
use parfocal_hal::Result;

use super::finish::is_conclusive;
use crate::Conclusion;
use crate::check::{
    FIRST_ARM, Finding, LIGHT_LOST, NO_BOWL, Pair, Round, Solution, clear_arm, frames_to_verify,
    out_of_reach,
};
use crate::survey::{Point, Survey};

/// Rounds that may end where they began, having shown all that another would.
const FRUITLESS_ROUNDS: usize = 3;
/// Micrometres of the first arms for each pixel of the pattern's radius: about half of the way to
/// the focus on a SPARC.
const ARM_PER_RADIUS: f64 = 0.6;
/// No step is longer than this many arms, beyond which the probes say little.
const TRUST: f64 = 3.0;
/// A frame with this share of the best one's density is as good, given flicker and noise.
const AS_GOOD: f64 = 0.8;
/// Micrometres within which a round ends where it began.
const STANDSTILL: f64 = 1.0;

/// `survey` must have seen light.
pub(super) async fn search(survey: &mut Survey<'_>) -> Result<Conclusion> {
    let n = survey.dimensions();
    let mut verdict = Conclusion::not_aligned(NO_BOWL);
    let Some(mut centre) = survey.best().cloned() else { return Ok(verdict) };
    let mut arms =
        DMatrix::identity(n, n) * (ARM_PER_RADIUS * centre.pattern.shape.radius).max(FIRST_ARM);
    let mut earlier = vec![centre.clone()];
    let mut repeated = Vec::new();
    let (mut number, mut was_beyond, mut fruitless) = (0, false, 0);

    while fruitless < FRUITLESS_ROUNDS && survey.probe.frames_left() >= frames_to_verify(n) {
        survey.probe.set_phase("searching without the model", frames_to_verify(n));
        survey.expose_for(None).await?;
        let mut round = Round { earlier, repeated: std::mem::take(&mut repeated), ..Round::new(n) };
        let is_lit = round.surround(survey, &centre.at, &arms).await?;
        let last = match step(survey, &mut round, &centre.at, is_lit).await? {
            Some((finding, target)) => {
                number += 1;
                verdict = finding.conclusion(survey);
                let bowl = &finding.bowl;
                let is_beyond = out_of_reach(survey, &bowl.focus, &bowl.sigma).is_some();
                if is_conclusive(&finding, &target, number) || (is_beyond && was_beyond) {
                    break;
                }
                repeated = finding.prepare_next(survey, &round).await?;
                let floor = finding.last.pattern.size().min(centre.pattern.size());
                (arms, was_beyond) = (principal_arms(&bowl.curvature, floor), is_beyond);
                Some(finding.last)
            }
            None => {
                verdict = Conclusion::not_aligned(NO_BOWL);
                let is_cut = !is_lit || round.views().iter().any(|view| view.pattern.clipped);
                let step = round.pairs.iter().map(downhill).fold(Point::zeros(n), |a, b| a + b);
                // Probes that do not differ are either too far out to be seen whole, or too close.
                if step.norm() < 0.5 * arms.column(0).norm() || (is_cut && !centre.pattern.clipped)
                {
                    arms *= if is_cut { 0.5 } else { 2.0 };
                }
                survey.look(&(&centre.at + step)).await?
            }
        };
        let Some(last) = last.or_else(|| round.views().first().copied().cloned()) else {
            return Ok(Conclusion::not_aligned(LIGHT_LOST));
        };
        // Near the bottom all frames look alike, and the bowl knows better than the best of them.
        let best = survey.best().unwrap_or(&last);
        let next =
            if last.pattern.density() > AS_GOOD * best.pattern.density() { &last } else { best };
        fruitless += usize::from((&next.at - &centre.at).norm() < STANDSTILL);
        centre = next.clone();
        earlier = round.views().into_iter().chain([&centre]).cloned().collect();
    }
    Ok(verdict)
}

/// Goes to the bottom of the round's bowl, if it has one, and judges the frame there.
async fn step(
    survey: &mut Survey<'_>,
    round: &mut Round,
    centre: &Point,
    is_lit: bool,
) -> Result<Option<(Finding, Point)>> {
    round.catch_up(survey);
    let solution = round.solve(&survey.probe.flaws).filter(|_| is_lit);
    let Some(Solution { bowl, .. }) = solution else { return Ok(None) };
    let longest = round.pairs.iter().map(|pair| pair.arm().norm()).fold(0.0, f64::max);
    let target = survey.clamp(&(centre + (bowl.focus - centre).cap_magnitude(TRUST * longest)));
    Ok(Finding::at(survey, round, &target).await?.ok().map(|finding| (finding, target)))
}

/// A step towards the denser probe of `pair`: a whole arm if it is seven times as dense.
fn downhill(pair: &Pair) -> Point {
    let [low, high] = pair.0.each_ref().map(|view| view.pattern.density());
    pair.arm() * (0.5 * (high / low).ln()).clamp(-1.0, 1.0)
}

/// Arms along the bowl's own axes that all raise the size alike, so that a long valley looks round.
fn principal_arms(curvature: &DMatrix<f64>, floor: f64) -> DMatrix<f64> {
    let eigen = curvature.clone().symmetric_eigen();
    eigen.eigenvectors * DMatrix::from_diagonal(&eigen.eigenvalues.map(|c| clear_arm(floor, c)))
}
