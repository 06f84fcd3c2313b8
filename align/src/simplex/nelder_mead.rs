//! Nelder-Mead with the coefficients that Gao and Han (2012) adapt to the number of dimensions.

use super::search::{Objective, Sample};

/// The early stop applies once the simplex is within this many tolerances. A wider one finds no
/// new best point while it shrinks, yet is far from done.
const SETTLED: f64 = 4.5;

/// Descends from `start` inside `bounds`, with a first simplex whose edges are half as long as the
/// bounds reach, until it is smaller than `tolerance` or the objective calls a halt. The objective
/// keeps the best point.
pub(super) async fn minimise<O: Objective>(
    objective: &mut O,
    start: &[f64],
    bounds: &[(f64, f64)],
    tolerance: f64,
) -> Result<(), O::Error> {
    // For one dimension the adapted shrink would be 0, so it takes the classic values, as for two.
    let n = start.len().max(2) as f64;
    let (expand, contract, shrink) = (1.0 + 2.0 / n, 0.75 - 0.5 / n, 1.0 - 1.0 / n);
    let between = |from: &[f64], to: &[f64], share: f64| -> Vec<f64> {
        let values = from.iter().zip(to).map(|(from, to)| from + share * (to - from));
        values.zip(bounds).map(|(value, (low, high))| value.clamp(*low, *high)).collect()
    };

    let mut simplex = vec![objective.evaluate(start).await?];
    for (axis, (low, high)) in bounds.iter().enumerate() {
        let mut corner = start.to_vec();
        let (down, up) = (low - start[axis], high - start[axis]);
        corner[axis] += 0.5 * if up >= -down { up } else { down };
        simplex.push(objective.evaluate(&corner).await?);
    }
    let worst = start.len();
    loop {
        simplex.sort_by(|a, b| a.value.total_cmp(&b.value));
        let extent = extent(&simplex);
        let is_stuck = extent < SETTLED * tolerance && objective.is_stalled();
        if extent < tolerance || is_stuck || !objective.next_iteration() {
            return Ok(());
        }
        let mean =
            |axis| simplex[..worst].iter().map(|s| s.point[axis]).sum::<f64>() / worst as f64;
        let centre: Vec<f64> = (0..worst).map(mean).collect();
        let away = |share: f64| between(&centre, &simplex[worst].point, -share);

        let reflected = objective.evaluate(&away(1.0)).await?;
        let replacement = if reflected.value < simplex[0].value {
            let expanded = objective.evaluate(&away(expand)).await?;
            Some(if expanded.value < reflected.value { expanded } else { reflected })
        } else if reflected.value < simplex[worst - 1].value {
            Some(reflected)
        } else {
            let to_beat = reflected.value.min(simplex[worst].value);
            let side = if reflected.value < simplex[worst].value { 1.0 } else { -1.0 };
            Some(objective.evaluate(&away(side * contract)).await?).filter(|s| s.value < to_beat)
        };
        match replacement {
            Some(sample) => simplex[worst] = sample,
            None => {
                for index in 1..=worst {
                    let point = between(&simplex[0].point, &simplex[index].point, shrink);
                    simplex[index] = objective.evaluate(&point).await?;
                }
            }
        }
    }
}

/// The longest reach from the best corner along any axis.
fn extent(simplex: &[Sample]) -> f64 {
    let reach = simplex.iter().flat_map(|s| s.point.iter().zip(&simplex[0].point));
    reach.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}
