//! Turning an Odemis microscope file into an instrument file.

mod board;
mod camera;
mod component;
mod draft;
mod mirror;
mod sem;

use std::path::Path;

use parfocal_files::yaml::{Value, load_odemis};
use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_instrument::BLANK;
use serde::Serialize;

use board::Board;
use component::{Component, Microscope};
use draft::{Draft, shown};
use mirror::{MIRROR, Partners};
use sem::SEM;

/// The name of a sample stage that is on a board of its own.
const STAGE: &str = "stage";

/// An instrument file made from an Odemis microscope file.
///
/// No value that bears on safety is guessed. One that Odemis' file lacks is written as `"FILL IN"`,
/// and [`InstrumentFile`](parfocal_instrument::InstrumentFile) refuses the text until each has been replaced.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct OdemisImport {
    /// The text of the instrument file.
    #[serde(skip)]
    pub text: String,
    /// The keys that are blank or contradict another, such as `devices.mirror.axes.l.range`.
    pub blanks: Vec<Remark>,
    /// Sentences on what works otherwise than in Odemis.
    pub notes: Vec<String>,
    /// Every component that nothing was taken from.
    pub skipped: Vec<Remark>,
}

/// A key or a component that an [`OdemisImport`] has something to say about.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Remark {
    /// What it is called.
    pub name: String,
    /// What to fill in, or why it was skipped.
    pub reason: String,
}

impl OdemisImport {
    /// Reads a `microscope` file with the files that it includes, and Odemis' file of persistent
    /// `settings` if that is given. It touches no hardware.
    ///
    /// The limits are 1 MiB for a file, 64 files at most 8 deep, 64 levels of nesting, and 100,000
    /// values with every alias expanded.
    pub fn read(microscope: &Path, settings: Option<&Path>) -> Result<Self> {
        let (file, mut repeated_keys) = load_odemis(microscope)?;
        let settings = settings.map(|path| read_settings(path, &mut repeated_keys)).transpose()?;
        let microscope = Microscope { path: microscope, file, settings };
        refuse_rivals(&microscope)?;
        let mut draft = translate(&microscope);
        draft.notes.extend(repeated_keys);
        let unused = microscope
            .components()
            .filter(|c| c.class() != "Microscope" && !draft.used.contains(c.name));
        let skipped: Vec<_> = unused.map(|component| skip(component, &draft)).collect();
        if draft.devices == 0 {
            let refusals =
                draft.refused.iter().map(|(name, why)| format!("; {}: {why}", shown(name)));
            let why = format!(
                "has nothing to import, which would be a mirror on a TMCM board, a Zeiss or Tescan \
                 microscope, or an Andor camera with SDK 2{}",
                refusals.collect::<String>()
            );
            return Err(refuse(microscope.path, &why));
        }
        let blanks =
            draft.blanks.into_iter().map(|(name, reason)| Remark { name, reason }).collect();
        let text = document(microscope.path, &draft.text, &draft.notes, &skipped);
        Ok(Self { text, blanks, notes: draft.notes, skipped })
    }
}

/// Refuses a file in which two components could be the one that is imported.
fn refuse_rivals(microscope: &Microscope<'_>) -> Result<()> {
    type Plays = fn(&Component<'_>) -> bool;
    let parts: [(&str, Plays); 3] = [
        ("the mirror", |it| it.role() == "mirror"),
        ("the stage", |it| it.role() == "stage"),
        ("the microscope", |it| sem::CLASSES.contains(&it.class())),
    ];
    for (part, plays_it) in parts {
        if let [first, second, ..] = Vec::from_iter(microscope.components().filter(plays_it))[..] {
            let [first, second] = [first.name, second.name].map(shown);
            let why = format!(
                "has both {first} and {second} as {part}; import a copy without one of them"
            );
            return Err(refuse(microscope.path, &why));
        }
    }
    Ok(())
}

fn read_settings(path: &Path, repeated_keys: &mut Vec<String>) -> Result<Value> {
    let (settings, repeated) = load_odemis(path)?;
    repeated_keys.extend(repeated);
    let is_saved = |(_, saved): (&str, &Value)| saved.is_map() && saved.get("class").is_null();
    match settings.is_null() || (settings.is_map() && settings.entries().all(is_saved)) {
        true => Ok(settings),
        false => Err(refuse(
            path,
            "is not Odemis' settings file, which is usually /etc/odemis-settings.yaml",
        )),
    }
}

fn translate(microscope: &Microscope<'_>) -> Draft {
    let mut draft = Draft::default();
    let mirror = microscope.with_role("mirror").and_then(|c| Board::of(c, &["l", "s"], &mut draft));
    if let Some(board) = &mirror {
        board.import(MIRROR, microscope.path, &mut draft);
    }
    let sem = sem::import(microscope, &mut draft);
    let mut stage = sem.as_ref().filter(|sem| sem.holds_sample).map(|_| SEM);
    let own_stage = microscope.with_role("stage").filter(|_| mirror.is_some() && stage.is_none());
    if let Some(board) = own_stage.and_then(|c| Board::of(c, &["z"], &mut draft)) {
        board.import(STAGE, microscope.path, &mut draft);
        stage = Some(STAGE);
    }
    let mut camera = camera::import(microscope, &mut draft);
    if sem.as_ref().is_some_and(|sem| sem.takes_frames) {
        // Left out, it would mean the microscope's own image.
        camera.get_or_insert(Err(
            "add a device for the camera that sees the spot, and name it".into()
        ));
    }
    match mirror {
        Some(board) => {
            let partners = Partners { stage, beam: sem.map(|_| SEM), camera };
            mirror::import(microscope, &board, partners, &mut draft);
        }
        None => draft.note("No mirror was imported, so the file cannot park, engage or align, and guards no mirror."),
    }
    draft
}

fn skip(component: Component<'_>, draft: &Draft) -> Remark {
    let reason = match (component.class(), component.role()) {
        _ if let Some(why) = draft.refused.get(component.name) => why.clone(),
        (class, "mirror" | "stage" | "ccd" | "ccd0") if !class.is_empty() => {
            format!("the import has no driver for {}", shown(class))
        }
        ("", "stage") => "the import has no driver for its microscope".into(),
        _ => "Parfocal does not drive it".into(),
    };
    Remark { name: component.name.into(), reason }
}

/// The whole file, with all that the user was told in its comments.
fn document(source: &Path, tables: &str, notes: &[String], skipped: &[Remark]) -> String {
    let source = shown(&source.file_name().unwrap_or_default().to_string_lossy());
    let mut text = format!(
        "# A Parfocal instrument, imported from Odemis' {source}.\n\
         # Replace every {BLANK}, and check each axis with short moves before a long one.\n"
    );
    text.extend(notes.iter().map(|note| format!("# - {note}\n")));
    text += &format!("format = 1\n{tables}");
    if !skipped.is_empty() {
        text += "\n# Components that were skipped:\n";
        text.extend(skipped.iter().map(|it| format!("# - {}: {}\n", shown(&it.name), it.reason)));
    }
    text
}

fn refuse(path: &Path, why: &str) -> Error {
    Error::new(ErrorKind::InvalidInput, format!("{} {why}", path.display()))
}
