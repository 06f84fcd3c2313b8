//! A strategy that says what it is told to.

use std::sync::Arc;

use parfocal_align::{Conclusion, Probe, Strategy};
use parfocal_hal::{Result, async_trait};

struct Scripted<F>(&'static str, F);

#[async_trait]
impl<F: Fn(&Probe) -> Conclusion + Send + Sync> Strategy for Scripted<F> {
    fn name(&self) -> &str {
        self.0
    }

    async fn run(&self, probe: &mut Probe) -> Result<Conclusion> {
        Ok(self.1(probe))
    }
}

pub(crate) fn says(
    name: &'static str,
    conclude: impl Fn(&Probe) -> Conclusion + Send + Sync + 'static,
) -> Arc<dyn Strategy> {
    Arc::new(Scripted(name, conclude))
}

pub(crate) fn quitter() -> Arc<dyn Strategy> {
    says("quitter", |_| Conclusion::not_aligned("gave up"))
}
