//! A group of stages that share a field and a fiducial: one entry under a task's `milling`.

use parfocal_hal::Result;
use parfocal_hal::milling::{Job, Shape};
use parfocal_hal::units::Dimension;

use super::MillingStage;
use super::bitmaps::Bitmaps;
use super::keys::{Keys, Remarks, shown};
use super::pattern::{self, Kind};

/// OpenFIBSEM's defaults: amperes, and metres across the field.
const CURRENT: f64 = 20e-12;
const FIELD: f64 = 150e-6;
const ION_ONLY: [(&str, ()); 1] = [("ION", ())];

/// What `alignment` says, of a group or of one stage.
#[derive(Clone, Copy)]
struct Alignment {
    is_enabled: Option<bool>,
    area: Option<[f64; 4]>,
    interval: Option<f64>,
}

impl Alignment {
    fn read(mut keys: Keys<'_>, remarks: &mut Remarks) -> Result<Self> {
        let (is_enabled, interval) = (keys.switch("enabled")?, keys.number_or("interval", 30.0)?);
        let interval = keys.switch("interval_enabled")?.unwrap_or(false).then_some(interval);
        let mut rect = keys.inner("rect")?;
        let sides = [
            rect.number("left")?,
            rect.number("top")?,
            rect.number("width")?,
            rect.number("height")?,
        ];
        let fits =
            |start: f64, length: f64| start >= 0.0 && length > 0.0 && start + length <= 1.0 + 1e-9;
        let area = match sides {
            [None, None, None, None] => None,
            [Some(left), Some(top), Some(width), Some(height)]
                if fits(left, width) && fits(top, height) =>
            {
                Some([left, top, width, height])
            }
            _ => return Err(rect.error(
                "`left`, `top`, `width` and `height` must be shares of the image, and lie in it",
            )),
        };
        if interval.is_some_and(|seconds| seconds <= 0.0) {
            return Err(keys.error("`interval` must be above 0 seconds"));
        }
        rect.name_the_rest(remarks);
        keys.unused(&["use_autocontrast", "use_autofocus", "steps", "imaging"], remarks);
        keys.name_the_rest(remarks);
        Ok(Self { is_enabled, area, interval })
    }
}

/// The stages of one group of the task called `task`.
pub(super) fn read_group(
    mut keys: Keys<'_>,
    task: &str,
    bitmaps: &mut Bitmaps<'_>,
    remarks: &mut Remarks,
) -> Result<Vec<MillingStage>> {
    keys.labels(&["name"]);
    keys.unused(&["acquisition"], remarks);
    keys.choice("channel", &ION_ONLY)?;
    let field = keys.number("field_of_view")?;
    let alignment = Alignment::read(keys.deciding("alignment")?, remarks)?;
    let (mut stages, listed) = (Vec::new(), keys.list("stages")?);
    if listed.is_empty() {
        remarks.sentences.push(keys.error("it has no `stages`, and mills nothing").to_string());
    }
    for (number, value) in (1..).zip(listed) {
        let name = value.get("name").text().map_or(format!("stage {number}"), shown);
        let mut stage = Keys::of(value, keys.path_of(&name))?;
        stage.labels(&["name", "num"]);
        if stage.switch("enabled")? == Some(false) {
            remarks.sentences.push(stage.error("it is not enabled, and is left out").to_string());
            continue;
        }
        let (kind, shapes) = pattern::read(stage.inner("pattern")?, bitmaps, remarks)?;
        let job = read_job(stage.deciding("milling")?, shapes, field, remarks)?;
        let mut strategy = stage.inner("strategy")?;
        strategy.choice("name", &[("Standard", ())])?;
        strategy.inner("config")?.name_the_rest(remarks);
        strategy.name_the_rest(remarks);
        // As in OpenFIBSEM, the group's word counts over the stage's.
        let own = Alignment::read(stage.inner("alignment")?, remarks)?;
        if !stage.get("patterns").is_null() {
            return Err(stage.error("`patterns` is not supported; give each its own stage"));
        }
        stage.unused(&["imaging"], remarks);
        stage.name_the_rest(remarks);
        stages.push(MillingStage {
            name,
            task: task.into(),
            job,
            is_aligned: alignment.is_enabled.or(own.is_enabled).unwrap_or(false),
            is_fiducial: kind == Kind::Fiducial,
            alignment_area: alignment.area.or(own.area),
            alignment_interval: alignment.interval.or(own.interval),
            orientation: None,
        });
    }
    // A stage that is an exclusion zone mills nothing, and protects its place from the others.
    let (zones, mut stages): (Vec<_>, Vec<_>) = stages
        .into_iter()
        .partition(|stage| stage.job.shapes.iter().all(|shape| shape.is_exclusion));
    if stages.is_empty() && !zones.is_empty() {
        return Err(keys.error(
            "its exclusion zones protect against nothing; list them beside the stages that mill",
        ));
    }
    for stage in &mut stages {
        stage.job.shapes.extend(zones.iter().flat_map(|zone| zone.job.shapes.clone()));
    }
    keys.name_the_rest(remarks);
    Ok(stages)
}

fn read_job(
    mut keys: Keys<'_>,
    shapes: Vec<Shape>,
    field: Option<f64>,
    remarks: &mut Remarks,
) -> Result<Job> {
    let own_field = keys.number("hfw")?;
    if field.zip(own_field).is_some_and(|(field, own)| field != own) {
        remarks.unused.insert("hfw (`field_of_view` counts)".into());
    }
    let current = keys.quantity_or("milling_current", Dimension::Current, CURRENT)?;
    let mut job = Job::new(shapes, current, field.or(own_field).unwrap_or(FIELD));
    job.voltage = keys.number_or("milling_voltage", job.voltage)?;
    job.is_parallel =
        keys.choice("patterning_mode", &[("Serial", false), ("Parallel", true)])?.unwrap_or(false);
    job.gas = keys.text("gas")?.map(String::from);
    job.recipe.application_file = keys.text("application_file")?.map(String::from);
    job.recipe.preset = keys.text("preset")?.map(String::from);
    job.recipe.spot_size = keys.number("spot_size")?;
    job.recipe.spacing = keys.number("spacing")?;
    job.recipe.rate = keys.number("rate")?;
    job.recipe.dwell = keys.number("dwell_time")?;
    keys.choice("milling_channel", &ION_ONLY)?;
    // An image is taken after every stage anyway.
    keys.labels(&["acquire_images"]);
    keys.refuse_the_rest(remarks).map(|()| job)
}
