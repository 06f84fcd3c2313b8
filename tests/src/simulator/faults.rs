//! Each fault, as generic code meets it.

use std::time::Duration;

use parfocal_hal::{ErrorKind, Imager};
use parfocal_simulator::{Device, Fault, Injection, Sparc};
use tokio::time::{Instant, sleep};

use crate::simulator::assert_near;
use crate::simulator::mechanics::{at, instrument, read};
use crate::simulator::pattern::{clean, flux};

const SECOND: Duration = Duration::from_secs(1);

#[tokio::test(start_paused = true)]
async fn a_stall_freezes_a_move_until_it_times_out_and_is_stopped() {
    let (sparc, mirror, stage) = instrument("", [0.0; 3]);
    let stall = Injection::new(Device::Mirror, Fault::Stall).at(Instant::now() + SECOND);
    sparc.faults().inject(stall).unwrap();
    assert_eq!(mirror.move_to(at("l", 40e-3)).await.unwrap_err().kind(), ErrorKind::Timeout);
    assert!(!mirror.status().await.unwrap().moving());
    stage.move_to(at("z", 12e-3)).await.unwrap();
    sparc.faults().clear();
    sleep(SECOND).await;
    assert_near(read(&mirror, "l").await, 46.2e-3, 1e-8);
}

#[tokio::test(start_paused = true)]
async fn a_brief_stall_only_delays() {
    let (sparc, mirror, _) = instrument("", [0.0; 3]);
    sparc.faults().inject(Injection::new(Device::Mirror, Fault::Stall).lasting(SECOND)).unwrap();
    let start = Instant::now();
    mirror.move_to(at("l", 46e-3)).await.unwrap();
    assert_near(start.elapsed().as_secs_f64(), 2.2, 0.02);
}

#[tokio::test(start_paused = true)]
async fn a_hung_device_answers_when_the_fault_ends_or_is_cleared() {
    let (sparc, ..) = instrument("", [0.0; 3]);
    let (start, stage, hang) =
        (Instant::now(), sparc.stage(), Injection::new(Device::Stage, Fault::Hang));
    sparc.faults().inject(hang.lasting(SECOND)).unwrap();
    stage.status(&[]).await.unwrap();
    assert_eq!(start.elapsed(), SECOND);

    sparc.faults().inject(hang).unwrap();
    let clear = async {
        sleep(60 * SECOND).await;
        assert_eq!(sparc.truth().command_count(), 0);
        sparc.faults().clear();
    };
    tokio::join!(stage.stop(), clear).0.unwrap();
    assert_eq!(start.elapsed(), 61 * SECOND);
}

#[tokio::test(start_paused = true)]
async fn a_lost_link_fails_calls_but_not_the_motor() {
    let (sparc, mirror, _) = instrument("", [0.0; 3]);
    sparc.mirror().start_move(&at("l", 47e-3)).await.unwrap();
    sparc.faults().inject(Injection::new(Device::Mirror, Fault::LostLink).lasting(SECOND)).unwrap();
    let error = sparc.mirror().stop().await.unwrap_err();
    assert_eq!((error.kind(), error.device()), (ErrorKind::Link, Some("mirror")));
    sparc.camera().acquire().await.unwrap();
    sleep(SECOND).await;
    assert_near(read(&mirror, "l").await, 47e-3, 1e-8);
}

#[tokio::test(start_paused = true)]
async fn a_stale_frame_repeats_the_last_and_only_its_stamp_betrays_it() {
    let (sparc, _, stage) = instrument("", [0.0; 3]);
    let (camera, imager) = (sparc.camera(), Imager::new(sparc.camera()));
    let old = camera.acquire().await.unwrap();
    stage.move_by(at("z", 20e-6)).await.unwrap();

    let inject =
        |fault| sparc.faults().inject(Injection::new(Device::Camera, fault).lasting(SECOND));
    inject(Fault::StaleFrame).unwrap();
    let stale = camera.acquire().await.unwrap();
    assert!(stale.pixels == old.pixels && stale.started == old.started);
    let fresh = imager.acquire().await.unwrap();
    assert!(fresh.pixels[[97, 511]] < old.pixels[[97, 511]] / 5.0);

    inject(Fault::DisguisedStaleFrame).unwrap();
    assert!(imager.acquire().await.unwrap().pixels == fresh.pixels);
    assert_eq!(sparc.truth().exposures(), 2);
}

#[tokio::test(start_paused = true)]
async fn even_the_first_frame_can_be_stale() {
    let (sparc, ..) = instrument("", [0.0; 3]);
    sparc.faults().inject(Injection::new(Device::Camera, Fault::StaleFrame)).unwrap();
    assert_eq!(Imager::new(sparc.camera()).acquire().await.unwrap_err().kind(), ErrorKind::Timeout);
}

#[tokio::test(start_paused = true)]
async fn a_dropped_frame_costs_an_exposure() {
    let (sparc, ..) = instrument("", [0.0; 3]);
    sparc
        .faults()
        .inject(Injection::new(Device::Camera, Fault::DroppedFrame).lasting(SECOND / 10))
        .unwrap();
    assert_eq!(sparc.camera().acquire().await.unwrap_err().kind(), ErrorKind::Timeout);
    sparc.camera().acquire().await.unwrap();
    assert_eq!(sparc.truth().exposures(), 2);
}

#[tokio::test(start_paused = true)]
async fn light_stops_when_the_beam_does() {
    let sparc = Sparc::new(clean(""), 1, [0.0; 3]).unwrap();
    let light = async || flux(&sparc.camera().acquire().await.unwrap().pixels);
    let full = light().await;
    let off = Injection::new(Device::Stage, Fault::BeamOff).at(Instant::now() + SECOND / 20);
    sparc.faults().inject(off).unwrap();
    assert!(sparc.beam_on());
    assert_near(light().await / full, 0.25, 0.002);
    assert!(!sparc.beam_on());
    assert_eq!(light().await, 0.0);
}

#[test]
fn impossible_and_endless_injections_are_refused() {
    let faults = Sparc::new(clean(""), 1, [0.0; 3]).unwrap().faults();
    assert!(faults.inject(Injection::new(Device::Camera, Fault::Stall)).is_err());
    assert!(faults.inject(Injection::new(Device::Mirror, Fault::DroppedFrame)).is_err());
    let hang = Injection::new(Device::Mirror, Fault::Hang).lasting(Duration::MAX);
    assert_eq!((0..2000).filter(|_| faults.inject(hang).is_ok()).count(), 1000);
}
