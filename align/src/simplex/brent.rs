//! Brent's bounded search for the minimum of one variable: parabolas where they behave, golden
//! sections where they do not.

use super::search::{Objective, Sample};

/// The smaller part of a golden section.
const GOLDEN: f64 = 0.381_966_011_250_105;

/// Narrows `[low, high]` along `axis` through `through`, until the minimum is known to `tolerance`
/// or the objective calls a halt. The objective keeps the best point.
pub(super) async fn minimise<O: Objective>(
    objective: &mut O,
    through: &[f64],
    axis: usize,
    (mut low, mut high): (f64, f64),
    tolerance: f64,
) -> Result<(), O::Error> {
    let mut point = through.to_vec();
    let along = |sample: Sample| (sample.point[axis], sample.value);
    point[axis] = low + GOLDEN * (high - low);
    let mut best = along(objective.evaluate(&point).await?);
    let (mut second, mut third) = (best, best);
    let (mut step, mut step_before) = (0.0_f64, 0.0_f64);
    let least = tolerance / 3.0;

    while (best.0 - low).max(high - best.0) > 2.0 * least && objective.next_iteration() {
        let wider = if best.0 < 0.5 * (low + high) { high - best.0 } else { low - best.0 };
        let inside = |step: &f64| best.0 + step > low && best.0 + step < high;
        // Demanding that steps shrink stops the parabolas from creeping.
        let shrinks =
            |step: &f64| step_before.abs() > least && step.abs() < 0.5 * step_before.abs();
        (step_before, step) = match vertex(best, second, third).filter(inside).filter(shrinks) {
            // Right beside one end there is nothing to learn, so close in from the other.
            Some(to) if (best.0 + to - low).min(high - best.0 - to) < 2.0 * least => {
                (step, least.copysign(wider))
            }
            Some(parabolic) => (step, parabolic),
            None => (wider, GOLDEN * wider),
        };
        point[axis] = (best.0 + step.abs().max(least).copysign(step)).clamp(low, high);
        let trial = along(objective.evaluate(&point).await?);

        let improved = trial.1 <= best.1;
        let (kept, dropped) = if improved { (trial, best) } else { (best, trial) };
        if dropped.0 < kept.0 {
            low = dropped.0.max(low);
        } else if dropped.0 > kept.0 {
            high = dropped.0.min(high);
        } else {
            // The stage came back to the same place, so it cannot resolve anything finer.
            break;
        }
        if improved {
            (best, second, third) = (trial, best, second);
        } else if trial.1 <= second.1 || second.0 == best.0 {
            (second, third) = (trial, second);
        } else if trial.1 <= third.1 || third.0 == best.0 || third.0 == second.0 {
            third = trial;
        }
    }
    Ok(())
}

/// From `a` to the vertex of the parabola through three points.
fn vertex(a: (f64, f64), b: (f64, f64), c: (f64, f64)) -> Option<f64> {
    let (to_b, to_c) = (b.0 - a.0, c.0 - a.0);
    let (p, q) = (to_b * (c.1 - a.1), to_c * (b.1 - a.1));
    Some(0.5 * (to_b * p - to_c * q) / (p - q)).filter(|step| step.is_finite())
}
