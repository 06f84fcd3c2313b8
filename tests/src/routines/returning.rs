//! Routines that come back to where they began, on a stage that reads a little off.

use std::sync::Arc;

use parfocal_hal::{
    Actuator, Axis, AxisStatus, CancellationToken, Imager, Microscope, Position, Result, Stage,
    Status, async_trait,
};
use parfocal_routines::{Calibrate, Scope};
use parfocal_simulator::{Column, ColumnConfig};

/// Metres by which `x` and `y` read too high, which their tolerance allows.
const BIAS: f64 = 0.2e-6;

struct Biased(Column, Vec<Axis>);

#[async_trait]
impl Actuator for Biased {
    fn name(&self) -> &str {
        "biased"
    }

    fn axes(&self) -> &[Axis] {
        &self.1
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.0.start_move(target).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let biased = |(name, mut now): (String, AxisStatus)| {
            now.position += BIAS;
            (name, now)
        };
        Ok(self.0.status(axes).await?.into_iter().map(biased).collect())
    }

    async fn stop(&self) -> Result<()> {
        Actuator::stop(&self.0).await
    }
}

#[tokio::test(start_paused = true)]
async fn the_error_of_a_reading_does_not_add_up_from_run_to_run() {
    let column = Column::new(ColumnConfig::default(), 1).unwrap();
    let mut axes = column.axes().to_vec();
    axes.iter_mut().for_each(|axis| axis.tolerance = 2.0 * BIAS);
    let microscope = Microscope::new(Stage::new(Biased(column.clone(), axes)).unwrap())
        .with_imager(Imager::new(column.clone()))
        .with_beam(Arc::new(column.clone()));
    let mut scope = Scope::new(microscope, CancellationToken::new());
    let mut places = Vec::new();
    for _ in 0..3 {
        assert!(scope.run(&Calibrate::default()).await.output.is_some());
        places.push(scope.position().await.unwrap()["x"]);
    }
    assert!((places[2] - places[0]).abs() < BIAS / 2.0, "{places:?}");
}
