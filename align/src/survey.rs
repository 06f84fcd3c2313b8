//! Taking well-exposed patterns through a probe, in micrometres.

use nalgebra::DVector;
use parfocal_hal::Result;

use crate::check::Fix;
use crate::exposure::Meter;
use crate::observation::Reading;
use crate::pattern::Pattern;
use crate::{Observation, Probe};

/// Metres in the unit of [`Point`]. In micrometres and pixels every quantity is of order one.
pub(crate) const MICROMETRE: f64 = 1e-6;
/// Micrometres of run-up that end every move: more than the play of a worn sample stage.
const RUN_UP: f64 = 24.0;
/// A step of which the envelope leaves less than this share is made the other way.
const CUT_SHORT: f64 = 0.7;
/// A saturated frame is taken again at most this often.
const RETAKES: usize = 3;
/// Views with a run-up that tell where the focus is without the others.
pub(crate) const ENOUGH_VIEWS: usize = 3;
/// Frames that are taken without a move to measure the jitter.
pub(crate) const JITTER_FRAMES: usize = 2;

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
    /// The frame's number in the run.
    pub(crate) index: usize,
    /// When it was taken, on the run's clock.
    pub(crate) seconds: f64,
    pub(crate) at: Point,
    pub(crate) pattern: Pattern,
    /// Whether the axes came from the usual side. If not, `at` is off by their play.
    pub(crate) had_run_up: bool,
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
    /// Every frame that shows light, in order.
    pub(crate) views: Vec<View>,
    pub(crate) layout: Layout,
    /// Micrometres of play on each axis, once it has been measured.
    pub(crate) play: Option<Point>,
    /// Where the latest round of the check found the focus.
    pub(crate) fix: Option<Fix>,
    meter: Meter,
    /// The variance in px² that each measurement of the jitter gave.
    jitters: Vec<f64>,
    /// Zero until the play has been taken up.
    run_up: f64,
    /// The number of each frame that was looked at, and whether it had a run-up.
    looks: Vec<(usize, bool)>,
    /// The version of what the probe knew of stray light when the views were measured.
    version: usize,
}

impl<'a> Survey<'a> {
    pub(crate) fn new(probe: &'a mut Probe) -> Self {
        Self {
            views: Vec::new(),
            layout: Layout::default(),
            play: None,
            fix: None,
            meter: Meter::new(probe.exposure_range()),
            jitters: Vec::new(),
            run_up: 0.0,
            looks: Vec::new(),
            version: probe.light.sequence.version(),
            probe,
        }
    }

    /// Backs off from `point`, so that from now on every frame has the play on the same side.
    pub(crate) async fn take_up_play(&mut self, point: &Point) -> Result<()> {
        self.run_up = self.run_up.max(RUN_UP);
        self.probe.set_backlash(0.0);
        self.probe.move_to(&self.probe.clamp(&in_metres(&point.add_scalar(-self.run_up)))).await?;
        self.probe.set_backlash(self.run_up * MICROMETRE);
        Ok(())
    }

    /// Doubles the run-up, once at most, for mechanics whose play may have outlasted it.
    pub(crate) async fn lengthen_run_up(&mut self, point: &Point) -> Result<()> {
        self.run_up = 2.0 * RUN_UP;
        self.take_up_play(point).await
    }

    pub(crate) fn run_up(&self) -> f64 {
        self.run_up
    }

    pub(crate) fn dimensions(&self) -> usize {
        self.probe.axes().len()
    }

    /// The envelope's lowest and highest corner.
    pub(crate) fn bounds(&self) -> (Point, Point) {
        let far = Point::from_element(self.dimensions(), f64::MAX);
        (self.clamp(&-&far), self.clamp(&far))
    }

    /// The same, less the room that a run-up needs to take up the measured play.
    pub(crate) fn firm_bounds(&self) -> (Point, Point) {
        let (low, high) = self.bounds();
        let middle = (&low + &high) / 2.0;
        (self.play.as_ref().map_or(low.clone(), |play| (&low + play).inf(&middle)), high)
    }

    /// Whether both `centre` ± `arm` are within the firm bounds.
    pub(crate) fn has_room(&self, centre: &Point, arm: &Point) -> bool {
        let (low, high) = self.firm_bounds();
        (centre - arm.abs() - low).min() >= 0.0 && (high - centre - arm.abs()).min() >= 0.0
    }

    /// Whether `view` had room for a run-up that takes up the play, to within a step of the axes.
    pub(crate) fn is_firm(&self, view: &View) -> bool {
        (&view.at - self.firm_bounds().0).min() >= -self.probe.resolution() / MICROMETRE
    }

    pub(crate) fn clamp(&self, point: &Point) -> Point {
        from_metres(&self.probe.clamp(&in_metres(point)))
    }

    /// `from + step`, with the step reversed on each axis where the envelope would cut it short.
    pub(crate) fn inwards(&self, from: &Point, step: Point) -> Point {
        let (ahead, back) = (self.clamp(&(from + &step)), self.clamp(&(from - &step)));
        Point::from_fn(from.len(), |i, _| {
            let is_cut = (ahead[i] - from[i]).abs() < CUT_SHORT * (back[i] - from[i]).abs();
            if is_cut { back[i] } else { ahead[i] }
        })
    }

    /// Micrometres that the search goes either way.
    pub(crate) fn reach(&self) -> f64 {
        self.probe.settings().range / MICROMETRE
    }

    /// The shortest move, in micrometres.
    pub(crate) fn min_step(&self) -> f64 {
        self.probe.settings().min_step / MICROMETRE
    }

    /// How many views had a run-up, and so are where they say.
    pub(crate) fn firm_views(&self) -> usize {
        self.views.iter().filter(|view| view.had_run_up).count()
    }

    /// The view with the most concentrated light. One without a run-up may not be found again, so
    /// it only counts while there are few others.
    pub(crate) fn best(&self) -> Option<&View> {
        let has_enough = self.firm_views() >= ENOUGH_VIEWS;
        let views = self.views.iter().filter(|view| view.had_run_up || !has_enough);
        views.max_by(|a, b| a.pattern.density().total_cmp(&b.pattern.density()))
    }

    /// Sets the exposure for a pattern of about `radius` pixels; `None` expects one like the last.
    pub(crate) async fn expose_for(&mut self, radius: Option<f64>) -> Result<()> {
        if let Some(exposure) = self.meter.next(radius) {
            self.probe.set_exposure(exposure).await?;
        }
        Ok(())
    }

    /// The pattern at the point of the envelope nearest to `point`; `None` if there is no light.
    pub(crate) async fn look(&mut self, point: &Point) -> Result<Option<View>> {
        self.look_with(point, self.run_up > 0.0).await
    }

    /// Looks at `point` with the play on the other side, and then takes it up again.
    pub(crate) async fn look_from_above(&mut self, point: &Point) -> Result<Option<View>> {
        self.probe.set_backlash(0.0);
        self.probe.move_to(&self.probe.clamp(&in_metres(&point.add_scalar(self.run_up)))).await?;
        let view = self.look_with(point, false).await?;
        self.take_up_play(point).await?;
        Ok(view)
    }

    async fn look_with(&mut self, point: &Point, had_run_up: bool) -> Result<Option<View>> {
        let target = self.probe.clamp(&in_metres(point));
        let mut retakes = 0;
        loop {
            let observation = self.probe.measure(&target).await?;
            let (frame, pattern) = (&observation.frame, observation.reading.pattern);
            let size = [frame.width(), frame.height()];
            self.layout = Layout { size, origin: frame.origin, pixel_size: frame.pixel_size };
            self.meter.read(&observation.reading, frame);
            let is_saturated = pattern.is_some_and(|pattern| pattern.saturated);
            let can_retake = retakes < RETAKES.min(self.probe.frames_left());
            if is_saturated && can_retake && self.meter.next(None).is_some() {
                self.expose_for(None).await?;
                retakes += 1;
                continue;
            }
            self.looks.push((observation.index, had_run_up));
            self.enter(&observation, &observation.reading);
            self.catch_up();
            return Ok(self.view(observation.index).cloned());
        }
    }

    /// Takes a dark frame if the beam can be blanked, and measures the views again without it.
    pub(crate) async fn take_dark(&mut self) -> Result<()> {
        self.probe.take_dark().await?;
        self.catch_up();
        Ok(())
    }

    /// Measures how far the image shakes, from more frames where `last` has just been taken.
    pub(crate) async fn measure_jitter(&mut self, last: &View) -> Result<()> {
        let mut centroids = vec![last.pattern.shape.centroid];
        let here = self.probe.offset().to_vec();
        for _ in 0..JITTER_FRAMES {
            let again = self.probe.measure(&here).await?;
            centroids.extend(again.reading.pattern.map(|pattern| pattern.shape.centroid));
        }
        let count = centroids.len() as f64;
        let squares = |axis: usize| {
            let mean = centroids.iter().map(|centroid| centroid[axis]).sum::<f64>() / count;
            centroids.iter().map(|centroid| (centroid[axis] - mean).powi(2)).sum::<f64>()
        };
        let variance = (squares(0) + squares(1)) / (2.0 * (count - 1.0).max(1.0));
        self.jitters.push(variance);
        let mean = self.jitters.iter().sum::<f64>() / self.jitters.len() as f64;
        self.probe.flaws.jitter = Some(mean.sqrt());
        Ok(())
    }

    /// The view of frame `index`, as it is measured now.
    pub(crate) fn view(&self, index: usize) -> Option<&View> {
        self.views.iter().find(|view| view.index == index)
    }

    /// Measures the latest frames again, if more has been learnt of the stray light in them.
    fn catch_up(&mut self) {
        let version = self.probe.light.sequence.version();
        if std::mem::replace(&mut self.version, version) == version {
            return;
        }
        for observation in self.probe.history.recent.clone() {
            if self.looks.iter().any(|(index, _)| *index == observation.index) {
                let reading = self.probe.read_again(&observation);
                self.meter.read(&reading, &observation.frame);
                self.enter(&observation, &reading);
            }
        }
    }

    /// Makes the view of a frame that was looked at that of `reading`.
    fn enter(&mut self, observation: &Observation, reading: &Reading) {
        let index = observation.index;
        self.views.retain(|view| view.index != index);
        if let Some(pattern) = reading.pattern {
            let had_run_up = self.looks.contains(&(index, true));
            let view = View {
                index,
                seconds: observation.seconds,
                at: from_metres(&observation.offset),
                pattern,
                had_run_up,
            };
            self.views.insert(self.views.partition_point(|view| view.index < index), view);
        }
    }
}
