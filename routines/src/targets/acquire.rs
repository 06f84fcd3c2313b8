//! Visiting every target, in a way that a later run can take up.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Microscope, Result, async_trait, suggest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::corrections::Corrections;
use super::{Hooks, ImageStore, PauseButton, Slot, Target};
use crate::report::{Step, invalid};
use crate::{Halt, Part, Preset, Routine, Scope};

const MOST_ROUNDS: usize = 100_000;
/// The longest wait, in seconds: a day.
const LONGEST_WAIT: f64 = 86_400.0;

/// Take images at a list of targets.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Acquire {
    /// The places, in order.
    #[schemars(skip)]
    pub targets: Vec<Target>,
    /// Saved presets, in order, for targets that name none of their own.
    ///
    /// Without any, one image is taken as the microscope is.
    pub presets: Vec<String>,
    /// Presets by name, in place of the saved ones.
    ///
    /// Their stage positions are never used.
    pub library: BTreeMap<String, Preset>,
    /// How long to wait after each move.
    #[schemars(extend("unit" = "s"))]
    pub settle: f64,
    /// How often to go through the list.
    pub rounds: usize,
    /// The least time from the start of one round to that of the next.
    #[schemars(extend("unit" = "s"))]
    pub interval: f64,
    /// Align each later visit to the target's first image.
    ///
    /// The stage does that, and a visit starts where the one before was corrected to.
    pub correct_drift: bool,
    /// Wait at each target until you say to go on.
    #[schemars(extend("flag" = "wait"))]
    pub wait_for_operator: bool,
    /// Where the images go. It must be set.
    #[serde(skip)]
    pub store: Option<Arc<dyn ImageStore>>,
    /// The caller's own steps.
    #[serde(skip)]
    pub hooks: Option<Arc<dyn Hooks>>,
    /// Keep a clone of it to pause, resume and skip.
    #[serde(skip)]
    pub pause_button: PauseButton,
}

impl Default for Acquire {
    fn default() -> Self {
        Self {
            targets: Vec::new(),
            presets: Vec::new(),
            library: BTreeMap::new(),
            settle: 0.0,
            rounds: 1,
            interval: 0.0,
            correct_drift: false,
            wait_for_operator: false,
            store: None,
            hooks: None,
            pause_button: PauseButton::default(),
        }
    }
}

/// What an [`Acquire`] did.
#[derive(Debug, Clone, Default, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Acquired {
    /// Images kept by this run.
    pub images: usize,
    /// Visits that an earlier run had finished.
    #[schemars(title = "visits done before")]
    pub already_done: usize,
    /// Targets that the operator skipped, once for each visit.
    pub skipped: Vec<String>,
    /// Targets whose drift could not be measured, and which were imaged where the stage put them.
    #[schemars(title = "drift not corrected at")]
    pub uncorrected: Vec<String>,
}

#[async_trait]
impl Routine for Acquire {
    type Output = Acquired;
    const NAME: &'static str = "acquire";
    const EXAMPLES: &'static str = "\
targets.csv:
  name,x (um),y (um)
  grain,120.5,-40
  edge,300,15

Example:
  parfocal acquire targets.csv images --rounds 2 --interval 1min --correct-drift --instant";
    const SETS_FOR_GOOD: bool = true;
    const RECORDS_EVERY_FRAME: bool = false;

    async fn settings_before(&self, scope: &Scope) -> Result<Preset> {
        let mut parts: Vec<Part> = self.library.values().flat_map(Preset::parts_at_stake).collect();
        // The caller's own steps and the operator may change anything, and so may resuming.
        let first = Slot { round: 0, target: 0, image: 0 };
        let resumes = self.store.as_ref().zip(self.targets.first());
        let resumes = resumes
            .is_some_and(|(store, target)| store.is_closed(first) || store.has(first, target));
        if self.has_own_steps() || resumes {
            parts = Part::usual();
        }
        Preset::read(scope, &parts).await
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Acquired, String)> {
        let store =
            self.store.as_deref().ok_or_else(|| invalid("there is nowhere to keep the images"))?;
        self.check(scope.microscope())?;
        let (mut is_rehearsed, mut corrections) = (false, Corrections::default());
        let mut restored = Preset::default();
        self.pause_button.announce(&self.targets);
        let (mut tally, mut next_round) = (Acquired::default(), Instant::now());
        for round in 0..self.rounds {
            let slot = |target| Slot { round, target, image: 0 };
            let mut open = Vec::new();
            for target in 0..self.targets.len() {
                // Each asks the disk, and a stop must not wait for 100,000 of those.
                tokio::task::coop::consume_budget().await;
                open.extend((!store.is_closed(slot(target))).then_some(target));
            }
            tally.already_done += self.targets.len() - open.len();
            if let Some(&next) = open.first() {
                if !std::mem::replace(&mut is_rehearsed, true) {
                    self.rehearse(scope, &open, round).await?;
                    // A step or the operator may be about to let the beam onto the sample.
                    if !self.has_own_steps() {
                        scope.require_beam().await?;
                    }
                    restored = self.take_up_settings(scope, store, slot(next)).await?;
                }
                scope.wait(next_round.saturating_duration_since(Instant::now())).await?;
                next_round = Instant::now() + Duration::from_secs_f64(self.interval);
            }
            for index in open {
                // A skip ends this visit as a cancel would, and leaves the scope's own token alone.
                let visit = scope.cancel.child_token();
                self.pause_button.begin(slot(index), visit.clone());
                let whole = std::mem::replace(&mut scope.cancel, visit);
                let visited =
                    self.visit(scope, store, slot(index), &mut corrections, &mut tally).await;
                scope.cancel = whole;
                match visited {
                    Err(Halt::Error(error))
                        if error.kind() == ErrorKind::Cancelled && !scope.cancel.is_cancelled() =>
                    {
                        tally.skipped.push(self.targets[index].name.clone());
                    }
                    visited => visited?,
                }
                store.close(slot(index))?;
            }
        }
        let Acquired { images, already_done, skipped, uncorrected } = &tally;
        let counts = [
            (
                *already_done,
                if *already_done == 1 {
                    "visit was done before"
                } else {
                    "visits were done before"
                },
            ),
            (skipped.len(), "skipped"),
            (uncorrected.len(), "not corrected for drift"),
        ];
        let remarks = counts
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("; {count} {what}"));
        let were = if *images == 1 { "image was" } else { "images were" };
        let mut reason = format!("{images} {were} taken{}", remarks.collect::<String>());
        if !restored.values().is_empty() {
            reason += &format!("; set back as for the earlier images: {}", restored.in_words());
        }
        Ok((tally, reason))
    }
}

impl Acquire {
    /// Refuses now what would otherwise end the run half way: a target out of range, or an unknown
    /// preset. Every run begins with it, and then asks the guards about the way to each target.
    pub fn check(&self, microscope: &Microscope) -> Result<()> {
        let refuse = |message: String| Err(Error::new(ErrorKind::InvalidInput, message));
        if self.targets.is_empty() || !(1..=MOST_ROUNDS).contains(&self.rounds) {
            return refuse(format!("give targets, and from 1 to {MOST_ROUNDS} rounds"));
        }
        if ![self.settle, self.interval].iter().all(|wait| (0.0..=LONGEST_WAIT).contains(wait)) {
            return refuse("waits must be from 0 s to a day".into());
        }
        for target in &self.targets {
            for (name, value) in target.place(microscope)?.iter() {
                microscope.stage().axis(name)?.check_target(value).map_err(|e| target.blame(e))?;
            }
            if let Some(name) =
                self.presets_of(target).iter().find(|name| !self.library.contains_key(*name))
            {
                return refuse(format!(
                    "there is no preset `{name}`; {}",
                    suggest(name, self.library.keys())
                ));
            }
        }
        Ok(())
    }

    /// Refuses the list if a guard would refuse the way to one of its targets: those still `open` in
    /// this `round`, and then all of them, as every later round takes them.
    async fn rehearse(&self, scope: &Scope, open: &[usize], round: usize) -> Result<()> {
        let again = if round + 1 < self.rounds { &self.targets[..] } else { &[] };
        let visits: Vec<&Target> = open.iter().map(|i| &self.targets[*i]).chain(again).collect();
        let mut route = Vec::new();
        for target in &visits {
            tokio::task::coop::consume_budget().await;
            route.push(target.place(scope.microscope())?);
        }
        match scope.first_refused(route).await? {
            Some((index, refusal)) => Err(visits[index].blame(refusal)),
            None => Ok(()),
        }
    }

    /// Whether anybody but the list acts on the microscope at each target.
    fn has_own_steps(&self) -> bool {
        self.hooks.is_some() || self.wait_for_operator
    }

    pub(super) fn presets_of<'a>(&'a self, target: &'a Target) -> &'a [String] {
        if target.presets.is_empty() { &self.presets } else { &target.presets }
    }
}

impl std::fmt::Debug for Acquire {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Acquire")
            .field("targets", &self.targets.len())
            .field("presets", &self.presets)
            .field("rounds", &self.rounds)
            .finish_non_exhaustive()
    }
}
