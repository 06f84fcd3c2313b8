//! What the frames of one focusing run have shown.

use ndarray::{Array2, ArrayView2, Zip, s};
use parfocal_hal::{Frame, Result};
use parfocal_imaging::{despeckle, sharpness};

use super::Knob;
use crate::Scope;
use crate::report::{Step, missed};

/// The least [`detail_along_lines`] that is the sample's. Noise scatters by 1.2, and the soft glow of
/// charged patches adds a few more.
const LEAST_DETAIL: f64 = 9.0;

#[derive(Default)]
pub(super) struct Curve {
    /// The working distance and the sharpness of each frame so far.
    pub(super) points: Vec<[f64; 2]>,
    has_detail: bool,
}

impl Curve {
    /// Takes a frame, and notes it.
    pub(super) async fn snap(&mut self, scope: &mut Scope) -> Result<Frame> {
        Ok(self.measure(scope).await?.0)
    }

    /// [`snap`](Self::snap), which also gives the frame without its hot pixels, and its sharpness.
    pub(super) async fn measure(&mut self, scope: &mut Scope) -> Result<(Frame, Array2<f32>, f64)> {
        let distance = Knob::WorkingDistance.read(scope).await?;
        let frame = scope.snap().await?;
        let pixels = despeckle(&frame.pixels.view());
        let sharpness = sharpness(&pixels.view());
        self.points.push([distance, sharpness]);
        self.has_detail |= detail_along_lines(&pixels.view()) > LEAST_DETAIL;
        Ok((frame, pixels, sharpness))
    }

    /// Charging streaks the scan lines at any focus, and more with every frame. That looks like a
    /// rise in sharpness, which proves nothing unless a frame has shown the sample as well.
    pub(super) fn require_detail(&self) -> Step<()> {
        match self.has_detail {
            true => Ok(()),
            false => missed(
                "the frames show no detail but streaks along the scan lines; move to a part of the sample with detail, or lower the dose if it charges",
            ),
        }
    }
}

/// How well the slopes along each scan line repeat in the next, in units of what chance gives: their
/// correlation, times the root of their number. Whatever belongs to one line adds nothing.
fn detail_along_lines(image: &ArrayView2<'_, f32>) -> f64 {
    if image.nrows() < 2 || image.ncols() < 3 {
        return 0.0;
    }
    let slopes = &image.slice(s![.., 2..]) - &image.slice(s![.., ..-2]);
    let (mut shared, mut power) = (0.0, 0.0);
    Zip::from(slopes.slice(s![1.., ..])).and(slopes.slice(s![..-1, ..])).for_each(|here, above| {
        if (here * above).is_finite() {
            shared += f64::from(here * above);
            power += f64::from(here * here);
        }
    });
    if power > 0.0 { shared / power * (slopes.len() as f64).sqrt() } else { 0.0 }
}
