//! Thermo Fisher's stream files: a list of points, each with the time that the beam dwells on it.

use std::fmt::Write;

use parfocal_hal::milling::{Cut, Job, Outline, Rectangle, Shape};
use parfocal_hal::{Result, invalid};

/// The values of `x` across the field, and those of `y` that the screen shows.
const COLUMNS: f64 = 65_536.0;
const ROWS: f64 = 56_576.0;
/// Seconds in a unit of dwell, and the most units on a point: machines want less than 5 ms.
const TICK: f64 = 100e-9;
const LONGEST_DWELL: f64 = 40_000.0;
/// Seconds on the deepest point in each pass, where the protocol gives none. It leaves 100 levels
/// for ramps and bitmaps.
const DWELL: f64 = 10e-6;
/// About the most points that are written for a stage; beyond it they are spread further apart.
const MOST_POINTS: f64 = 1e6;

/// How `y` counts, on which the writers of such files disagree.
#[derive(Debug, Clone, Copy)]
pub(super) struct Layout {
    pub(super) centre: f64,
    pub(super) is_y_down: bool,
}

impl Layout {
    pub(super) fn new(centre: Option<u16>, is_y_down: bool) -> Self {
        Self { centre: centre.map_or(ROWS / 2.0, f64::from), is_y_down }
    }
}

#[derive(Debug)]
pub(super) struct Stream {
    repeats: u64,
    /// The dwell in ticks, `x` and `y`.
    pub(super) points: Vec<[u32; 3]>,
    /// Metres between neighbours.
    pub(super) pitch: f64,
}

impl Stream {
    /// Every point gets the dose that mills its depth in silicon.
    pub(super) fn of(job: &Job, layout: Layout) -> Result<Self> {
        if job.gas.is_some() {
            return Err(invalid("a stream file cannot open a gas; leave this task out"));
        }
        job.check(ROWS / COLUMNS)?;
        let shapes = || job.shapes.iter().filter(|shape| !shape.is_exclusion);
        let step = job.field_of_view / COLUMNS;
        let covered: f64 = shapes()
            .map(|shape| frame_of(shape, step))
            .map(|frame| frame.size[0] * frame.size[1])
            .sum();
        // A cleaning cross-section finishes each line before the next, so the list runs only once.
        let is_cleaning = |shape: &Shape| {
            matches!(shape.outline, Outline::Rectangle(Rectangle { cut: Cut::Cleaning, .. }))
        };
        let runs_once = shapes().any(is_cleaning);
        let pitch = (job.beam_width() / 2.0).max(step).max((covered / MOST_POINTS).sqrt());
        let ticks_per_volume = job.seconds_per_volume() / TICK;
        let deepest = shapes().map(|shape| job.depth_of(shape)).fold(0.0, f64::max)
            * pitch
            * pitch
            * ticks_per_volume;
        let dwell = (job.recipe.dwell.unwrap_or(DWELL) / TICK).clamp(1.0, LONGEST_DWELL);
        let repeats = if runs_once { 1.0 } else { (deepest / dwell).ceil().max(1.0) };

        let mut points = Vec::new();
        for shape in shapes() {
            let frame = frame_of(shape, step);
            let [right, up] = frame.direction.vector();
            // The sides along which the beam advances from line to line, and runs within a line.
            let (advance, run) = if up == 0.0 { (0, 1) } else { (1, 0) };
            let counts = frame.size.map(|side| (side / pitch).round().max(1.0));
            let area = match shape.outline {
                Outline::Line { .. } => frame.size[0] * job.beam_width(),
                _ => frame.size[0] * frame.size[1],
            };
            let ticks =
                job.depth_of(shape) * area / (counts[0] * counts[1]) * ticks_per_volume / repeats;
            let sweeps = (ticks / LONGEST_DWELL).ceil().max(1.0);
            if points.len() as f64 + sweeps * counts[0] * counts[1] > 8.0 * MOST_POINTS {
                return Err(invalid(
                    "its stream would have over 8 million points; use more current, or less depth",
                ));
            }
            // What rounding to whole ticks leaves over goes to the next point.
            let mut owed = 0.0;
            for line in (0..counts[advance] as usize)
                .flat_map(|line| std::iter::repeat_n(line, sweeps as usize))
            {
                for index in 0..counts[run] as usize {
                    let mut local = [0.0; 2];
                    local[advance] = (right + up)
                        * ((line as f64 + 0.5) / counts[advance] - 0.5)
                        * frame.size[advance];
                    local[run] = ((index as f64 + 0.5) / counts[run] - 0.5) * frame.size[run];
                    let point = frame.place_of(local);
                    let share =
                        if job.excludes(point) { 0.0 } else { shape.outline.share_at(point, step) };
                    owed += share * ticks / sweeps;
                    if share > 0.0 && owed >= 0.5 {
                        let [x, y] = layout.code(point, step)?;
                        points.push([owed.round() as u32, x, y]);
                        owed -= owed.round();
                    }
                }
            }
        }
        match points.is_empty() {
            true => Err(invalid("it leaves nothing to mill")),
            false => Ok(Self { repeats: repeats as u64, points, pitch }),
        }
    }

    pub(super) fn seconds(&self) -> f64 {
        self.repeats as f64
            * TICK
            * self.points.iter().map(|[ticks, ..]| f64::from(*ticks)).sum::<f64>()
    }

    pub(super) fn text(&self) -> String {
        let mut text = format!("s16\n{}\n{}\n", self.repeats, self.points.len());
        for [ticks, x, y] in &self.points {
            _ = writeln!(text, "{ticks} {x} {y}");
        }
        text
    }
}

impl Layout {
    fn code(self, [x, y]: [f64; 2], step: f64) -> Result<[u32; 2]> {
        let y = if self.is_y_down { -y } else { y };
        let codes = [COLUMNS / 2.0 + x / step, self.centre + y / step];
        match codes.iter().all(|code| (0.0..=COLUMNS).contains(code)) {
            true => Ok(codes.map(|code| code.round().min(COLUMNS - 1.0) as u32)),
            false => Err(invalid(
                "with this centre a shape lies outside the stream's field; choose another",
            )),
        }
    }
}

/// The rectangle whose grid of points covers `shape`. That of a line is one `step` high.
fn frame_of(shape: &Shape, step: f64) -> Rectangle {
    let [low, high] = shape.outline.bounds();
    let middle = [0, 1].map(|axis| f64::midpoint(low[axis], high[axis]));
    match &shape.outline {
        Outline::Rectangle(rectangle) | Outline::Bitmap { rectangle, .. } => *rectangle,
        Outline::Line { start, end } => {
            let [right, up] = [end[0] - start[0], end[1] - start[1]];
            let mut frame = Rectangle::new(middle, [right.hypot(up), step]);
            frame.rotation = up.atan2(right);
            frame
        }
        _ => Rectangle::new(middle, [high[0] - low[0], high[1] - low[1]]),
    }
}

#[cfg(test)]
mod tests {
    use parfocal_hal::milling::ScanDirection;

    use super::*;

    proptest::proptest! {
        #![proptest_config(proptest::prelude::ProptestConfig::with_cases(12))]
        #[test]
        fn a_stream_takes_as_long_as_its_job(turn in -3.0..3.0f64, depth in 0.1e-6..3e-6f64) {
            let mut rectangle = Rectangle::new([3e-6, -2e-6], [2e-6, 1e-6]);
            rectangle.rotation = turn;
            let cut = |cut| {
                let mut cut_so = rectangle;
                cut_so.cut = cut;
                Outline::from(cut_so)
            };
            let ring = Outline::Circle { centre: [0.0; 2], radius: 1e-6, inner_radius: 0.4e-6 };
            let line = Outline::Line { start: [0.0; 2], end: rectangle.corners()[0] };
            for outline in [cut(Cut::Even), cut(Cut::Ramp), cut(Cut::Cleaning), ring, line] {
                let job = Job::new(vec![Shape::new(outline, depth)], 1e-9, 50e-6);
                let stream = Stream::of(&job, Layout::new(None, false)).unwrap();
                let share = stream.seconds() / job.seconds_of(&job.shapes[0]);
                proptest::prop_assert!((share - 1.0).abs() < 0.02, "{job:?}: {share}");
                proptest::prop_assert!(stream.points.iter().all(|[ticks, ..]| (1..50_000).contains(ticks)));
            }
        }
    }

    #[test]
    fn a_cleaning_cut_advances_once_in_its_direction_and_spares_a_zone() {
        let mut rectangle = Rectangle::new([0.0, 4e-6], [2e-6, 2e-6]);
        (rectangle.cut, rectangle.direction) = (Cut::Cleaning, ScanDirection::BottomToTop);
        let zone = Shape::exclusion(Rectangle::new([1e-6, 4e-6], [2e-6, 4e-6]));
        let job = Job::new(vec![Shape::new(rectangle, 1e-6), zone], 1e-9, 65.536e-6);
        let up = Stream::of(&job, Layout::new(None, false)).unwrap();
        assert_eq!(up.repeats, 1);
        assert!(up.points.is_sorted_by_key(|[_, _, y]| *y));
        // A step is 1 nm here.
        assert!(
            up.points
                .iter()
                .all(|[_, x, y]| (31_768..=32_768).contains(x) && (31_288..=33_288).contains(y))
        );
        let down = Stream::of(&job, Layout::new(Some(32_768), true)).unwrap();
        assert!(down.points.iter().all(|[_, _, y]| (27_768..=29_768).contains(y)));
    }
}
