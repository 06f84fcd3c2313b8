//! The state that all devices share, brought up to the clock whenever somebody looks.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

use parfocal_hal::{Error, ErrorKind, Position, Result};
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

use crate::config::{Config, Start};
use crate::faults::{Device, Fault, Schedule};
use crate::mechanics::Carriage;
use crate::optics::best_position;
use crate::seed::Stream;
use crate::truth::{Command, CommandKind};
use crate::wiring::Wiring;

/// Commands kept in the log: twenty times those of a long alignment.
const LOG_LENGTH: usize = 10_000;

/// The longest stretch, in seconds, without a look for contact while the mirror may be crossing
/// the sample's edge. At the default speeds that is 2 µm of travel.
const CONTACT_INTERVAL: f64 = 1e-3;

/// The device of each carriage: `l`, `s`, `z`, `x`, `y` and the tilt.
const OWNERS: [Device; 6] =
    [Device::Mirror, Device::Mirror, Device::Stage, Device::Stage, Device::Stage, Device::Stage];
/// The place of the tilt among them.
const TILT: usize = 5;

#[derive(Debug)]
pub(crate) struct World {
    now: Instant,
    /// l, s, z, x, y, and the tilt if there is one.
    carriages: Vec<Carriage>,
    /// Of `l` and `s`, in the optics' x, y and z.
    directions: [[f64; 3]; 2],
    wiring: Wiring,
    /// Where the source is, from the focus, when no axis is misaligned.
    best: [f64; 3],
    gap: f64,
    engaged_l: f64,
    overlap: f64,
    sample_width: f64,
    touching: bool,
    pub(crate) collisions: usize,
    pub(crate) exposures: u64,
    pub(crate) blanked: bool,
    /// For how many seconds the beam has been off or blanked, in all.
    pub(crate) dark_seconds: f64,
    /// For how many seconds it has been on the sample.
    pub(crate) beam_seconds: f64,
    pub(crate) faults: Schedule,
    pub(crate) log: VecDeque<Command>,
    pub(crate) commands: u64,
}

impl World {
    fn new(config: &Config, seed: u64, misalignment: [f64; 3]) -> Self {
        let mechanics = &config.mechanics;
        let linear = mechanics.axes().into_iter().enumerate().map(|(i, (name, axis))| {
            let start = if OWNERS[i] == Device::Mirror { mechanics.start } else { Start::Engaged };
            let misalignment = misalignment.get(i).copied().unwrap_or(0.0);
            Carriage::new(name, axis, start, misalignment, Stream::Axis(i).of(seed))
        });
        let tilt = mechanics.tilt_axis().map(|axis| {
            Carriage::new("tilt", &axis, Start::Engaged, 0.0, Stream::Axis(TILT).of(seed)).turning()
        });
        let carriages = linear.chain(tilt).collect();
        let mut world = Self {
            now: Instant::now(),
            carriages,
            directions: mechanics.directions(),
            wiring: Wiring::new(config, misalignment),
            best: best_position(config, seed),
            gap: config.mirror.gap.0,
            engaged_l: mechanics.l.engaged.0,
            overlap: mechanics.overlap.0,
            sample_width: mechanics.sample_width.0,
            touching: false,
            collisions: 0,
            exposures: 0,
            blanked: false,
            dark_seconds: 0.0,
            beam_seconds: 0.0,
            faults: Schedule::default(),
            log: VecDeque::new(),
            commands: 0,
        };
        world.feel_for_contact();
        world
    }

    pub(crate) fn now(&self) -> Instant {
        self.now
    }

    pub(crate) fn carriages(&self) -> impl Iterator<Item = (Device, &Carriage)> {
        OWNERS.into_iter().zip(&self.carriages)
    }

    pub(crate) fn carriages_of(&mut self, device: Device) -> impl Iterator<Item = &mut Carriage> {
        let owned = OWNERS.into_iter().zip(&mut self.carriages);
        owned.filter_map(move |(owner, carriage)| (owner == device).then_some(carriage))
    }

    pub(crate) fn has(&self, device: Device, fault: Fault) -> bool {
        self.faults.is_active(device, fault, self.now)
    }

    pub(crate) fn beam_on(&self) -> bool {
        !Device::ALL.into_iter().any(|device| self.has(device, Fault::BeamOff))
    }

    pub(crate) fn misalignment(&self) -> [f64; 3] {
        self.wiring.misalignment([0, 1, 2].map(|i| &self.carriages[i]))
    }

    pub(crate) fn misalign(&mut self, misalignment: [f64; 3]) {
        self.carriages.iter_mut().zip(misalignment).for_each(|(axis, off)| axis.misalign(off));
        self.wiring.origin = misalignment;
        self.feel_for_contact();
    }

    /// The source as the mirror sees it. Moving the mirror moves the source the other way.
    pub(crate) fn source(&self) -> [f64; 3] {
        let [l, s, z] = self.wiring.displacement([0, 1, 2].map(|i| &self.carriages[i]));
        let ([along_l, along_s], raised) = (self.directions, [0.0, 0.0, z]);
        [0, 1, 2].map(|i| self.best[i] + raised[i] - (l * along_l[i] + s * along_s[i]))
    }

    pub(crate) fn record(&mut self, device: Device, kind: CommandKind) {
        if self.log.len() == LOG_LENGTH {
            self.log.pop_front();
        }
        let position = self.read(Carriage::position);
        let counted = self.read(Carriage::counted);
        self.log.push_back(Command { at: self.now, device, kind, position, counted });
        self.commands += 1;
    }

    /// One value of every axis.
    pub(crate) fn read(&self, value: impl Fn(&Carriage) -> f64) -> Position {
        self.carriages.iter().map(|carriage| (&carriage.axis().name, value(carriage))).collect()
    }

    fn advance_to(&mut self, now: Instant) {
        while self.now < now {
            let until = self.faults.next_change(self.now).map_or(now, |change| change.min(now));
            self.run((until - self.now).as_secs_f64());
            self.now = until;
        }
        self.faults.forget_before(self.now);
    }

    /// Lets `seconds` pass, in which no fault begins or ends. It goes in stretches within which
    /// no axis reverses, so that backlash, extremes and contact show at their ends.
    fn run(&mut self, mut seconds: f64) {
        if self.blanked || !self.beam_on() {
            self.dark_seconds += seconds;
        } else {
            self.beam_seconds += seconds;
        }
        let stalled = OWNERS.map(|device| self.has(device, Fault::Stall));
        while seconds > 0.0 {
            let change = |i: usize| self.carriages.get(i)?.next_change().filter(|_| !stalled[i]);
            let mut stretch = (0..OWNERS.len()).filter_map(change).fold(seconds, f64::min);
            // Only two of these moving together can make contact and lose it again within a stretch.
            if [0, 2, TILT].into_iter().filter_map(change).count() > 1 {
                stretch = stretch.min(CONTACT_INTERVAL);
            }
            for (carriage, stalled) in self.carriages.iter_mut().zip(stalled) {
                carriage.run(stretch, stalled);
            }
            self.feel_for_contact();
            seconds -= stretch;
        }
    }

    fn feel_for_contact(&mut self) {
        let l = &self.carriages[0];
        let over_sample = (l.position() - self.engaged_l).abs() <= self.overlap;
        let tilt = self.carriages.get(TILT).map_or(0.0, Carriage::position);
        let edge = self.source()[2] + self.sample_width / 2.0 * tilt.sin().abs();
        let touching = over_sample && edge >= self.gap;
        self.collisions += usize::from(touching && !self.touching);
        self.touching = touching;
    }
}

/// A handle on the one [`World`].
#[derive(Debug, Clone)]
pub(crate) struct Shared {
    world: Arc<Mutex<World>>,
    faults_cleared: Arc<Notify>,
}

impl Shared {
    pub(crate) fn new(config: &Config, seed: u64, misalignment: [f64; 3]) -> Self {
        let world = Arc::new(Mutex::new(World::new(config, seed, misalignment)));
        Self { world, faults_cleared: Arc::default() }
    }

    /// The world as it is at this instant.
    pub(crate) fn now(&self) -> MutexGuard<'_, World> {
        let mut world = parfocal_hal::lock(&self.world);
        world.advance_to(Instant::now());
        world
    }

    pub(crate) fn clear_faults(&self) {
        self.now().faults = Schedule::default();
        self.faults_cleared.notify_waiters();
    }

    /// Waits while `device` hangs, and fails if its link is lost.
    pub(crate) async fn reach(&self, device: Device) -> Result<()> {
        loop {
            let cleared = self.faults_cleared.notified();
            let change = {
                let world = self.now();
                if world.has(device, Fault::LostLink) {
                    let error = Error::new(ErrorKind::Link, "the link is lost; check the cable");
                    return Err(error.on_device(device.name()));
                }
                if !world.has(device, Fault::Hang) {
                    return Ok(());
                }
                world.faults.next_change(world.now)
            };
            match change {
                Some(change) => timeout_at(change, cleared).await.unwrap_or_default(),
                None => cleared.await,
            }
        }
    }
}
