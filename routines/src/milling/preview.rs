//! A protocol's shapes, drawn on the ion image.

use parfocal_hal::units::{Dimension, Length};
use parfocal_hal::{Frame, Result, invalid};
use parfocal_imaging::Sketch;

use super::{MillingStage, StageEntry, count, roughly};
use crate::Scope;
use crate::scope::pixel_size;

/// One for each stage in turn: Okabe and Ito's, which colour-blind people can tell apart.
const COLOURS: [[u8; 3]; 6] =
    [[240, 228, 66], [86, 180, 233], [230, 159, 0], [0, 200, 145], [204, 121, 167], [213, 94, 0]];
const WHITE: [u8; 3] = [255; 3];

pub(super) fn widest_field(stages: &[MillingStage]) -> f64 {
    stages.iter().map(|stage| stage.job.field_of_view).fold(0.0, f64::max)
}

/// An ion image that holds all of `stages`. The field of view is put back.
pub(super) async fn ion_image(scope: &mut Scope, stages: &[MillingStage]) -> Result<Frame> {
    scope.set_phase("taking the ion image", 1);
    let mut ion = scope.through_ion_beam()?;
    let found = ion.field_of_view().await?;
    let image = async {
        ion.zoom(widest_field(stages)).await?;
        ion.snap().await
    };
    let image = image.await;
    let restored = ion.zoom_back(found).await;
    image.and_then(|image| restored.map(|()| image))
}

/// A PNG of `image` with the shapes of `stages`, and under it the time of each.
pub(super) fn draw(
    image: &Frame,
    stages: &[MillingStage],
    entries: &[StageEntry],
) -> Result<Vec<u8>> {
    let (mut sketch, field) =
        (Sketch::new(&image.pixels.view()), pixel_size(image)? * image.width() as f64);
    let [right, bottom] = sketch.size().map(|side| (side as f64 - 1.0) / 2.0);
    let pixel = field / sketch.size()[0] as f64;
    let seconds = roughly(entries.iter().map(|entry| entry.expected_seconds).sum());
    sketch.write(
        WHITE,
        format!(
            "{}, about {seconds} in all. The image is {} wide.",
            count(stages.len()),
            Length(field)
        ),
    );
    for (index, (stage, entry)) in stages.iter().zip(entries).enumerate() {
        let (colour, job) = (COLOURS[index % COLOURS.len()], &stage.job);
        // Every stage of a group carries its zones.
        let earlier = index.checked_sub(1).map_or(&[][..], |before| &stages[before].job.shapes);
        for shape in
            job.shapes.iter().filter(|shape| !(shape.is_exclusion && earlier.contains(shape)))
        {
            let [low, high] = shape.outline.bounds();
            let top_left = [right + low[0] / pixel - 2.0, bottom - high[1] / pixel - 2.0];
            let bottom_right = [right + high[0] / pixel + 2.0, bottom - low[1] / pixel + 2.0];
            let colour = if shape.is_exclusion { WHITE } else { colour };
            sketch.draw(colour, [top_left, bottom_right], |[x, y]| {
                let point = [(x - right) * pixel, (bottom - y) * pixel];
                let is_spared = !shape.is_exclusion && job.excludes(point);
                if is_spared { 0.0 } else { shape.outline.share_at(point, 2.0 * pixel) }
            });
        }
        let (current, time) =
            (Dimension::Current.show(job.current), roughly(entry.expected_seconds));
        sketch.write(colour, format!("{}. {}: {current}, {time}", index + 1, stage.name));
    }
    if stages.iter().flat_map(|stage| &stage.job.shapes).any(|shape| shape.is_exclusion) {
        sketch.write(WHITE, "White zones are left alone.".into());
    }
    sketch.to_png().map_err(|error| invalid(error.to_string()))
}
