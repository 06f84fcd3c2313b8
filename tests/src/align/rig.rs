//! The simulator, wired up as a mirror.

use parfocal_align::{Alignment, Outcome, Settings, Strategy};
use parfocal_hal::adapters::Combined;
use parfocal_hal::{CancellationToken, Imager, Mirror, MirrorAxis, Stage};
use parfocal_simulator::{Config, Sparc};

pub(crate) const UM: f64 = 1e-6;

pub(crate) fn sparc(change: impl FnOnce(&mut Config), micrometres: [f64; 3]) -> Sparc {
    let mut config = Config::default();
    change(&mut config);
    Sparc::new(config, 1, micrometres.map(|value| value * UM)).unwrap()
}

pub(crate) fn axes(sparc: &Sparc) -> Combined {
    Combined::new().with(sparc.mirror()).with(sparc.stage())
}

pub(crate) fn mirror(sparc: &Sparc) -> Mirror {
    let mirror = Mirror::new(Stage::new(axes(sparc)).unwrap(), Imager::new(sparc.camera()));
    sparc.beam().into_iter().fold(mirror, Mirror::with_beam)
}

pub(crate) fn alignment(sparc: &Sparc, change: impl FnOnce(&mut Settings)) -> Alignment {
    let mut settings = Settings::default();
    change(&mut settings);
    Alignment::new(mirror(sparc)).with_settings(settings)
}

pub(crate) fn only(axes: &[MirrorAxis]) -> impl FnOnce(&mut Settings) {
    move |settings| settings.axes = axes.into()
}

pub(crate) async fn run(alignment: Alignment, strategy: impl Strategy) -> Outcome {
    alignment.run(&strategy, &CancellationToken::new()).await.unwrap()
}

pub(crate) fn is_at_start(outcome: &Outcome) -> bool {
    outcome.position.iter().all(|(axis, value)| (value - outcome.start[axis]).abs() < 0.11 * UM)
}
