//! The part of the sensor that is read, as the library counts it.

use parfocal_hal::{CameraSettings, Roi, Sensor};

/// A rectangle of whole bins.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Region {
    pub(crate) roi: Roi,
    binning: usize,
}

impl Region {
    /// The whole bins of `settings`, which have passed [`Sensor::check`].
    pub(crate) fn of(settings: &CameraSettings, sensor: &Sensor) -> Self {
        let whole = Roi { x: 0, y: 0, width: sensor.width, height: sensor.height };
        let (mut roi, binning) = (settings.roi.unwrap_or(whole), settings.binning as usize);
        roi.width -= roi.width % binning;
        roi.height -= roi.height % binning;
        Self { roi, binning }
    }

    /// The rows and columns of a frame.
    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.roi.height / self.binning, self.roi.width / self.binning)
    }

    /// Left, right, top and bottom for `SetImage`: unbinned pixels from 1, both ends included.
    pub(crate) fn edges(&self) -> [i32; 4] {
        let Roi { x, y, width, height } = self.roi;
        [x + 1, x + width, y + 1, y + height].map(|pixel| pixel as i32)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn region(binning: u32, roi: Option<Roi>) -> Region {
        let mut settings = CameraSettings::new(std::time::Duration::ZERO);
        (settings.binning, settings.roi) = (binning, roi);
        Region::of(&settings, &Sensor::new(1024, 255))
    }

    #[test]
    fn the_whole_sensor_runs_from_one_to_its_last_whole_bin() {
        assert_eq!(region(1, None).edges(), [1, 1024, 1, 255]);
        assert_eq!(region(4, None).edges(), [1, 1024, 1, 252]);
    }

    proptest! {
        #[test]
        fn the_edges_hold_the_frame_and_lose_less_than_a_bin(
            x in 0..500_usize, width in 16..500_usize, binning in 1..=16_u32,
        ) {
            let region = region(binning, Some(Roi { x, y: 0, width, height: 16 }));
            let [left, right, ..] = region.edges().map(|pixel| pixel as usize);
            prop_assert_eq!(left - 1, x);
            prop_assert_eq!(right - left + 1, region.shape().1 * binning as usize);
            prop_assert!(x + width - right < binning as usize);
        }
    }
}
