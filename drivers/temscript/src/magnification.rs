//! Finding a magnification among fixed steps of which the protocol has no table.

use std::ops::RangeInclusive;

use parfocal_hal::{Control, ErrorKind, Result};

use crate::driver::Temscript;

pub(crate) const INDEX: &str = "magnification_index";
/// More steps, and more magnification, than any microscope has.
pub(crate) const INDICES: RangeInclusive<f64> = 1.0..=100.0;
pub(crate) const MAGNIFICATIONS: RangeInclusive<f64> = 1.0..=1e7;
/// The usual factor from one step to the next, which tells how far to jump.
const USUAL_FACTOR: f64 = 1.3;
/// Share by which a step may differ from what was asked for.
const ROUNDING: f64 = 0.01;

impl Temscript {
    pub(crate) async fn magnification(&self) -> Result<f64> {
        let indicated = self.client.get::<f64>("indicated_magnification").await?;
        let message = "it tells no magnification, as in diffraction; use `magnification_index`";
        let unknown = || self.client.error(ErrorKind::Unsupported, message);
        Some(indicated).filter(|factor| *factor > 0.0).ok_or_else(unknown)
    }

    /// Goes to the step that magnifies by `wanted`. If there is none, it goes back and names the
    /// nearest. If dropped, it may be left at any step.
    pub(crate) async fn magnify(&self, wanted: f64) -> Result<()> {
        let allowed = Control::new("the magnification", "", MAGNIFICATIONS).check(wanted);
        allowed.map_err(|error| error.on_device(&self.client.name))?;
        let mut now = self.magnification().await?;
        let start = self.client.get::<f64>(INDEX).await?;
        let (mut index, mut nearest) = (start, [None; 2]);
        // The steps that are not yet ruled out.
        let (mut low, mut high) = INDICES.into_inner();
        while (now / wanted - 1.0).abs() > ROUNDING {
            nearest[usize::from(now > wanted)] = Some(now);
            match now > wanted {
                true => high = high.min(index - 1.0),
                false => low = low.max(index + 1.0),
            }
            if low > high {
                self.client.put(INDEX, (start as i64).into()).await?;
                let nearest = Vec::from_iter(nearest.iter().flatten().map(f64::to_string));
                let message = format!(
                    "it has no magnification of {wanted:.0}; the nearest is {}",
                    nearest.join(" or ")
                );
                return Err(self.client.error(ErrorKind::OutOfRange, message));
            }
            let next = (index + (wanted / now).log(USUAL_FACTOR)).round().clamp(low, high);
            // A step beyond the last is refused, ignored or clipped. The reading tells which.
            match self.client.put(INDEX, (next as i64).into()).await {
                Err(error) if error.kind() != ErrorKind::Device => return Err(error),
                _ => index = self.client.get(INDEX).await?,
            }
            if index < next {
                high = next - 1.0;
            } else if index > next {
                low = next + 1.0;
            }
            now = self.magnification().await?;
        }
        Ok(())
    }
}
