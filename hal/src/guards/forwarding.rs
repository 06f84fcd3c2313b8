//! What every guard around a beam passes on unchanged.

/// Implements [`Beam`](crate::Beam) for a type with a field `inner`. The methods that switch and blank the
/// beam are given, and all others go to `inner`.
macro_rules! beam_around_inner {
    (impl Beam for $wrapper:ty { $($switching:tt)* }) => {
        #[async_trait::async_trait]
        impl $crate::Beam for $wrapper {
            $($switching)*

            fn name(&self) -> &str {
                self.inner.name()
            }
            fn particle(&self) -> $crate::Particle {
                self.inner.particle()
            }
            async fn voltage(&self) -> $crate::Result<f64> {
                self.inner.voltage().await
            }
            async fn set_voltage(&self, volts: f64) -> $crate::Result<()> {
                self.inner.set_voltage(volts).await
            }
            async fn field_of_view(&self) -> $crate::Result<f64> {
                self.inner.field_of_view().await
            }
            async fn set_field_of_view(&self, metres: f64) -> $crate::Result<()> {
                self.inner.set_field_of_view(metres).await
            }
            async fn working_distance(&self) -> $crate::Result<f64> {
                self.inner.working_distance().await
            }
            async fn set_working_distance(&self, metres: f64) -> $crate::Result<()> {
                self.inner.set_working_distance(metres).await
            }
            async fn stigmators(&self) -> $crate::Result<[f64; 2]> {
                self.inner.stigmators().await
            }
            async fn set_stigmators(&self, strengths: [f64; 2]) -> $crate::Result<()> {
                self.inner.set_stigmators(strengths).await
            }
            async fn shift(&self) -> $crate::Result<[f64; 2]> {
                self.inner.shift().await
            }
            async fn set_shift(&self, metres: [f64; 2]) -> $crate::Result<()> {
                self.inner.set_shift(metres).await
            }
            async fn set_spot(&self, point: Option<[f64; 2]>) -> $crate::Result<()> {
                self.inner.set_spot(point).await
            }
        }
    };
}

pub(super) use beam_around_inner;
