//! `parfocal dataset`.

use std::path::PathBuf;

use parfocal::Collect;
use parfocal::Registry;
use parfocal::records::{Collected, DatasetPlan, DatasetStatus, Sampling, Source};
use parfocal_hal::units::{Length, Time};
use parfocal_hal::{MirrorAxis, Result};
use parfocal_instrument::Options;
use parfocal_testbench::Scenario;
use serde_json::json;

use crate::devices::Devices;
use crate::output::{Answer, Exit, to_json};
use crate::questions::asking;
use crate::{interrupt, progress};

/// Collect frames labelled with their offsets from the focus. Run it again to resume
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("what").required(true).args(["grid", "random", "pause"]),
    after_help = "\
With --instrument, align first: the offsets count from where the axes stand.

Examples:
  parfocal dataset --grid 3 --range 20um --out grid
  parfocal dataset --random 10 --scenario rough --binning 2 --out rough"
)]
pub(crate) struct Dataset {
    /// The folder. NumPy opens its samples.npy
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A grid with this many points along each axis
    #[arg(long, value_name = "N")]
    grid: Option<usize>,
    /// This many random points, up to 1000000
    #[arg(long, value_name = "N")]
    random: Option<usize>,
    /// The axes that vary
    #[arg(long, value_delimiter = ',', default_value = "l,s,z")]
    axes: Vec<MirrorAxis>,
    /// How far each goes from the focus, either way, up to 250um
    #[arg(long, value_name = "LENGTH", default_value = "50um", allow_hyphen_values = true)]
    range: Length,
    /// The exposure [default: the camera's present one]
    #[arg(long, value_name = "TIME")]
    exposure: Option<Time>,
    /// Sensor pixels per frame pixel, along each side
    #[arg(long, value_name = "N")]
    binning: Option<u32>,
    /// Without an instrument: the scenario that draws a simulator for each frame
    #[arg(
        long,
        value_name = "NAME or FILE",
        default_value = "sparc",
        conflicts_with = "instrument"
    )]
    scenario: PathBuf,
    /// Pause after this many more frames
    #[arg(long, value_name = "N")]
    pause_after: Option<u64>,
    /// Ask the run that is filling --out to pause
    #[arg(long)]
    pause: bool,
    /// Go on even if the working distance is not the calibrated one
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    devices: Devices,
}

impl Dataset {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let Some(sampling) = self.grid.map(Sampling::Grid).or(self.random.map(Sampling::Random))
        else {
            parfocal::records::Dataset::pause(&self.out)?;
            return Ok(Answer::done("asked to pause", json!({ "status": "pausing" })));
        };
        let mut plan = DatasetPlan::new(sampling);
        (plan.axes, plan.range, plan.seed) = (self.axes.clone(), self.range.0, self.devices.seed);
        (plan.exposure, plan.binning) = (self.exposure.map(|time| time.0), self.binning);

        if self.devices.which.instrument.is_some() {
            let builder = self.devices.builder_with(registry, Options::new().with_misaligned(&[]));
            let request = Collect::new(&self.out, plan).pausing_after(self.pause_after);
            return self.devices.open(
                &self.devices.file(registry)?,
                builder,
                async |session, _| {
                    answer(
                        &asking(session, self.yes)
                            .on_event(progress::of_dataset)
                            .collect(request)
                            .await?,
                    )
                },
            );
        }
        let scenario = Scenario::find(&self.scenario)?;
        let source = Source::Scenario(scenario.text().into());
        let dataset = parfocal::records::Dataset::open(&self.out, plan.clone(), source)?
            .pausing_after(self.pause_after)
            .on_progress(progress::of_points);
        answer(&dataset.fill(&interrupt::listen()?, |index, offset| {
            let mut setup = scenario.setup(plan.seed, index)?;
            setup.misalignment = offset;
            plan.simulate(|| Ok(setup.open()?.1))
        })?)
    }
}

fn answer(collected: &Collected) -> Result<Answer> {
    let Collected { status, frames, planned, skipped, samples, .. } = collected;
    let mut text = format!("{frames} of {planned} frames in {samples}");
    if *skipped > 0 {
        text += &format!("\n{skipped} left out: a guard or the end of travel forbids them");
    }
    let (ending, exit) = match status {
        DatasetStatus::Cancelled => {
            ("\ncancelled where it was; run it again to resume", Exit::Cancelled)
        }
        DatasetStatus::Paused => ("\npaused; run it again to resume", Exit::Done),
        _ => ("", Exit::Done),
    };
    Ok(Answer { text: text + ending, json: to_json(collected)?, exit })
}
