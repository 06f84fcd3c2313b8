//! Testing the symmetry on which the check rests.
//!
//! The spot has a smallest size along the axes searched even when another axis is off, or the
//! camera is out of focus. But then the two probes of a pair are not each other turned by 180°.

use parfocal_hal::MirrorAxis;

use super::bowl::{Bowl, Pair};

/// Lopsidedness that a pair owes to each µm by which it is off the focus.
const PER_OFFSET: f64 = 0.7;
/// Lopsidedness that a pair owes to each µm of scatter in the moves.
const PER_SCATTER: f64 = 2.0;
/// Micrometres of hidden error for each unit of lopsidedness, in the direction to which the pairs
/// are least sensitive on a SPARC: with all axes or one horizontal axis, and with any other choice.
const ERROR_PER_LOPSIDEDNESS: [f64; 2] = [1.1, 0.75];

/// Micrometres of misalignment that the sizes do not show.
pub(super) fn hidden_error(pairs: &[Pair], bowl: &Bowl, scatter: f64, axes: &[MirrorAxis]) -> f64 {
    let worst_case = match axes {
        [_, _, _] | [MirrorAxis::L | MirrorAxis::S] => ERROR_PER_LOPSIDEDNESS[0],
        _ => ERROR_PER_LOPSIDEDNESS[1],
    };
    let unexplained = |pair: &Pair| {
        let offset = (pair.centre() - &bowl.focus).norm();
        lopsidedness(pair, bowl) - PER_OFFSET * offset - PER_SCATTER * scatter
    };
    worst_case * pairs.iter().map(unexplained).fold(0.0, f64::max)
}

/// The mismatch in shape, in µm of the pattern's growth. A turn by 180° keeps the even harmonics
/// and negates the odd ones.
fn lopsidedness(pair: &Pair, bowl: &Bowl) -> f64 {
    let [a, b] = pair.0.each_ref().map(|view| view.pattern.shape.harmonics);
    let sign = |index: usize| if index / 2 == 1 { -1.0 } else { 1.0 };
    let squares: f64 = (0..6).map(|index| (a[index] + sign(index) * b[index]).powi(2)).sum();
    let direction = pair.arm().normalize();
    (squares * pair.mean_size() / direction.dot(&(&bowl.curvature * &direction))).sqrt()
}
