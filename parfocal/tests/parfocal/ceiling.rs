//! A sample whose ceiling nobody has given, on devices that a program has assembled.

use parfocal::records::Record;
use parfocal::{Align, Assembly, Session};
use parfocal_align::Verdict;
use parfocal_hal::adapters::Combined;
use parfocal_hal::{Imager, MirrorAxis, MirrorLayout};
use parfocal_simulator::{Config, Sparc};
use tempfile::TempDir;

use crate::rig::assert_fails;

/// A session on a simulator whose sample is `below` metres under the focus.
fn assembled(below: f64, data: &TempDir) -> (Sparc, Session) {
    let sparc = Sparc::new(Config::default(), 1, [5e-6, -5e-6, -below]).unwrap();
    let mut layout = MirrorLayout::default();
    layout.engaged = Some([48e-3, 1e-3]);
    let axes = Combined::new().with(sparc.mirror()).with(sparc.stage());
    let builder = Session::builder().with_camera(Some(Imager::new(sparc.camera())));
    let assembly = Assembly::new(axes).with_mirror(layout, &MirrorAxis::ALL);
    (sparc, builder.with_data_folder(data.path()).assemble(assembly).unwrap())
}

#[tokio::test(start_paused = true)]
async fn only_an_alignment_and_its_undoing_raise_it() {
    let data = TempDir::new().unwrap();
    for below in [20e-6, -20e-6] {
        let (_, session) = assembled(below, &data);
        let run = session.align(Align::new()).await.unwrap();
        assert_eq!(run.outcome.status, Verdict::Aligned, "{}", run.outcome.reason);
        assert_fails(session.move_by([("z", 1e-6)].into()).await, "`z_ceiling`");
        let undone = session.undo(&Record::open(run.folder).unwrap()).await.unwrap();
        assert!((undone.position["z"] - 13e-3).abs() < 0.2e-6);
    }
}

#[tokio::test(start_paused = true)]
async fn no_search_range_lets_an_alignment_raise_it_by_more_than_50_um() {
    let data = TempDir::new().unwrap();
    let (sparc, session) = assembled(120e-6, &data);
    let run = session.align(Align::new().with_range(600e-6)).await.unwrap();
    assert_eq!(run.outcome.status, Verdict::NotAligned);
    assert!(*sparc.truth().travel("z").unwrap().reached.end() <= 13e-3 + 50.1e-6);
}
