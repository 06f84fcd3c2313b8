//! The table of a list's targets, with a thumbnail of each. It stays small however long the list is.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use maud::{Markup, html};
use parfocal_imaging::{encode_preview, read_image};
use serde_json::Value;

use super::facts::clipped;
use super::parts::embedded;
use crate::records::{Record, axes};

/// The most rows, and the pixels along a side of a thumbnail. Even of pure noise they take 1.4 MB.
const MOST_ROWS: usize = 100;
const THUMBNAIL: usize = 100;
/// Bytes of image files that are read for thumbnails, so that the end of a run is not held up.
const MOST_READ: u64 = 256 << 20;
/// The keys of the result that name targets, with what they say of them.
const TROUBLES: [(&str, &str); 2] =
    [("skipped", "skipped"), ("uncorrected", "drift not corrected")];

/// The images of one target.
#[derive(Default)]
struct Images {
    count: usize,
    /// The first image of its latest round, with that round.
    latest: Option<(usize, PathBuf)>,
}

/// The images in the list's `folder`, by the index of their target.
fn images_in(folder: &Path) -> BTreeMap<usize, Images> {
    let mut all = BTreeMap::<usize, Images>::new();
    for file in std::fs::read_dir(folder.join("images")).into_iter().flatten().flatten() {
        let Some([target, round, image]) = file.file_name().to_str().and_then(numbers) else {
            continue;
        };
        let images = all.entry(target.saturating_sub(1)).or_default();
        images.count += 1;
        if image == 1 && images.latest.as_ref().is_none_or(|(known, _)| *known < round) {
            images.latest = Some((round, file.path()));
        }
    }
    all
}

/// The target, the round and the image in a name like `00007-grain-round2-1.ome.tif`.
fn numbers(name: &str) -> Option<[usize; 3]> {
    let stem = name.strip_suffix(".ome.tif").or(name.strip_suffix(".mrc"))?;
    let (round, image) = stem.rsplit_once("-round")?.1.split_once('-')?;
    Some([stem.split_once('-')?.0.parse().ok()?, round.parse().ok()?, image.parse().ok()?])
}

/// Adds an even sample of `indices` to `rows`, until it has `most`.
fn fill(rows: &mut BTreeSet<usize>, indices: impl Iterator<Item = usize>, most: usize) {
    let indices: Vec<usize> = indices.filter(|index| !rows.contains(index)).collect();
    let room = most.saturating_sub(rows.len()).min(indices.len());
    rows.extend((0..room).map(|row| indices[row * indices.len() / room]));
}

pub(super) fn table(record: &Record) -> Markup {
    let (settings, result) = (&record.header().settings, record.result().unwrap_or(&Value::Null));
    let targets = settings["targets"].as_array().map_or(&[][..], Vec::as_slice);
    let name = |index: usize| targets[index]["name"].as_str().unwrap_or_default();
    let mut images =
        settings["folder"].as_str().map(|at| images_in(at.as_ref())).unwrap_or_default();
    images.retain(|index, _| *index < targets.len());
    let mut troubles = BTreeMap::new();
    for (key, words) in TROUBLES {
        let named = result[key].as_array().into_iter().flatten().filter_map(Value::as_str);
        troubles.extend(named.map(|name| (name, words)));
    }

    // Those with trouble come first, then those with images, then the rest.
    let (mut rows, all) = (BTreeSet::new(), 0..targets.len());
    fill(&mut rows, all.clone().filter(|index| troubles.contains_key(name(*index))), MOST_ROWS / 2);
    fill(&mut rows, images.keys().copied(), MOST_ROWS);
    fill(&mut rows, all, MOST_ROWS);
    let roles = ["x", "y", "z", "tilt", "rotation"].into_iter();
    let is_given = |role: &&str| rows.iter().any(|row| targets[*row]["position"][role].is_number());
    let roles: Vec<&str> = roles.filter(is_given).collect();
    let mut unread = MOST_READ;
    let mut thumbnail = |index: usize| {
        let (_, file) = images.get(&index)?.latest.as_ref()?;
        unread = unread.checked_sub(file.metadata().ok()?.len())?;
        encode_preview(&[read_image(file).ok()?.pixels.view()], [THUMBNAIL; 2]).ok()
    };
    html! {
        p {
            @if settings["folder"].is_string() { (images.len()) " of " (targets.len()) " targets have images. " }
            @if rows.len() < targets.len() {
                "The table has " (rows.len()) " of the targets: some with trouble, and an even sample of the rest."
            }
        }
        table.targets {
            tr { th { "target" } th { "latest image" } @for role in &roles { th { (role) } } th { "images" } th {} }
            @for &index in &rows {
                tr {
                    td { (index + 1) ". " (clipped(name(index))) }
                    td { @if let Some(png) = thumbnail(index) { img alt="" src=(embedded(&png)); } }
                    @for role in &roles {
                        td { @if let Some(at) = targets[index]["position"][role].as_f64() { (axes::dimension(role, None).show(at)) } }
                    }
                    td { (images.get(&index).map_or(0, |images| images.count)) }
                    td { @if let Some(words) = troubles.get(name(index)) { (words) } }
                }
            }
        }
    }
}
