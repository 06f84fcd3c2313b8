//! What a hook or the operator has tuned at a target, which no preset may undo.

use crate::Preset;

/// The focus, the stigmators and the beam shift. These suit a place on the sample, whereas the rest
/// of a preset says what kind of image to take.
#[derive(Default)]
pub(super) struct Adjustments {
    working_distance: Option<Adjustment<1>>,
    stigmators: Option<Adjustment<2>>,
    shift: Option<Adjustment<2>>,
}

/// The change of one setting.
#[derive(Clone, Copy)]
struct Adjustment<const N: usize> {
    from: [f64; N],
    to: [f64; N],
    /// At which it was made.
    voltage: Option<f64>,
}

/// The share by which a preset's voltage may differ from a reading of it.
const SAME_VOLTAGE: f64 = 0.01;

impl Adjustments {
    /// Takes up whatever is different `now` from `before`.
    pub(super) fn note(&mut self, before: &Preset, now: &Preset) {
        let [focus_before, focus_now] = [before, now].map(|p| p.working_distance.map(|d| [d]));
        note(&mut self.working_distance, focus_before.zip(focus_now), now.voltage);
        note(&mut self.stigmators, before.stigmators.zip(now.stigmators), now.voltage);
        note(&mut self.shift, before.shift.zip(now.shift), now.voltage);
    }

    /// `preset`, with these in place of its own.
    pub(super) fn applied_to(&self, preset: &Preset) -> Preset {
        let (focus, voltage) = (preset.working_distance.map(|d| [d]), preset.voltage);
        Preset {
            working_distance: applied(self.working_distance, focus, voltage).map(|[d]| d),
            stigmators: applied(self.stigmators, preset.stigmators, voltage),
            shift: applied(self.shift, preset.shift, voltage),
            ..preset.clone()
        }
    }
}

fn note<const N: usize>(
    kept: &mut Option<Adjustment<N>>,
    readings: Option<([f64; N], [f64; N])>,
    voltage: Option<f64>,
) {
    if let Some((from, to)) = readings.filter(|(from, to)| from != to) {
        *kept = Some(Adjustment { from, to, voltage });
    }
}

/// At another `voltage` the lenses need other values, so there a preset's `own` changes by as much.
fn applied<const N: usize>(
    adjustment: Option<Adjustment<N>>,
    own: Option<[f64; N]>,
    voltage: Option<f64>,
) -> Option<[f64; N]> {
    let Some(Adjustment { from, to, voltage: made_at }) = adjustment else { return own };
    if voltage.zip(made_at).is_none_or(|(a, b)| (a - b).abs() <= SAME_VOLTAGE * b.abs()) {
        return Some(to);
    }
    own.map(|own| std::array::from_fn(|i| own[i] + to[i] - from[i]))
}
