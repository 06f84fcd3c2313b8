//! Running one sequence on a paused clock.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::FutureExt;
use parfocal::Event;
use parfocal_hal::CancellationToken;
use parfocal_simulator::Device;
use tokio::time::{Instant, sleep, timeout};

use crate::instrument::in_force;
use crate::operator::{Claim, Operator};
use crate::promises::{SHORTEST_TRIP, Scene, Strike};
use crate::sequence::{Mishap, Operation, Sequence, Step};
use crate::world::World;

/// Every step ends within this time, with the park that it may set off. An alignment's exposures
/// come on top: a search for faint light may take dozens of the longest.
const DEADLINE: Duration = Duration::from_secs(120);
/// The time after which a step is given up. A check may take this long: it is many small runs, each
/// of which waits for a hung device in its turn.
const GIVE_UP: Duration = Duration::from_secs(600);
/// Time for the longest move that nobody waits for: the joystick's, or a killed process'.
const LONGEST_MOVE: Duration = Duration::from_millis(900);
/// Decay times after which a swing has shrunk below a step.
const DECAYS: f64 = 5.0;

/// The first promise that `sequence` breaks. Its words up to a colon name the kind of failure.
pub(crate) fn run(sequence: &Sequence, is_loud: bool) -> Result<(), String> {
    let folder = tempfile::tempdir().map_err(|error| format!("no temporary folder: {error}"))?;
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
    let runtime = runtime.map_err(|error| format!("no runtime: {error}"))?;
    let all_steps = std::panic::AssertUnwindSafe(|| {
        runtime.block_on(async {
            // The promises look back from the first step.
            sleep(DEADLINE).await;
            let world = World::new(sequence, folder.path()).await;
            let world = world.map_err(|error| format!("the instrument does not open: {error}"))?;
            let operator = Operator::new(folder.path());
            sleep(SHORTEST_TRIP).await;
            for step in &sequence.steps {
                take(&world, &operator, step, is_loud).await?;
            }
            world.clear_faults();
            let park = Step { operation: Operation::Park, mishap: None };
            match take(&world, &operator, &park, is_loud).await? {
                Claim { position: Some(_), .. } => {}
                // Nobody knows which way its motors go, so the refusal must say how to find out.
                Claim { words, .. }
                    if !sequence.setup.is_confirmed && words.contains("bring-up") => {}
                Claim { words, .. } => return Err(format!("the mirror cannot be parked: {words}")),
            }
            world
                .session()
                .stop()
                .await
                .map_err(|error| format!("it cannot be stopped: {error}"))?;
            match world.sparc.truth().is_blanked() {
                true => Err("the beam stays blanked after a stop".into()),
                false => Ok(()),
            }
        })
    });
    std::panic::catch_unwind(all_steps).unwrap_or_else(|_| Err("it panicked".into()))
}

/// Takes one step, and holds it to the promises.
async fn take(
    world: &World<'_>,
    operator: &Operator<'_>,
    step: &Step,
    is_loud: bool,
) -> Result<Claim, String> {
    let sequence = world.sequence;
    let (truth, guards) = (world.sparc.truth(), in_force(&sequence.guards));
    let scene = Scene {
        world,
        setup: &sequence.setup,
        guards: &guards,
        step,
        began: Instant::now(),
        command: truth.command_count(),
        was_referenced: world.is_referenced(),
        height: truth.counted()["z"],
        was_moving: truth.is_driven(Device::Mirror) || truth.is_driven(Device::Stage),
    };
    let (strike, runs) = (OnceCell::new(), operator.runs());
    let [cancel, dropped, returned] = [(); 3].map(|()| CancellationToken::new());
    let exposed = Arc::new(AtomicU64::new(0));
    let (milliseconds, camera) = (exposed.clone(), world.sparc.camera());
    let frames_before = AtomicUsize::new(0);
    let session = world.session().with_cancel(&cancel).on_event(move |event| {
        // A stale frame tells of an earlier exposure, so the camera is asked.
        if let Event::Alignment(parfocal_align::AlignmentEvent::Progress(now)) = event
            && let Some(Ok(set)) = camera.settings().now_or_never()
        {
            let frames = now.frames - frames_before.swap(now.frames, Ordering::Relaxed);
            milliseconds
                .fetch_add(set.exposure.as_millis() as u64 * frames as u64, Ordering::Relaxed);
        }
    });
    let operate = async {
        let _tell_the_end = returned.clone().drop_guard();
        let ask = async {
            match step.operation {
                Operation::Joystick(axis, place) => {
                    world.joystick(axis, place);
                    sleep(LONGEST_MOVE).await;
                }
                Operation::LoseSteps(axis, metres) => world.lose_steps(axis, metres),
                Operation::Misalign => world.change_sample(),
                Operation::Repair => {
                    world.clear_faults();
                    world.door.openings().iter_mut().for_each(|open| open.end_now());
                }
                _ => {}
            }
            operator.ask(&session, &step.operation, world.truth()).await
        };
        let claim = tokio::select! {
            biased;
            () = dropped.cancelled() => return Ok(Claim::default()),
            claim = ask => claim,
        };
        if is_loud {
            println!("{:?} answers after {:?}: {claim:?}", step.operation, scene.began.elapsed());
        }
        scene.on_return(&claim, strike.get()).map(|()| claim)
    };
    let disturb = async {
        let Some((after, mishap)) = step.mishap else { return };
        returned.run_until_cancelled(sleep(after)).await;
        let is_driven = |device: &Device| world.is_driven_by_session(*device, scene.command);
        let driven = [Device::Mirror, Device::Stage].into_iter().filter(is_driven).collect();
        strike.get_or_init(|| Strike {
            mishap,
            at: Instant::now(),
            command: truth.command_count(),
            driven,
        });
        match mishap {
            Mishap::Cancel => cancel.cancel(),
            Mishap::Stop => _ = world.session().stop().await,
            Mishap::Drop => dropped.cancel(),
            Mishap::Kill => {
                world.kill();
                dropped.cancel();
            }
            Mishap::Alarm(axis) => world.raise_alarm(axis),
            Mishap::Park => _ = world.session().park().await,
            Mishap::Trip(lasting) => world.open_door(lasting),
            Mishap::Fault(fault, device, lasting) => world.inject(fault, device, lasting),
            Mishap::Joystick(axis, place) => world.joystick(axis, place),
        }
    };
    let whole_step = async {
        let (claim, ()) = tokio::join!(operate, disturb);
        if matches!(step.mishap, Some((_, Mishap::Kill))) {
            sleep(LONGEST_MOVE).await;
            world.open().await.map_err(|error| format!("it does not open again: {error}"))?;
        }
        // The session may still be about to notice a trip.
        sleep(SHORTEST_TRIP).await;
        world.session().idle().await;
        if let Some([.., decay]) = sequence.setup.ringing {
            sleep(Duration::from_secs_f64(DECAYS * decay)).await;
        }
        claim
    };
    let ended = timeout(GIVE_UP, whole_step).await;
    for (command, by_joystick) in world.commands(scene.command).iter().filter(|_| is_loud) {
        let (after, who) =
            (command.at - scene.began, if *by_joystick { " (joystick)" } else { "" });
        println!("  at {after:?} {}: {:?}{who}", command.device.name(), command.kind);
    }
    let exposing = Duration::from_millis(exposed.load(Ordering::Relaxed));
    let is_late = step.operation != Operation::Check && scene.began.elapsed() > DEADLINE + exposing;
    let claim = ended.ok().filter(|_| !is_late).ok_or("it missed its deadline")??;
    if scene.is_disturbed(strike.get()) || world.door.is_open_between(scene.began, Instant::now()) {
        operator.doubt_runs_after(runs);
    }
    scene.at_rest(strike.get()).map(|()| claim)
}
