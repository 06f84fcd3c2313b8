//! A protocol's stream files and their list, which are written together or not at all.

use std::path::{Path, PathBuf};

use parfocal_files::output::{self, Draft, Replace, checksum};
use parfocal_hal::units::{Dimension, Length};
use parfocal_hal::{Result, invalid};
use serde_json::{Value, json};

use super::MillingStage;
use super::stream::{Layout, Stream};

/// The version of the file that lists each stream's current and field.
const FORMAT: u32 = 1;
/// Bytes of an earlier list that are read: many times that of 200 stages.
const LARGEST_LIST: u64 = 4 << 20;

/// Writes the first stage to `path`, each later one beside it, and a list of what to set for each.
/// The stages of a longer protocol under that name go, since they could be milled by mistake.
/// Returns the files, and what the user should know.
pub(super) fn write(
    path: &Path,
    stages: &[MillingStage],
    layout: Layout,
    force: bool,
) -> Result<(Vec<PathBuf>, Vec<String>)> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let list_file = path.with_file_name(format!("{stem}-streams.json"));
    let earlier = parfocal_files::read_text(&list_file, LARGEST_LIST);
    let earlier = earlier.ok().and_then(|text| checksums_in(text.as_bytes())).unwrap_or_default();
    let is_listed = |bytes: &[u8]| earlier.contains(&checksum(&[bytes]));
    let own_stream = Replace::Own(&is_listed).unless_forced(force);
    let own_list = Replace::Own(&|bytes| checksums_in(bytes).is_some()).unless_forced(force);

    let (mut files, mut drafts) = (Vec::new(), Vec::new());
    let (mut notes, mut listed) = (Vec::new(), Vec::new());
    for (number, stage) in (1..).zip(stages) {
        let job = &stage.job;
        let stream = Stream::of(job, layout).map_err(|error| stage.blame(&error))?;
        let (picoamperes, micrometres) = (job.current * 1e12, job.field_of_view * 1e6);
        let name = format!("{stem}-{number:02}-{picoamperes:.0}pA-{micrometres:.0}um.str");
        let file = if number == 1 { path.to_owned() } else { path.with_file_name(name) };
        let text = stream.text();
        drafts.push(Draft::new(&file, text.as_bytes(), own_stream)?);
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let (current, field) = (Dimension::Current.show(job.current), Length(job.field_of_view));
        notes.push(format!("for {name}, set {current} and a field of {field}"));
        if stream.pitch > job.beam_width() {
            notes.push(format!(
                "the points of {name} lie {} apart, which is more than the beam is wide",
                Length(stream.pitch)
            ));
        }
        listed.push(json!({
            "file": name, "stage": stage.name, "task": stage.task, "current": job.current,
            "voltage": job.voltage, "field_of_view": job.field_of_view, "pitch": stream.pitch,
            "points": stream.points.len(), "seconds": stream.seconds(),
            "checksum": checksum(&[text.as_bytes()]),
        }));
        files.push(file);
    }
    let list = json!({
        "format": FORMAT, "centre_y": layout.centre, "y_down": layout.is_y_down, "streams": listed,
    });
    drafts.push(Draft::new(&list_file, format!("{list:#}\n").as_bytes(), own_list)?);

    let mut stale = later_stages(path, &stem);
    stale.retain(|file| !files.contains(file));
    for file in &stale {
        output::check(file, own_stream)
            .map_err(|error| error.with_note("it would pass for a stage of this protocol"))?;
    }
    for file in &stale {
        std::fs::remove_file(file)
            .map_err(|error| invalid(format!("cannot remove {}: {error}", file.display())))?;
        notes.push(format!("removed {}, which was of an earlier protocol", file.display()));
    }
    drafts.into_iter().try_for_each(Draft::commit)?;
    files.push(list_file);
    Ok((files, notes))
}

/// Those of the streams in a list of ours. `None` for any other file.
fn checksums_in(list: &[u8]) -> Option<Vec<String>> {
    let list: Value = serde_json::from_slice(list).ok()?;
    let streams =
        list["streams"].as_array().filter(|all| !all.is_empty() && list["format"] == FORMAT)?;
    streams.iter().map(|stream| stream["checksum"].as_str().map(String::from)).collect()
}

/// The files beside `path` that are named like `STEM-02-740pA-100um.str`.
fn later_stages(path: &Path, stem: &str) -> Vec<PathBuf> {
    let is_stage = |name: &str| {
        let middle = name.strip_prefix(stem)?.strip_prefix('-')?.strip_suffix("um.str")?;
        let (number, rest) = middle.split_once('-')?;
        let (current, field) = rest.split_once("pA-")?;
        Some([number, current, field].iter().all(|digits| digits.parse::<u64>().is_ok()))
    };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let entries = folder.unwrap_or(Path::new(".")).read_dir().into_iter().flatten().flatten();
    let names = entries.map(|entry| entry.file_name());
    let names = names.filter(|name| is_stage(&name.to_string_lossy()) == Some(true));
    names.map(|name| path.with_file_name(name)).collect()
}
