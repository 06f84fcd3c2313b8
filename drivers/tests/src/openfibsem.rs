//! The driver against its emulator, on the simulated two-beam column and a paused clock.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::conformance::{Options, check_actuator, check_beam, check_camera, check_miller};
use parfocal_hal::milling::{
    CurrentChange, CurrentLog, Cut, Mill, Miller, Outline, Rectangle, Shape,
};
use parfocal_hal::{Beam, Camera, CancellationToken, ErrorKind, Result, Stage, async_trait};
use parfocal_instrument::toolkit::dose::SILICON_RATE;
use parfocal_link::emulator::Rig;
use parfocal_openfibsem::{OpenFibsemDriver, OpenFibsemEmulator};
use parfocal_simulator::Ion;
use tokio::time::sleep;

use crate::support::keys::{Keys, Opened};
use crate::support::milling::{
    self, SIZE, assert_fails, assert_has_pit, assert_is_as_found, pit, run, sunk,
};

struct Bench {
    rig: Rig,
    ion: Arc<Ion>,
    /// The stage and the electron column.
    fib: Opened,
    /// The ion column, as the driver offers it.
    ions: Opened,
    mill: Mill,
}

/// Connects with all that a Tescan needs to be told.
async fn connect(faults: &[&str]) -> Result<Bench> {
    connect_with(faults, |keys| keys).await
}

async fn connect_with(faults: &[&str], change: fn(Keys) -> Keys) -> Result<Bench> {
    let (column, ion) = milling::column();
    let rig = Rig::start(OpenFibsemEmulator::new(column, ion.clone()), faults).await?;
    let [width, height] = SIZE;
    let text = format!(
        "host = 'any'
        width = {width}
        height = {height}
        beams_may_come_on = true
        etching_rate = {SILICON_RATE}"
    );
    let fib = change(Keys::new(&OpenFibsemDriver, "fib", &text)).open(&rig.link).await?;
    let ions = fib.ion_column();
    Ok(Bench { rig, ion, mill: Mill::new(ions.miller().clone()), fib, ions })
}

/// How often each of `endpoints` has been asked.
fn counts<const N: usize>(rig: &Rig, endpoints: [&str; N]) -> [usize; N] {
    let sent = rig.tap.take_requests();
    endpoints
        .map(|name| sent.iter().filter(|one| one.starts_with(&format!("POST /{name} "))).count())
}

#[tokio::test(start_paused = true)]
async fn it_conforms_with_either_vendor_behind_it() {
    let options = Options::new().with_moves(100e-6).with_settings().with_milling(pit(Cut::Even));
    for faults in [&[][..], &["tescan"], &["slow-start", "late"]] {
        let Bench { rig: _rig, fib, ions, ion, .. } = connect(faults).await.unwrap();
        let mut report = Box::pin(check_actuator(fib.actuator().clone(), &options)).await;
        for column in [&fib, &ions] {
            report.merge(Box::pin(check_beam(column.beam().clone(), &options)).await);
            report.merge(Box::pin(check_camera(column.camera().clone(), &options)).await);
        }
        report.merge(Box::pin(check_miller(ions.miller().clone(), &options)).await);
        report.assert_passed();
        assert_eq!(ion.truth().jobs_started(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn a_job_is_milled_where_it_was_drawn_with_the_nearest_current() {
    for faults in [&[][..], &["tescan"]] {
        let (bench, mut job) = (connect(faults).await.unwrap(), pit(Cut::Even));
        job.current = 1.1e-9;
        let milled = bench.mill.run(&job, &CancellationToken::new()).await.unwrap();
        assert_eq!(milled.current, 1e-9);
        assert_has_pit(&bench.ion);
        assert_is_as_found(&bench.ion).await;
        assert_eq!(counts(&bench.rig, ["draw_patterns", "run_milling"]), [1, 1]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_lost_answer_to_the_shapes_or_the_start_is_not_sent_again() {
    for (fault, starts) in [("drops-draw", 0), ("drops-start", 1)] {
        let bench = connect(&[fault]).await.unwrap();
        assert_eq!(run(&bench.mill, &pit(Cut::Even)).await.unwrap_err().kind(), ErrorKind::Link);
        assert_is_as_found(&bench.ion).await;
        assert!(sunk(&bench.ion, [0.0; 2]) < 0.05);
        let sent = counts(&bench.rig, ["draw_patterns", "run_milling", "finish_milling"]);
        assert_eq!(sent, [1, starts, 1]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_job_that_begins_after_its_cancel_is_still_stopped() {
    let (bench, cancel) = (connect(&["slow-start"]).await.unwrap(), CancellationToken::new());
    let job = pit(Cut::Even);
    let (ended, ()) = tokio::join!(bench.mill.run(&job, &cancel), async {
        bench.mill.watch().wait_for(|now| now.has_started).await.unwrap();
        sleep(Duration::from_millis(100)).await;
        cancel.cancel();
    });
    assert_eq!(ended.unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(bench.ion.truth().jobs_started(), 1);
    assert_is_as_found(&bench.ion).await;
    assert!(sunk(&bench.ion, [0.0; 2]) < 0.05);
}

#[tokio::test(start_paused = true)]
async fn what_would_be_milled_otherwise_than_asked_is_refused() {
    let square = Rectangle::new([0.0; 2], [1e-6; 2]);
    let bitmap = Outline::Bitmap { rectangle: square, doses: Arc::new(ndarray::array![[1.0]]) };
    for (fault, shape, current, words) in [
        (
            "late",
            Shape::new(bitmap, 1e-6),
            1e-9,
            "shape 2: OpenFIBSEM's server cannot pass a bitmap",
        ),
        ("tescan", Shape::exclusion(square), 1e-9, "an exclusion zone on to a Tescan"),
        ("late", Shape::new(square, 1e-6), 4e-9, "no current near 4 nA"),
        ("tescan", Shape::new(square, 1e-6), 4e-9, "`30 keV; 2 nA`"),
        ("stuck-aperture", Shape::new(square, 1e-6), 1e-9, "and reads 20 pA"),
    ] {
        let (bench, mut job) = (connect(&[fault]).await.unwrap(), pit(Cut::Even));
        job.shapes.push(shape);
        job.current = current;
        assert_fails(run(&bench.mill, &job).await, words);
        assert_eq!(bench.ion.truth().jobs_started(), 0);
    }
    assert_fails(connect(&["other-version"]).await, "any_version");
    let bench = connect(&["refuses-moves"]).await.unwrap();
    let stage = Stage::new(bench.fib.actuator().clone()).unwrap();
    assert_fails(stage.move_to([("x", 5e-4)].into()).await, "the server's log");
}

#[tokio::test(start_paused = true)]
async fn an_ion_image_is_taken_with_ions() {
    let (bench, (_, twin)) = (connect(&[]).await.unwrap(), milling::column());
    let column = &bench.ions;
    column.beam().set_field_of_view(48e-6).await.unwrap();
    twin.set_field_of_view(48e-6).await.unwrap();
    twin.configure(&column.camera().settings().await.unwrap()).await.unwrap();
    let (frame, direct) = (column.camera().acquire().await.unwrap(), twin.acquire().await.unwrap());
    assert_eq!((frame.pixels, frame.pixel_size), (direct.pixels, Some(0.5e-6)));
}

#[tokio::test(start_paused = true)]
async fn a_thermo_fisher_is_given_no_job_whose_application_file_or_order_it_would_change() {
    let disc = Outline::Circle { centre: [0.0; 2], radius: 1e-6, inner_radius: 0.0 };
    let [even, cleaning] = [Cut::Even, Cut::Cleaning].map(|cut| pit(cut).shapes.remove(0));
    let line = Shape::new(Outline::Line { start: [0.0; 2], end: [1e-6; 2] }, 1e-6);
    for (fault, file, shapes, words) in [
        ("late", "Pt dep", vec![line.clone()], r#"`allow = ["Pt dep"]`"#),
        ("late", "Pt dep", vec![even.clone()], "with `Si` in place of `Pt dep`"),
        ("late", "Pt dep", vec![Shape::new(disc, 1e-6)], "with `Si` in place of `Pt dep`"),
        ("only-si", "Si", vec![cleaning.clone()], "lacks `Si-ccs`"),
        ("late", "Si", vec![even.clone(), cleaning.clone()], "`patterning_mode: Serial`"),
        ("tescan", "Pt dep", vec![even], "a Tescan has no application files"),
    ] {
        let (bench, mut job) = (connect(&[fault]).await.unwrap(), pit(Cut::Even));
        job.recipe.application_file = Some(file.into());
        job.shapes = shapes;
        job.is_parallel = true;
        assert_fails(run(&bench.mill, &job).await, words);
        assert_eq!(bench.ion.truth().jobs_started(), 0);
    }
    for (file, shape) in [("Pt dep", line), ("Si", cleaning)] {
        let bench = connect_with(&[], |keys| keys.with("allow = ['Pt dep']")).await.unwrap();
        let mut job = pit(Cut::Even);
        job.recipe.application_file = Some(file.into());
        job.shapes = vec![shape];
        bench.mill.check(&job).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_tescan_mills_only_at_a_rate_that_somebody_has_stated() {
    let bench = connect_with(&["tescan"], |keys| keys.without("etching_rate")).await.unwrap();
    assert_fails(run(&bench.mill, &pit(Cut::Even)).await, "`etching_rate`");
    assert_eq!(bench.ion.truth().jobs_started(), 0);

    for (own, depth) in [(None, 0.5), (Some(SILICON_RATE), 1.0)] {
        let doubled = |keys: Keys| keys.with(&format!("etching_rate = {}", 2.0 * SILICON_RATE));
        let (bench, mut job) = (connect_with(&["tescan"], doubled).await.unwrap(), pit(Cut::Even));
        job.recipe.rate = own;
        run(&bench.mill, &job).await.unwrap();
        assert!((sunk(&bench.ion, [0.0; 2]) - depth).abs() < 0.02);
    }
}

#[tokio::test(start_paused = true)]
async fn a_tescan_whose_server_has_just_started_gives_images() {
    let bench = connect(&["tescan"]).await.unwrap();
    for column in [&bench.fib, &bench.ions] {
        assert_eq!(column.beam().stigmators().await.unwrap_err().kind(), ErrorKind::Unsupported);
        assert_eq!(column.camera().acquire().await.unwrap().width(), SIZE[0]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_preset_is_waited_for_and_milling_is_ended_once() {
    let bench = connect(&["tescan", "slow-preset"]).await.unwrap();
    bench.ions.camera().acquire().await.unwrap();
    run(&bench.mill, &pit(Cut::Even)).await.unwrap();
    assert_has_pit(&bench.ion);
    assert_is_as_found(&bench.ion).await;
    let sent = counts(&bench.rig, ["setup_milling", "finish_milling", "beam_settings/set"]);
    assert_eq!(sent, [2, 1, 0]);
}

#[tokio::test(start_paused = true)]
async fn a_stop_during_a_slow_preset_leaves_the_column_as_it_was_found() {
    // The first preset is the one in force, the second is the job's, and the third comes with the
    // shapes.
    for seconds in [10, 60, 110] {
        let (bench, job) = (connect(&["tescan", "slow-preset"]).await.unwrap(), pit(Cut::Even));
        let (ended, stopped) = tokio::join!(run(&bench.mill, &job), async {
            sleep(Duration::from_secs(seconds)).await;
            bench.mill.stop().await
        });
        stopped.unwrap();
        assert_eq!(ended.unwrap_err().kind(), ErrorKind::Stopped);
        assert_eq!(bench.ion.truth().jobs_started(), 0);
        assert_is_as_found(&bench.ion).await;
    }
}

#[tokio::test(start_paused = true)]
async fn nothing_is_milled_once_a_preset_has_moved_the_beam() {
    let bench = connect(&["tescan", "loses-shift"]).await.unwrap();
    bench.ion.set_shift([2e-6, 0.0]).await.unwrap();
    assert_fails(run(&bench.mill, &pit(Cut::Even)).await, "has moved the ion image");
    assert_eq!(bench.ion.truth().jobs_started(), 0);
    assert_is_as_found(&bench.ion).await;
}

#[tokio::test(start_paused = true)]
async fn nothing_switches_on_the_ion_beam_of_a_tescan() {
    let unasked = connect_with(&["tescan"], |keys| keys.without("beams_may_come_on"));
    let (unasked, allowed) = (unasked.await.unwrap(), connect(&["tescan"]).await.unwrap());
    let electrons = &unasked.fib;
    assert_fails(electrons.beam().set_field_of_view(48e-6).await, "`beams_may_come_on = true`");
    assert_fails(electrons.camera().acquire().await, "`beams_may_come_on = true`");

    for (bench, words) in [(unasked, "`beams_may_come_on = true`"), (allowed, "seems to be off")] {
        let (column, setting) = (&bench.ions, bench.ion.ion().await.unwrap());
        bench.ion.set_on(false).await.unwrap();
        assert_fails(column.beam().set_field_of_view(48e-6).await, words);
        assert_fails(column.beam().set_shift([1e-6; 2]).await, words);
        assert_fails(column.camera().acquire().await, words);
        assert_fails(run(&bench.mill, &pit(Cut::Even)).await, words);
        assert_fails(bench.ions.miller().set_ion(&setting).await, words);
        assert!(!bench.ion.is_on().await.unwrap());
    }
}

#[derive(Debug, Default)]
struct Log(Mutex<Option<CurrentChange>>);

#[async_trait]
impl CurrentLog for Log {
    fn noted(&self) -> Option<CurrentChange> {
        self.0.lock().unwrap().clone()
    }

    async fn note(&self, change: Option<CurrentChange>) {
        *self.0.lock().unwrap() = change;
    }
}

#[tokio::test(start_paused = true)]
async fn a_beam_that_is_switched_off_during_a_job_stays_off_and_gets_its_preset_back_later() {
    let (bench, job) = (connect(&["tescan"]).await.unwrap(), pit(Cut::Even));
    let mill = bench.mill.clone().with_log(Arc::new(Log::default()));
    let (ended, ()) = tokio::join!(run(&mill, &job), async {
        mill.watch().wait_for(|now| !now.elapsed.is_zero()).await.unwrap();
        bench.ion.stop().await.unwrap();
        bench.ion.set_on(false).await.unwrap();
    });
    assert_fails(ended, "MAY STILL HAVE ITS MILLING CURRENT");
    assert_eq!(mill.recover().await.unwrap(), None);
    assert!(!bench.ion.is_on().await.unwrap());
    bench.ion.set_on(true).await.unwrap();
    mill.ready_for_image().await.unwrap();
    assert_is_as_found(&bench.ion).await;
}
