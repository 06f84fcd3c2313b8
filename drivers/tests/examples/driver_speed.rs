//! Times every motion driver against its emulator on a pty:
//! `cargo run --release --example driver_speed [MOVES]`.
//!
//! The times include the emulator's own work. A pty has no baud rate, so they leave out the wire.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use parfocal_hal::adapters::Remapped;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Position, Result, Stage, Status, async_trait, invalid, lock,
};
use parfocal_instrument::{Context, Driver, plan_device};
use parfocal_link::emulator::{Bus, Emulator, Medium, Motor, Registers, Server, Tap};
use parfocal_link::{Framing, Link};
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
/// The least that `modbus-axis` needs.
const REGISTERS: &str = "
position.address = 2
target.address = 4
moving = { address = 0, bit = 0 }
stop = [{ address = 6, value = 1 }]
";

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
async fn measure<E: Emulator>(
    driver: &dyn Driver,
    keys: &str,
    (unit, gap): (f64, f64),
    emulator: impl FnOnce(Motor) -> E,
) -> Result<()> {
    let axes = [Axis::new("x", 0.0..=10e-3, STEP, SPEED)];
    let slide = Arc::new(Slide { axes, motion: (0.0, 0.0, Instant::now()).into() });
    let tap = Tap::default();
    let server =
        Server::start(tap.on(emulator(Motor::new(slide.clone(), "x", unit)?)), Medium::Pty);
    let server = server.await?;
    let context = Context::new("d", Some(Link::open(server.port()).await?));
    let device = plan_device(driver, &format!("port = 'pty'\n{keys}"))?.open(&context).await?;
    let name = driver.name();
    let driver = Remapped::new(device.actuator.ok_or_else(|| invalid("it has no axes"))?);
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

/// The keys of the one axis, with those of its `address`.
fn axis(address: &str) -> String {
    format!(
        "[axes.x]\nrange = ['0 mm', '10 mm']\nstep = '{STEP} m'\nspeed = '{SPEED} m/s'\n{address}\n"
    )
}

fn bus(unit: u8, registers: impl Registers) -> Bus {
    Bus::new(Framing::Rtu, &[]).with(unit, registers)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    println!(
        "| driver | commands in a poll | poll, ms | gap, ms | overhead, ms | noticed, ms | at worst, ms |"
    );
    println!("|---|---|---|---|---|---|---|");
    let emulator = |motor| tmcl::TmclEmulator::new(1, [(0, motor)]);
    measure(&tmcl::TmclDriver, &axis("channel = 0"), (STEP, 0.0), emulator).await?;

    let x = zeiss::StageAxis::X;
    let emulator = |motor| zeiss::RemconEmulator::new([(x, motor)]);
    measure(&zeiss::RemconDriver, &axis(""), (x.unit(), 0.0), emulator).await?;

    let unit = axis("unit = 1");
    let emulator = |motor| bus(1, leadshine::LeadshineEmulator::new(motor));
    measure(&leadshine::LeadshineDriver, &unit, (STEP, RTU_GAP), emulator).await?;

    let emulator = |motor| bus(1, az::AzEmulator::new(motor));
    measure(&az::OrientalAzDriver, &unit, (STEP, AZ_GAP), emulator).await?;

    let map = toml::from_str(REGISTERS).map_err(|error| invalid(error.to_string()))?;
    let emulator = |motor| bus(1, mapped::MappedEmulator::new(map, motor));
    let keys = format!("{unit}[registers]{REGISTERS}");
    measure(&mapped::ModbusAxisDriver, &keys, (STEP, RTU_GAP), emulator).await?;

    let keys = "calibration = { xl = [4e-4, 0], xu = [3e-4, 0], yl = [0, 4e-4], yu = [0, 3e-4] }";
    let emulator = |_| bus(2, tfs::BeamShiftEmulator::default());
    measure(&tfs::BeamShiftDriver, keys, (STEP, RTU_GAP), emulator).await?;

    let emulator = |motor| pi::GcsEmulator::default().with(1, [("1".into(), motor)]);
    measure(&pi::GcsDriver, &axis("axis = 1"), (1e-3, 0.0), emulator).await?;

    let address = zaber::Address::new(1, 1)?;
    let emulator = |motor| zaber::ZaberEmulator::new([(address, motor)]);
    measure(&zaber::ZaberDriver, &axis("device = 1"), (STEP, 0.0), emulator).await
}
