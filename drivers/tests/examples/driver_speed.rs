//! Times every motion driver against its emulator on a pty:
//! `cargo run --release --example driver_speed [MOVES]`.
//!
//! The times include the emulator's own work. A pty has no baud rate, so they leave out the wire.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use parfocal_hal::adapters::Remapped;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Position, Result, Stage, Status, async_trait, lock,
};
use parfocal_link::emulator::{Bus, Emulator, Medium, Motor, Registers, Server, Tap};
use parfocal_link::{AxisSpec, Framing::Rtu, Link};
use parfocal_modbus_axis::{Flag, Number, RegisterMap, Write};
use {
    parfocal_leadshine as leadshine, parfocal_modbus_axis as mapped, parfocal_oriental_az as az,
    parfocal_pi_gcs as pi, parfocal_tfs_beamshift as tfs, parfocal_tmcl as tmcl,
    parfocal_zaber as zaber, parfocal_zeiss_remcon as zeiss,
};

const POLLS_PER_MOVE: usize = 5;
const MOVES: u32 = 60;
const STEP: f64 = 1e-6;
const SPEED: f64 = 1e-3;
/// Milliseconds of silence before a frame: the standard's least, and the AZ's.
const RTU_GAP: f64 = 1.75;
const AZ_GAP: f64 = 3.0;

/// An axis that jumps to its target at a known instant.
struct Slide {
    axes: [Axis; 1],
    /// From, to, and when it arrives.
    motion: Mutex<(f64, f64, Instant)>,
}

impl Slide {
    fn motion(&self) -> MutexGuard<'_, (f64, f64, Instant)> {
        lock(&self.motion)
    }
}

#[async_trait]
impl Actuator for Slide {
    fn name(&self) -> &str {
        "slide"
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let mut motion = self.motion();
        let time = Duration::from_secs_f64((target["x"] - motion.1).abs() / SPEED);
        *motion = (motion.1, target["x"], Instant::now() + time);
        Ok(())
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        let (from, to, arrival) = *self.motion();
        let is_moving = Instant::now() < arrival;
        Ok(Status::from_iter([(
            "x",
            AxisStatus::new(if is_moving { from } else { to }, is_moving),
        )]))
    }

    async fn stop(&self) -> Result<()> {
        Ok(())
    }
}

/// The median and the largest.
fn summary(mut times: Vec<Duration>) -> [f64; 2] {
    times.sort();
    [times.len() / 2, times.len() - 1].map(|index| times[index].as_secs_f64() * 1e3)
}

/// Prints one row. `unit` is the motor's count, and `gap` the silence before each command in ms.
async fn measure<E: Emulator, A: Actuator + 'static>(
    name: &str,
    (unit, gap): (f64, f64),
    emulator: impl FnOnce(Motor) -> E,
    connect: impl AsyncFnOnce(Link) -> Result<A>,
) -> Result<()> {
    let axes = [Axis::new("x", 0.0..=10e-3, STEP, SPEED)];
    let slide = Arc::new(Slide { axes, motion: (0.0, 0.0, Instant::now()).into() });
    let tap = Tap::default();
    let server =
        Server::start(tap.on(emulator(Motor::new(slide.clone(), "x", unit)?)), Medium::Pty);
    let server = server.await?;
    let driver = Remapped::new(connect(Link::open(server.port()).await?).await?);
    // The emulators never mislead, and waiting out a real device's latency would hide the polling.
    let stage = Stage::new(driver.adjust("x", |axis| axis.latency = Duration::ZERO)?)?;

    let given = std::env::args().nth(1).and_then(|word| word.parse().ok());
    let moves = given.unwrap_or(MOVES).max(1);
    tap.take_requests();
    let mut polls = Vec::new();
    for _ in 0..POLLS_PER_MOVE * moves as usize {
        let began = Instant::now();
        stage.status().await?;
        polls.push(began.elapsed());
    }
    let (commands, [poll, _]) = ((tap.take_requests().len() / polls.len()) as f64, summary(polls));

    let mut delays = Vec::new();
    for index in 0..moves {
        // Lengths differ, so that arrivals fall at every phase of the polling.
        let (target, began) = (f64::from((index + 1) % 2 * (30 + index)) * STEP, Instant::now());
        stage.move_to(Position::from([("x", target)])).await?;
        // The beam shift arrives at once, so its whole move counts.
        delays.push(slide.motion().2.max(began).elapsed());
    }
    let (overhead, [median, worst]) = (poll / commands - gap, summary(delays));
    println!(
        "| `{name}` | {commands} | {poll:.2} | {gap} | {overhead:.2} | {median:.1} | {worst:.1} |"
    );
    Ok(())
}

fn axes<A>(address: A) -> Vec<AxisSpec<A>> {
    let mut axis = AxisSpec::new("x", address).with_travel(0.0..=10e-3, STEP);
    axis.speed = Some(SPEED);
    vec![axis]
}

fn bus(unit: u8, registers: impl Registers) -> Bus {
    Bus::new(Rtu, &[]).with(unit, registers)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    println!(
        "| driver | commands in a poll | poll, ms | gap, ms | overhead, ms | noticed, ms | at worst, ms |"
    );
    println!("|---|---|---|---|---|---|---|");
    let emulator = |motor| tmcl::TmclEmulator::new(1, [(0, motor)]);
    let connect = async |link| tmcl::Tmcl::connect("d", link, tmcl::Config::new(axes(0))).await;
    measure("tmcl", (STEP, 0.0), emulator, connect).await?;

    let x = zeiss::StageAxis::X;
    let emulator = |motor| zeiss::RemconEmulator::new([(x, motor)]);
    let connect = async |link| zeiss::Remcon::connect("d", link, zeiss::Config::new(axes(x))).await;
    measure("zeiss-remcon", (x.unit(), 0.0), emulator, connect).await?;

    let emulator = |motor| bus(1, leadshine::LeadshineEmulator::new(motor));
    let connect =
        async |link| leadshine::connect("d", link, leadshine::Config::new(Rtu, axes(1))).await;
    measure("leadshine", (STEP, RTU_GAP), emulator, connect).await?;

    let emulator = |motor| bus(1, az::AzEmulator::new(motor));
    let connect = async |link| az::connect("d", link, az::Config::new(Rtu, axes(1))).await;
    measure("oriental-az", (STEP, AZ_GAP), emulator, connect).await?;

    let map =
        RegisterMap::new(Number::new(2), Number::new(4), Flag::new(0, 0), vec![Write::new(6, 1)]);
    let config = mapped::Config::new(Rtu, map.clone(), axes(1));
    let emulator = |motor| bus(1, mapped::MappedEmulator::new(map, motor));
    let connect = async |link| mapped::connect("d", link, config).await;
    measure("modbus-axis", (STEP, RTU_GAP), emulator, connect).await?;

    let calibration = tfs::Calibration::new([4e-4, 0.0], [3e-4, 0.0], [0.0, 4e-4], [0.0, 3e-4])?;
    let emulator = |_| bus(2, tfs::BeamShiftEmulator::default());
    let connect =
        async |link| tfs::BeamShift::connect("d", link, tfs::Config::new(Rtu, calibration)).await;
    measure("tfs-beamshift", (STEP, RTU_GAP), emulator, connect).await?;

    let emulator = |motor| pi::GcsEmulator::default().with(1, [("1".into(), motor)]);
    let connect = async |link| pi::Gcs::connect("d", link, pi::Config::new(axes("1".into()))).await;
    measure("pi-gcs", (1e-3, 0.0), emulator, connect).await?;

    let address = zaber::Address::new(1, 1)?;
    let emulator = |motor| zaber::ZaberEmulator::new([(address, motor)]);
    let connect = async |link| zaber::connect("d", link, zaber::Config::new(axes(address))).await;
    measure("zaber", (STEP, 0.0), emulator, connect).await
}
