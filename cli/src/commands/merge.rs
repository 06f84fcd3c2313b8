//! `parfocal merge`.

use std::path::PathBuf;

use parfocal_hal::Result;
use parfocal_testbench::Shard;

use super::results::{answer, reported};
use crate::output::Answer;

/// Put the shards of a bench together, with the results of one whole run
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal bench --trials 1000 --shard 1/2 --out part-1
  parfocal bench --trials 1000 --shard 2/2 --out part-2
  parfocal merge part-1 part-2 --out report")]
pub(crate) struct Merge {
    /// The folder of every shard, in any order
    #[arg(value_name = "DIR", required = true)]
    shards: Vec<PathBuf>,
    /// Write trials.csv, results.json and report.html to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Merge {
    pub(crate) fn run(self) -> Result<Answer> {
        let read = |folder: &PathBuf| Ok((folder.display().to_string(), Shard::read(folder)?));
        let shards = self.shards.iter().map(read).collect::<Result<Vec<_>>>()?;
        let merge = parfocal_testbench::Merge::new(shards)?;
        answer(&reported(self.out, |sink| merge.run_with(sink))?)
    }
}
