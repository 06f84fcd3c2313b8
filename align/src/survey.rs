//! Taking well-exposed patterns through a probe, in micrometres.

use nalgebra::DVector;
use parfocal_hal::Result;

use crate::Probe;
use crate::exposure::Meter;
use crate::pattern::Pattern;

/// Metres in the unit of [`Point`]. In micrometres and pixels every quantity is of order one.
pub(crate) const MICROMETRE: f64 = 1e-6;
/// Micrometres of run-up that end every move: more than the play of a worn mirror stage.
const RUN_UP: f64 = 8.0;
/// A saturated frame is taken again at most this often.
const RETAKES: usize = 3;

/// Micrometres from the start, for each axis searched.
pub(crate) type Point = DVector<f64>;

pub(crate) fn in_metres(point: &Point) -> Vec<f64> {
    point.iter().map(|value| value * MICROMETRE).collect()
}

pub(crate) fn from_metres(values: &[f64]) -> Point {
    Point::from_iterator(values.len(), values.iter().map(|value| value / MICROMETRE))
}

/// A pattern and the position read back for it.
#[derive(Debug, Clone)]
pub(crate) struct View {
    pub(crate) at: Point,
    pub(crate) pattern: Pattern,
}

/// The layout of the camera's frames.
#[derive(Debug, Clone, Copy, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Layout {
    /// Columns and rows.
    pub(crate) size: [usize; 2],
    pub(crate) origin: [usize; 2],
    pub(crate) pixel_size: Option<f64>,
}

pub(crate) struct Survey<'a> {
    pub(crate) probe: &'a mut Probe,
    /// Every frame that showed light, in order.
    pub(crate) views: Vec<View>,
    pub(crate) layout: Layout,
    meter: Meter,
    run_up: f64,
}

impl<'a> Survey<'a> {
    /// Goes to `point` from one side, so that every frame is taken with the play on the same side.
    pub(crate) async fn begin(probe: &'a mut Probe, point: &Point) -> Result<Self> {
        let meter = Meter::new(probe.exposure_range());
        let layout = Layout::default();
        let mut survey = Self { probe, views: Vec::new(), layout, meter, run_up: 0.0 };
        survey.take_up_play(point, RUN_UP).await?;
        Ok(survey)
    }

    /// Doubles the run-up, twice at most, for mechanics whose play has outlasted it.
    pub(crate) async fn lengthen_run_up(&mut self, point: &Point) -> Result<()> {
        self.take_up_play(point, (2.0 * self.run_up).min(4.0 * RUN_UP)).await
    }

    async fn take_up_play(&mut self, point: &Point, run_up: f64) -> Result<()> {
        self.run_up = run_up;
        self.probe.set_backlash(0.0);
        self.probe.move_to(&self.probe.clamp(&in_metres(&point.add_scalar(-run_up)))).await?;
        self.probe.set_backlash(run_up * MICROMETRE);
        Ok(())
    }

    pub(crate) fn dimensions(&self) -> usize {
        self.probe.axes().len()
    }

    /// The envelope's lowest and highest corner.
    pub(crate) fn bounds(&self) -> (Point, Point) {
        let far = Point::from_element(self.dimensions(), f64::MAX);
        (self.clamp(&-&far), self.clamp(&far))
    }

    pub(crate) fn clamp(&self, point: &Point) -> Point {
        from_metres(&self.probe.clamp(&in_metres(point)))
    }

    /// `from + step`, with the step reversed on each axis where the envelope would cut it short.
    pub(crate) fn inwards(&self, from: &Point, step: Point) -> Point {
        let (ahead, back) = (self.clamp(&(from + &step)), self.clamp(&(from - &step)));
        Point::from_fn(from.len(), |i, _| {
            let is_cut = (ahead[i] - from[i]).abs() < 0.7 * (back[i] - from[i]).abs();
            if is_cut { back[i] } else { ahead[i] }
        })
    }

    /// The shortest move, in micrometres.
    pub(crate) fn min_step(&self) -> f64 {
        self.probe.settings().min_step / MICROMETRE
    }

    /// The view with the most concentrated light.
    pub(crate) fn best(&self) -> Option<&View> {
        self.views.iter().max_by(|a, b| a.pattern.density().total_cmp(&b.pattern.density()))
    }

    /// Sets the exposure for a pattern of about `radius` pixels; `None` expects one like the last.
    pub(crate) async fn expect(&mut self, radius: Option<f64>) -> Result<()> {
        if let Some(exposure) = self.meter.next(radius) {
            self.probe.set_exposure(exposure).await?;
        }
        Ok(())
    }

    /// The pattern at the point of the envelope nearest to `point`; `None` if there is no light.
    pub(crate) async fn look(&mut self, point: &Point) -> Result<Option<View>> {
        let target = self.probe.clamp(&in_metres(point));
        let mut retakes = 0;
        loop {
            let observation = self.probe.measure(&target).await?;
            let (frame, pattern) = (&observation.frame, Pattern::of(&observation));
            let size = [frame.width(), frame.height()];
            self.layout = Layout { size, origin: frame.origin, pixel_size: frame.pixel_size };
            self.meter.read(&observation, pattern);
            let Some(pattern) = pattern else { return Ok(None) };
            let can_retake = retakes < RETAKES.min(self.probe.frames_left());
            if pattern.saturated && can_retake && self.meter.next(None).is_some() {
                self.expect(None).await?;
                retakes += 1;
                continue;
            }
            let view = View { at: from_metres(&observation.offset), pattern };
            self.views.push(view.clone());
            return Ok(Some(view));
        }
    }
}
