//! The driver against its emulator, on the simulated mirror.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::conformance::{Options, check_actuator};
use parfocal_hal::{Actuator, ErrorKind, Result, Stage, async_trait};
use parfocal_link::Link;
use parfocal_link::emulator::{Emulator, Faults, Medium, Motor, Server};
use parfocal_simulator::Sparc;
use parfocal_simulator::config::Start;
use parfocal_tmcl::TmclEmulator;
use tokio::time::sleep;

use super::mirror_keys;
use crate::support::mirror::{STEP, reference, s};

/// The emulator, noting what is written to the output that powers the switches.
struct Tapped(TmclEmulator, Arc<Mutex<Vec<u8>>>);

#[async_trait]
impl Emulator for Tapped {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        if let [_, 14, 0, 2, _, _, _, level, _, ..] = input[..] {
            self.1.lock().unwrap().push(level);
        }
        self.0.answer(input, faults).await
    }

    fn faults(&self) -> &'static [&'static str] {
        self.0.faults()
    }
}

struct Rig {
    sparc: Sparc,
    server: Server,
    power: Arc<Mutex<Vec<u8>>>,
}

impl Rig {
    async fn new(start: Start, medium: Medium) -> Self {
        let mut config = parfocal_simulator::Config::default();
        config.mechanics.start = start;
        let (sparc, power) = (Sparc::new(config, 1, [0.0; 3]).unwrap(), Arc::default());
        let motors = [(0, "s"), (1, "l")]
            .map(|(n, axis)| (n, Motor::new(sparc.mirror(), axis, STEP).unwrap()));
        let emulator = Tapped(TmclEmulator::new(4, motors), Arc::clone(&power));
        Self { sparc, server: Server::start(Box::new(emulator), medium).await.unwrap(), power }
    }

    async fn connect(&self, changes: &str) -> Result<Arc<dyn Actuator>> {
        mirror_keys().with(changes).actuator(&Link::open(self.server.port()).await?).await
    }

    async fn stage(&self) -> Stage {
        Stage::new(self.connect("").await.unwrap()).unwrap()
    }

    fn set(&self, fault: &str, is_on: bool) {
        self.server.faults().set(fault, is_on).unwrap();
    }
}

async fn is_referenced(stage: &Stage) -> bool {
    stage.status().await.unwrap().axis("s").unwrap().referenced
}

#[tokio::test(start_paused = true)]
async fn it_conforms_even_on_a_bad_line() {
    for faults in [&[][..], &["split", "garbled"]] {
        let rig = Rig::new(Start::Unreferenced, Medium::Memory).await;
        faults.iter().for_each(|fault| rig.set(fault, true));
        let options = Options::new().with_moves(500e-6).with_referencing();
        check_actuator(rig.connect("").await.unwrap(), &options).await.assert_passed();
    }
}

#[tokio::test(start_paused = true)]
async fn late_and_missing_replies_never_give_a_wrong_position() {
    let rig = Rig::new(Start::Engaged, Medium::Memory).await;
    let stage = rig.stage().await;
    ["late", "missing"].into_iter().for_each(|fault| rig.set(fault, true));
    for steps in [-1.0, 1000.0, -50_000.0, 7.0] {
        assert_eq!(stage.move_to(s(steps * STEP)).await.unwrap(), s(steps * STEP));
    }
}

#[cfg(unix)]
#[tokio::test]
async fn it_moves_through_a_pty() {
    let rig = Rig::new(Start::Engaged, Medium::Pty).await;
    rig.stage().await.move_by(s(20e-6)).await.unwrap();
    assert!((rig.sparc.truth().misalignment()[1] - 20e-6).abs() < 2.0 * STEP);
}

#[tokio::test(start_paused = true)]
async fn a_move_to_the_limit_stays_inside_it() {
    let rig = Rig::new(Start::Engaged, Medium::Memory).await;
    let reached = rig.stage().await.move_to(s(-1e-3)).await.unwrap()["s"];
    assert!((-1e-3..-1e-3 + STEP).contains(&reached));
}

#[tokio::test(start_paused = true)]
async fn without_its_supply_it_reads_but_refuses_to_move_and_recovers_its_ramp() {
    let rig = Rig::new(Start::Engaged, Medium::Memory).await;
    rig.set("no-supply", true);
    rig.set("no-ramp", true);
    let stage = rig.stage().await;
    assert!(stage.move_to(s(0.0)).await.unwrap_err().message().contains("supply is at 4.6 V"));
    rig.set("no-supply", false);
    assert_eq!(stage.move_to(s(0.0)).await.unwrap(), s(0.0));
}

#[tokio::test(start_paused = true)]
async fn the_board_remembers_a_reference_and_forgets_a_failed_one() {
    let rig = Rig::new(Start::Unreferenced, Medium::Memory).await;
    assert_eq!(
        rig.stage().await.move_to(s(0.0)).await.unwrap_err().kind(),
        ErrorKind::NotReferenced
    );
    reference(&rig.stage().await).await.unwrap();
    let stage = rig.stage().await;
    assert!(is_referenced(&stage).await);

    stage.move_to(s(1e-3)).await.unwrap();
    let (stalled, ()) = tokio::join!(reference(&stage), async {
        sleep(Duration::from_millis(200)).await;
        rig.set("stall", true);
    });
    assert!(stalled.unwrap_err().message().contains("stalled"));
    assert!(!is_referenced(&stage).await && !rig.sparc.truth().is_moving());
    assert_eq!(*rig.power.lock().unwrap(), [1, 0, 1, 0]);
}

#[tokio::test(start_paused = true)]
async fn the_switches_stay_powered_until_the_last_search_ends() {
    let rig = Rig::new(Start::Engaged, Medium::Memory).await;
    let (driver, both) = (rig.connect("").await.unwrap(), ["s".to_owned(), "l".to_owned()]);
    for axis in &both {
        driver.start_reference(axis).await.unwrap();
    }
    for (seconds, power) in [(10, &[1, 1][..]), (60, &[1, 1, 0])] {
        sleep(Duration::from_secs(seconds)).await;
        assert!(driver.status(&both).await.unwrap().axis("s").unwrap().referenced);
        assert_eq!(*rig.power.lock().unwrap(), power);
    }
}

#[tokio::test(start_paused = true)]
async fn a_dead_switch_is_noticed_before_the_search() {
    let rig = Rig::new(Start::Engaged, Medium::Memory).await;
    rig.set("dead-switch", true);
    let stage = rig.stage().await;
    assert!(reference(&stage).await.unwrap_err().message().contains("has no power"));
    assert!(!is_referenced(&stage).await && rig.sparc.truth().error() < 2.0 * STEP);
}

#[tokio::test(start_paused = true)]
async fn a_wrong_configuration_is_named() {
    let rig = Rig::new(Start::Engaged, Medium::Memory).await;
    let changes = [
        ("address = 1", "check its power and address"),
        ("axes.s.channel = 7", "no such motor"),
        ("axes.s.channel = 1", "`channel` of its own"),
        ("axes.s.speed = '1 m/s'", "change `speed`"),
    ];
    for (change, words) in changes {
        let error = rig.connect(change).await.unwrap_err().to_string();
        assert!(error.starts_with("mirror") && error.contains(words), "{error}");
    }
    let error = mirror_keys().without("axes.s.step").plan().err().unwrap();
    assert!(error.message().contains("missing key `step`"), "{error}");
}
