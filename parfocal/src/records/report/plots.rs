//! Line plots as SVG.

use std::collections::BTreeMap;

use parfocal_align::Verdict;
use plotters::prelude::*;

use crate::records::PastRun;

const SIZE: (u32, u32) = (540, 280);
/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];
/// Values past this are no measurement, and would overflow the axis.
const LARGEST: f64 = 1e12;

/// Points by the name of their line.
pub(super) type Lines = BTreeMap<String, Vec<(f64, f64)>>;

/// `lines` over a common x axis; empty if there is nothing to draw. plotters escapes the names.
pub(super) fn plot(lines: &Lines, x_label: &str, y_label: &str) -> String {
    let mut svg = String::new();
    if draw(&mut svg, lines, x_label, y_label).is_err() {
        svg.clear();
    }
    svg
}

fn draw(
    svg: &mut String,
    lines: &Lines,
    x: &str,
    y: &str,
) -> Result<(), Box<dyn std::error::Error>> {
    let span = |pick: fn(&(f64, f64)) -> f64| {
        let values = || lines.values().flatten().map(pick);
        let (low, high) = (values().reduce(f64::min)?, values().reduce(f64::max)?);
        let margin = (0.05 * (high - low)).max(0.1);
        values().all(|value| value.abs() < LARGEST).then_some(low - margin..high + margin)
    };
    let (across, up) = span(|point| point.0).zip(span(|point| point.1)).ok_or("nothing to draw")?;
    let area = SVGBackend::with_string(svg, SIZE).into_drawing_area();
    area.fill(&WHITE)?;
    let mut builder = ChartBuilder::on(&area);
    builder.margin(14).margin_right(120).x_label_area_size(42).y_label_area_size(58);
    let mut chart = builder.build_cartesian_2d(across, up)?;
    let short = |value: &f64| format!("{}", (value * 1e3).round() / 1e3 + 0.0);
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(x)
        .y_desc(y)
        .x_labels(6)
        .y_labels(6)
        .x_label_formatter(&short)
        .y_label_formatter(&short);
    mesh.label_style(("sans-serif", 16))
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .draw()?;
    for (index, (name, points)) in lines.iter().enumerate() {
        let colour = COLOURS[index % COLOURS.len()];
        chart.draw_series([PathElement::new(points.clone(), colour.stroke_width(2))])?;
        chart.draw_series(points.iter().map(|point| Circle::new(*point, 3, colour.filled())))?;
        let corner = (SIZE.0 as i32 - 114, 18 + 22 * index as i32);
        area.draw_text(name, &("sans-serif", 16).into_font().color(&colour), corner)?;
    }
    Ok(area.present()?)
}

/// An SVG plot of how the aligned position has drifted over `history`, from the first aligned run
/// of each axis. `None` if no run was aligned.
pub fn drift_plot(history: &[PastRun]) -> Option<String> {
    let aligned = history.iter().filter(|run| run.outcome.status == Verdict::Aligned);
    let timed = aligned.filter_map(|run| Some((run.time.parse::<jiff::Timestamp>().ok()?, run)));
    let timed: Vec<_> = timed.collect();
    let (first, last) = (timed.first()?.0, timed.last()?.0);
    let units = [(86_400.0, "days"), (3600.0, "hours"), (60.0, "minutes")];
    let span = last.duration_since(first).as_secs_f64();
    let (seconds, unit) =
        units.into_iter().find(|unit| span >= 2.0 * unit.0).unwrap_or((1.0, "seconds"));

    let (mut lines, mut origins) = (Lines::new(), BTreeMap::new());
    for (time, run) in timed {
        for (axis, position) in run.outcome.position.iter() {
            let drift = (position - *origins.entry(axis).or_insert(position)) * 1e6;
            let when = time.duration_since(first).as_secs_f64() / seconds;
            lines.entry(axis.into()).or_default().push((when, drift));
        }
    }
    let x_label = format!("{unit} since {}", first.strftime("%Y-%m-%d %H:%M UTC"));
    Some(plot(&lines, &x_label, "aligned position, µm")).filter(|svg| !svg.is_empty())
}
