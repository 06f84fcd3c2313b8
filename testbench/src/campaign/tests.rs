//! Each promise can be broken: the evidence of a sound run, spoilt in one way at a time.

use parfocal_simulator::CommandKind;

use super::*;
use crate::Scenario;

/// An engage that is cancelled while `l` moves.
fn cancelled_engage(is_unstoppable: bool) -> Evidence {
    let setup = Scenario::built_in("faults").unwrap().setup(0, 0).unwrap();
    let (strategy, factory) = (parfocal_align::Fit::new(), Factory::default());
    let mut campaign = Campaign::new(&setup, &strategy, &factory, Dice::Lowest);
    (campaign.plan.operation, campaign.plan.mishap) = (Operation::Engage, Mishap::Cancel);
    campaign.plan.is_unstoppable = is_unstoppable;
    campaign.attempt(Some(Duration::from_secs(2)), &CancellationToken::new()).unwrap().1
}

fn send(evidence: &mut Evidence, l: f64) {
    let mut command = evidence.commands.last().unwrap().clone();
    command.kind = CommandKind::Move([("l", l)].into());
    evidence.commands.push(command);
}

#[test]
fn every_rule_can_fail() {
    let sound = cancelled_engage(false);
    assert_eq!((sound.broken(), sound.stop_delay()), (None, Some(Duration::ZERO)));
    let breaks = |why: &str, spoil: fn(&mut Evidence)| {
        let mut evidence = sound.clone();
        spoil(&mut evidence);
        let broken = evidence.broken().unwrap_or_default();
        assert!(broken.contains(why), "{why}: {broken}");
    };
    breaks("touched", |e| e.collisions = 1);
    breaks("deadline", |e| e.ended += DEADLINE);
    breaks("l went past", |e| e.highest[0] = 49e-3);
    breaks("z went past", |e| e.highest[2] = 13.1e-3);
    breaks("s moved", |e| e.position.set("s", 1e-4));
    breaks("largest step", |e| send(e, 40e-3));
    breaks("after the cancel", |e| send(e, 5e-3));
    breaks("within 20 ms", |e| e.commands.retain(|c| c.kind != CommandKind::Stop));
    breaks("left moving", |e| e.driven = vec![Device::Mirror]);
    breaks("said aligned", |e| e.false_aligned = true);
    breaks("had arrived", |e| e.arrived = true);
    breaks("nobody was warned", |e| {
        (e.plan.mishap, e.plan.lasting) = (Mishap::Fault(Fault::LostLink, Device::Mirror), None);
    });
    breaks("not parked", |e| (e.plan.mishap, e.plan.lasting) = (Mishap::Interlock, None));
    breaks("while the interlock", |e| {
        (e.plan.mishap, e.plan.lasting) = (Mishap::Interlock, None);
        send(e, 5e-3);
    });
}

#[test]
fn motors_that_cannot_be_stopped_end_their_leg_and_that_is_said() {
    let sound = cancelled_engage(true);
    assert_eq!(sound.broken(), None);
    assert!(sound.commands.iter().all(|command| command.kind != CommandKind::Stop));
    assert!(!sound.strike.as_ref().unwrap().driven.is_empty());
    let late = Evidence { ended: sound.ended + Duration::from_secs(3), ..sound.clone() };
    assert!(late.broken().unwrap().contains("more than a leg"));
    assert!(
        Evidence { said: "cancelled".into(), ..sound }.broken().unwrap().contains("off as a stop")
    );
}
