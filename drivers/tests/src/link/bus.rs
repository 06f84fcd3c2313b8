//! A Modbus with dead, deaf and busy units, gateways, and adapters that echo.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::join_all;
use parfocal_hal::{ErrorKind, async_trait};
use parfocal_link::emulator::{Bus, Diagnostics, Faults, LineFault, Refusal, Registers, Rig};
use parfocal_link::{Framing, Kind, Modbus};
use tokio::time::Instant;

const TIMEOUT: Duration = Duration::from_millis(250);

/// A unit whose registers hold their addresses. Clones are the same one.
#[derive(Clone, Default)]
struct Unit {
    /// What it answers to the next requests.
    refusals: Arc<Mutex<Vec<Refusal>>>,
    writes: Arc<Mutex<Vec<Instant>>>,
}

#[async_trait]
impl Registers for Unit {
    async fn read(&mut self, address: u16, _: u16, _: &Faults) -> Result<Vec<u16>, Refusal> {
        self.refusals.lock().unwrap().pop().map_or(Ok(vec![address]), Err)
    }

    async fn write(&mut self, _: u16, _: &[u16], _: &Faults) -> Result<(), Refusal> {
        self.refusals.lock().unwrap().pop().map_or(Ok(()), Err)?;
        self.writes.lock().unwrap().push(Instant::now());
        Ok(())
    }
}

async fn serve(bus: Bus, framing: Framing) -> (Rig, [Modbus; 3]) {
    let rig = Rig::start(bus, &[]).await.unwrap();
    let units = [1, 2, 3].map(|unit| Modbus::new(rig.link.clone(), framing, unit).unwrap());
    (rig, units)
}

#[tokio::test(start_paused = true)]
async fn every_stop_goes_out_before_any_resynchronising() {
    for (dead, limit) in [(2, 2 * TIMEOUT), (0, Duration::from_millis(60))] {
        let last = Unit::default();
        let bus = Bus::new(Framing::Rtu, &[]).with_diagnostics(Diagnostics::Ignores);
        let bus = (dead + 1..3).fold(bus, |bus, unit| bus.with(unit, Unit::default()));
        let (_rig, units) = serve(bus.with(3, last.clone()), Framing::Rtu).await;
        let began = Instant::now();
        let stops = join_all(units.iter().map(|unit| unit.write_one(Kind::Stop, 0, 1))).await;
        assert_eq!(stops.iter().filter(|stop| stop.is_err()).count(), usize::from(dead));
        assert!(last.writes.lock().unwrap()[0] - began <= limit, "{dead} dead");
    }
}

#[tokio::test(start_paused = true)]
async fn exceptions_that_pass_are_ridden_out_and_those_that_stay_are_named() {
    for (refusal, passing, kind, words) in [
        (Refusal::Busy, 30, ErrorKind::Busy, "unit 1 stays busy"),
        (Refusal::Silent, 2, ErrorKind::Timeout, "no answer from unit 1"),
    ] {
        let unit = Unit::default();
        let bus = Bus::new(Framing::Tcp, &[]).with(1, unit.clone());
        let (_rig, [first, ..]) = serve(bus, Framing::Tcp).await;
        *unit.refusals.lock().unwrap() = vec![refusal; passing];
        assert_eq!(first.read_one(7).await.unwrap(), 7);
        *unit.refusals.lock().unwrap() = vec![refusal; 1000];
        let error = first.read_one(7).await.unwrap_err();
        assert!(error.kind() == kind && error.message().contains(words), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_move_that_waits_for_a_busy_unit_is_not_sent_after_a_stop() {
    let unit = Unit::default();
    let (_rig, [first, ..]) =
        serve(Bus::new(Framing::Rtu, &[]).with(1, unit.clone()), Framing::Rtu).await;
    *unit.refusals.lock().unwrap() = vec![Refusal::Busy; 20];
    let (motion, stop) = tokio::join!(first.write(Kind::Motion, 0, &[1]), async {
        tokio::time::sleep(Duration::from_millis(100)).await;
        first.write(Kind::Stop, 0, &[2]).await
    });
    assert!(stop.is_ok() && motion.unwrap_err().kind() == ErrorKind::Stopped);
    assert_eq!(unit.writes.lock().unwrap().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn an_echo_is_never_taken_for_an_answer() {
    use Diagnostics::{Ignores, Refuses, Returns};
    for (diagnostics, echoes) in
        [(Refuses, true), (Returns, true), (Ignores, true), (Returns, false)]
    {
        let unit = Unit::default();
        let bus = Bus::new(Framing::Rtu, &[]).with_diagnostics(diagnostics).with(1, unit.clone());
        let (rig, [live, dead, _]) =
            serve(if echoes { bus.with_echo() } else { bus }, Framing::Rtu).await;
        live.write_one(Kind::Query, 0, 1).await.unwrap();
        for (address, fault) in
            (1..).zip([LineFault::Split, LineFault::Late(TIMEOUT * 3 / 2), LineFault::Garbled])
        {
            rig.server.faults().spoil([fault]);
            assert_eq!(live.read_one(address).await.unwrap(), address, "{diagnostics:?}");
            live.write(Kind::Query, 0, &[1, 2]).await.unwrap();
        }
        *unit.refusals.lock().unwrap() = vec![Refusal::Value];
        assert_eq!(live.write_one(Kind::Query, 0, 1).await.unwrap_err().kind(), ErrorKind::Device);
        assert_eq!(dead.write_one(Kind::Stop, 0, 1).await.unwrap_err().kind(), ErrorKind::Timeout);
    }
}
