//! Cumulative distributions as SVG. No user's text goes into them.

use plotters::prelude::*;

use crate::statistics::Histogram;

const SIZE: (u32, u32) = (540, 300);
/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

pub(super) type PlotError = Box<dyn std::error::Error>;

/// A logarithmic x axis.
pub(super) struct Scale {
    pub(super) label: &'static str,
    /// From SI to the unit in the label.
    pub(super) factor: f64,
    /// Smaller values are drawn here.
    pub(super) least: f64,
}

pub(super) fn colour(series: usize) -> RGBColor {
    COLOURS[series % COLOURS.len()]
}

/// One staircase for each histogram: the share of trials at or below each value.
pub(super) fn cumulative(series: &[&Histogram], scale: &Scale) -> Result<String, PlotError> {
    let shown = |value: f64| (value * scale.factor).max(scale.least);
    let extremes = |share| series.iter().map(move |values| shown(values.quantile(share)).log10());
    // A little short of the decade, so that a step on it does not hide behind the axis.
    let left = 0.9 * 10f64.powf(extremes(0.0).fold(f64::MAX, f64::min).floor());
    let right = 10f64.powf(extremes(1.0).fold(f64::MIN, f64::max).floor() + 1.0);

    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(16)
            .x_label_area_size(42)
            .y_label_area_size(52)
            .build_cartesian_2d((left..right).log_scale(), 0.0..100.0)?;
        chart
            .configure_mesh()
            .x_desc(scale.label)
            .y_desc("trials at or below, %")
            .x_label_formatter(&|x| format!("{}", *x as f32))
            .y_label_formatter(&|y| format!("{y:.0}"))
            .y_labels(6)
            .max_light_lines(0)
            .label_style(("sans-serif", 16))
            .bold_line_style(BLACK.mix(0.15))
            .draw()?;
        for (index, values) in series.iter().enumerate() {
            let (mut steps, mut level) = (Vec::new(), 0.0);
            for (value, share) in values.cumulative() {
                steps.extend([(shown(value), level), (shown(value), 100.0 * share)]);
                level = 100.0 * share;
            }
            steps.push((right, level));
            steps.dedup_by_key(|point| chart.backend_coord(point));
            chart.draw_series([PathElement::new(steps, colour(index).stroke_width(2))])?;
        }
        area.present()?;
    }
    Ok(svg)
}
