//! OpenFIBSEM's protocol files.

mod bitmaps;
mod keys;
mod pattern;
mod stage;
mod task;

use std::path::Path;

use parfocal_files::yaml::{self, Value};
use parfocal_hal::milling::Job;
use parfocal_hal::{Error, Result, invalid, suggest};

use super::Orientation;
use bitmaps::Bitmaps;
use keys::{Keys, Remarks, shown};

/// The most stages in a protocol, and the most warnings that are spelt out.
const MOST_STAGES: usize = 200;
const MOST_WARNINGS: usize = 50;

/// One job of a [`Protocol`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct MillingStage {
    /// With its task, what a resumed run knows it by.
    pub name: String,
    /// The task that it belongs to.
    pub task: String,
    /// What it mills.
    pub job: Job,
    /// Whether drift is corrected for it.
    pub is_aligned: bool,
    /// Whether later stages measure their drift on what it mills.
    pub is_fiducial: bool,
    /// Where they do so without a fiducial: left, top, width and height, as shares of the image.
    pub alignment_area: Option<[f64; 4]>,
    /// The most seconds of milling between two corrections.
    pub alignment_interval: Option<f64>,
    /// How the sample must stand for it, if its task says.
    pub orientation: Option<Orientation>,
}

impl MillingStage {
    /// A stage without drift correction. Set the other fields after.
    pub fn new(name: &str, job: Job) -> Self {
        Self {
            name: name.into(),
            task: String::new(),
            job,
            is_aligned: false,
            is_fiducial: false,
            alignment_area: None,
            alignment_interval: None,
            orientation: None,
        }
    }

    /// `error`, naming this stage.
    pub(super) fn blame(&self, error: &Error) -> Error {
        Error::new(error.kind(), format!("stage `{}`: {error}", self.name))
    }
}

/// Stages to mill, in order.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Protocol {
    /// At most 200.
    pub stages: Vec<MillingStage>,
    /// What its file holds and a run does not act on, and what it leaves to a default.
    pub warnings: Vec<String>,
    /// Whether a task of its file that is left out mills a fiducial, from which its shapes then count.
    pub has_earlier_fiducial: bool,
}

impl Protocol {
    /// Reads an OpenFIBSEM protocol of at most 1 MiB. It has the stages of `tasks` in that order, or
    /// without any, those of the tasks in its `workflow`, or else of all.
    ///
    /// A pattern or a strategy that is not supported is refused, and so is an unknown key in
    /// `pattern` or `milling`, or a key whose value is blank. Any other key that has no effect is named
    /// in the warnings, and so is a size, depth or current that takes its default.
    pub fn read(path: &Path, tasks: &[String]) -> Result<Self> {
        let file = yaml::load(path)?;
        let protocol = Self::of(&file, path.parent().unwrap_or(Path::new("")), tasks);
        protocol.map_err(|error| invalid(format!("{}: {error}", path.display())))
    }

    fn of(file: &Value, folder: &Path, wanted: &[String]) -> Result<Self> {
        if file.is_null() {
            return Err(invalid("the file is empty; a protocol needs `tasks` or `stages`"));
        }
        let (mut top, mut remarks) = (Keys::of(file, String::new())?, Remarks::default());
        let mut stages = Vec::new();
        let mut bitmaps = Bitmaps::in_folder(folder);
        let mut has_earlier_fiducial = false;
        if wanted.is_empty() && file.has("stages") {
            // One group of stages alone, as OpenFIBSEM saves a milling task.
            stages = stage::read_group(top, "", &mut bitmaps, &mut remarks)?;
        } else {
            top.labels(&["name", "description", "version", "tasks"]);
            top.unused(&["options"], &mut remarks);
            let chosen = order(&mut top, file.get("tasks"), wanted, &mut remarks)?;
            has_earlier_fiducial = file
                .get("tasks")
                .entries()
                .any(|(name, task)| !chosen.contains(&name) && task::has_fiducial(task));
            // The milling angle that a task without stages has set up for those after it.
            let mut set_up = None;
            for name in chosen {
                let mut task = Keys::of(file.get("tasks").get(name), shown(name))?;
                if file.get("tasks").get(name).is_null() || *task.get("milling") == Value::Blank {
                    remarks
                        .sentences
                        .push(task.error("it is empty, and mills nothing").to_string());
                }
                task.labels(&["task_type", "task_name", "description"]);
                task.unused(&["reference_imaging"], &mut remarks);
                let orientation = match task::orientation(&mut task, &mut remarks)? {
                    None => set_up.clone(),
                    Some(Orientation::Named(name)) if name == "MILLING" => {
                        set_up.clone().or(Some(Orientation::Named(name)))
                    }
                    own => own,
                };
                let is_angle = matches!(orientation, Some(Orientation::MillingAngles(_)));
                if is_angle && !task::has_stages(file.get("tasks").get(name)) {
                    set_up.clone_from(&orientation);
                }
                task.inner("milling")?;
                for (key, group) in task.get("milling").entries_as_written() {
                    let group = Keys::of(group, task.path_of(key))?;
                    for stage in stage::read_group(group, &shown(name), &mut bitmaps, &mut remarks)?
                    {
                        stages.push(MillingStage { orientation: orientation.clone(), ..stage });
                    }
                    check_count(stages.len())?;
                }
                task.name_the_rest(&mut remarks);
            }
            top.name_the_rest(&mut remarks);
        }
        check_count(stages.len())?;
        if stages.is_empty() {
            return Err(invalid(
                "it has no stage to mill; stages lie under `tasks`, a task's name, `milling`, any name, and `stages`",
            ));
        }
        for stage in &stages {
            // The field's height is the instrument's to tell.
            stage.job.check(1.0).map_err(|error| stage.blame(&error))?;
        }
        let Remarks { unused, sentences: mut warnings, defaults } = remarks;
        warnings.extend(defaults);
        if let Some(more) = warnings.len().checked_sub(MOST_WARNINGS + 1) {
            warnings.truncate(MOST_WARNINGS);
            warnings.push(format!("and {} more like these", more + 1));
        }
        if !unused.is_empty() {
            warnings.push(format!(
                "these keys are not acted on: {}",
                Vec::from_iter(unused).join(", ")
            ));
        }
        Ok(Self { stages, warnings, has_earlier_fiducial })
    }
}

fn check_count(stages: usize) -> Result<()> {
    match stages {
        0..=MOST_STAGES => Ok(()),
        _ => Err(invalid(format!("the limit is {MOST_STAGES} stages; choose some of its tasks"))),
    }
}

/// The names of the `tasks` to run.
fn order<'a>(
    top: &mut Keys<'a>,
    tasks: &'a Value,
    wanted: &'a [String],
    remarks: &mut Remarks,
) -> Result<Vec<&'a str>> {
    let all = Vec::from_iter(tasks.entries_as_written().into_iter().map(|(name, _)| name));
    if all.is_empty() {
        return Err(invalid(if top.get("milling").is_map() {
            "it has no `tasks`; a protocol of the older layout must be converted in OpenFIBSEM first"
        } else if top.get("stages").is_null() {
            "it has neither `tasks` nor `stages` with anything under them; is it a milling protocol?"
        } else {
            "it has no `tasks` to choose from; name none"
        }));
    }
    let (mut workflow, mut chosen) = (top.inner("workflow")?, Vec::new());
    workflow.labels(&["name", "description"]);
    for entry in workflow.list("tasks")? {
        let mut entry = Keys::of(entry, workflow.path_of("tasks"))?;
        chosen.push(entry.text("name")?.ok_or_else(|| entry.error("each needs a `name`"))?);
        entry.unused(&["supervise", "required", "requires"], remarks);
        entry.name_the_rest(remarks);
    }
    workflow.name_the_rest(remarks);
    if !wanted.is_empty() {
        chosen = wanted.iter().map(|name| name.trim()).collect();
    } else if chosen.is_empty() {
        return Ok(all);
    } else {
        let left_out = all.iter().filter(|name| !chosen.contains(name));
        let say =
            |name: &&str| format!("{}: it is not in the workflow, and is left out", shown(name));
        remarks.sentences.extend(left_out.map(say));
    }
    for (index, name) in chosen.iter().enumerate() {
        if !all.contains(name) {
            let hint = suggest(name, all.iter().map(|name| shown(name)));
            return Err(invalid(format!("there is no task `{}`; {hint}", shown(name))));
        }
        if chosen[..index].contains(name) && task::has_stages(tasks.get(name)) {
            return Err(invalid(format!(
                "the task `{}` would be milled twice; name it once",
                shown(name)
            )));
        }
    }
    Ok(chosen)
}
