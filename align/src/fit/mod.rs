//! Fitting an optical model to a few frames, then checking the result without it.

mod approach;
mod estimate;
mod finish;
mod memory;
mod misfit;
mod model;
mod model_free;
mod optics;
mod play;
mod pupil;
mod seeds;

use parfocal_hal::{Result, async_trait};

use crate::check::no_pattern;
use crate::survey::{Point, Survey};
use crate::{Conclusion, Probe, Strategy};
use approach::{Approach, approach, find_light};
use memory::Memory;
use model::Model;

/// The strategy `fit`: about ten frames, or four with the calibration of an earlier run.
///
/// It fits the focus and the unknown geometry of the instrument to the shapes of three frames,
/// then probes symmetrically about that estimate, which needs no model. On optics that are no
/// paraboloid it searches by such probes alone. It sets the exposure itself, and ends every move
/// from one side.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Fit {}

impl Fit {
    /// The strategy. It has nothing to tune.
    pub fn new() -> Self {
        Self::default()
    }
}

#[async_trait]
impl Strategy for Fit {
    fn name(&self) -> &str {
        "fit"
    }

    /// Enough for the search without a model.
    fn default_frames(&self) -> usize {
        120
    }

    async fn run(&self, probe: &mut Probe) -> Result<Conclusion> {
        let n = probe.axes().len();
        let expected = if probe.calibration().is_some() { 4 } else { n.min(2) + 2 * n + 2 };
        probe.set_phase("looking", expected);
        let survey = &mut Survey::new(probe);
        if Memory::knows_of_play(survey) {
            survey.take_up_play(&Point::zeros(n)).await?;
        }
        if find_light(survey).await?.is_none() {
            return Ok(Conclusion::not_aligned(no_pattern(survey.probe)));
        }
        if let Some(memory) = Memory::recall(survey)
            && let Some(conclusion) = memory.align(survey).await?
        {
            return Ok(conclusion);
        }

        let mut model = Model::new(survey, None);
        let checked = match approach(survey, &mut model).await? {
            Approach::Near(estimate) => finish::guided(survey, &mut model, estimate).await?,
            Approach::Ended(conclusion) => Some(conclusion),
            Approach::Foreign => None,
        };
        match checked {
            Some(conclusion) => Ok(conclusion),
            None => model_free::search(survey).await,
        }
    }
}
