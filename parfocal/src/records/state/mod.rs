//! What is remembered about one instrument between runs.

mod database;
mod presets;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use parfocal_align::{Calibration, Outcome, Verdict};
use parfocal_hal::{
    Error, ErrorKind, Mirror, MirrorAxis, Position, Result, Stage, invalid, suggest,
};
use rusqlite::{Connection, OptionalExtension, TransactionBehavior, params};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::records::axes;
use crate::records::files::bad_file;
use crate::records::format::now;

/// Characters in the name of a saved item.
const LONGEST_NAME: usize = 100;
// The kinds of item that this crate keeps.
const MIRROR: &str = "mirror";
const CALIBRATION: &str = "calibration";
const POSITION: &str = "position";
/// The item that names the axes that turn.
const ANGLES: (&str, &str) = ("stage", "angles");
const ENGAGED: &str = "engaged";
const GET: &str = "SELECT value FROM items WHERE kind = ?1 AND name = ?2";
const PUT: &str = "INSERT OR REPLACE INTO items VALUES (?1, ?2, ?3)";

/// The saved state of one instrument: an SQLite file. Every change is all or nothing, and several
/// processes may have it open. Clones share the connection.
#[derive(Debug, Clone)]
pub struct State {
    path: PathBuf,
    connection: Arc<Mutex<Connection>>,
}

/// One alignment in the history.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PastRun {
    /// When it ended, in RFC 3339.
    pub time: String,
    /// The folder of its record, which may have been deleted since.
    pub record: String,
    /// How it ended.
    #[serde(flatten)]
    pub outcome: Outcome,
}

impl State {
    /// Opens the file, or creates it. One of a newer format, or of another program, is refused and
    /// left as it is.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref().to_owned();
        Ok(Self { connection: Arc::new(database::open(&path)?.into()), path })
    }

    /// A state that ends with its last clone, and has no file.
    pub fn in_memory() -> Result<Self> {
        Ok(Self { connection: Arc::new(database::in_memory()?.into()), path: PathBuf::new() })
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where `l` and `s` were last aligned, as far as they ever were.
    pub fn engaged(&self) -> Result<Position> {
        Ok(self.get(MIRROR, ENGAGED)?.unwrap_or_default())
    }

    /// `mirror`, engaging to where it was last aligned. A saved position that is not near the
    /// configured one dates from before that was changed, and is ignored.
    pub fn apply(&self, mirror: Mirror) -> Result<Mirror> {
        let (mut layout, saved) = (mirror.layout().clone(), self.engaged()?);
        if let Some(configured) = layout.engaged {
            let latest =
                [0, 1].map(|i| saved.get(MirrorAxis::ALL[i].name()).unwrap_or(configured[i]));
            if latest.iter().zip(configured).all(|(a, b)| (a - b).abs() < layout.near / 2.0) {
                layout.engaged = Some(latest);
            }
        }
        Ok(mirror.with_layout(layout))
    }

    /// What `strategy` last learnt when searching `axes`.
    pub fn calibration(&self, strategy: &str, axes: &[MirrorAxis]) -> Result<Option<Calibration>> {
        let saved = self.get(CALIBRATION, &calibration_name(strategy, axes))?;
        // A calibration only saves frames, so a damaged one must not keep the mirror unaligned.
        Ok(saved.and_then(|value| serde_json::from_value(value).ok()))
    }

    /// Adds an alignment of `axes` to the history. After `aligned`, its position becomes the engaged
    /// one and its calibration replaces the one before.
    pub(crate) fn note_run(
        &self,
        outcome: &Outcome,
        axes: &[MirrorAxis],
        record: &Path,
    ) -> Result<()> {
        let mut engaged = self.engaged()?;
        engaged.extend(outcome.position.iter().filter(|(axis, _)| *axis != MirrorAxis::Z.name()));
        let record = std::path::absolute(record).unwrap_or_else(|_| record.into());
        self.with(|connection| {
            let transaction = connection.transaction()?;
            let row = params![now(), record.to_string_lossy(), json!(outcome).to_string()];
            transaction.execute("INSERT INTO runs VALUES (NULL, ?1, ?2, ?3)", row)?;
            if outcome.status == Verdict::Aligned {
                transaction.execute(PUT, [MIRROR, ENGAGED, &json!(engaged).to_string()])?;
                let name = calibration_name(&outcome.strategy, axes);
                transaction
                    .execute(PUT, [CALIBRATION, &name, &json!(outcome.calibration).to_string()])?;
            }
            transaction.commit()
        })
    }

    /// The latest `limit` alignments, oldest first.
    pub fn history(&self, limit: u32) -> Result<Vec<PastRun>> {
        let rows: Vec<(String, String, String)> = self.with(|connection| {
            let query = "SELECT time, record, outcome FROM runs ORDER BY id DESC LIMIT ?1";
            connection.prepare(query)?.query_map([limit], |row| row.try_into())?.collect()
        })?;
        let run = |(time, record, outcome): (_, _, String)| {
            Ok(PastRun { time, record, outcome: self.decode(&outcome)? })
        };
        rows.into_iter().rev().map(run).collect()
    }

    /// The named positions, by the stage's axis names.
    pub fn positions(&self) -> Result<BTreeMap<String, Position>> {
        self.list(POSITION)
    }

    /// The position called `name`, or an error that suggests the nearest.
    pub fn position(&self, name: &str) -> Result<Position> {
        self.require(POSITION, name)
    }

    /// Saves a position, in place of any of that name.
    pub fn save_position(&self, name: &str, position: &Position) -> Result<()> {
        self.put(POSITION, name, position)
    }

    /// Saves where `stage` is. It is refused while an axis moves or does not know its position.
    /// Dropping it has no effect.
    pub(crate) async fn save_place(&self, name: &str, stage: &Stage) -> Result<()> {
        let status = stage.status().await?;
        for (axis, now) in status.iter() {
            if now.moving || (!now.referenced && stage.axis(axis)?.require_reference) {
                let message =
                    "it is moving or not referenced, so its position is not worth keeping";
                return Err(Error::new(ErrorKind::Refused, message).on_axis(axis));
            }
        }
        self.save_position(name, &status.position())?;
        // So that the position can be shown without the instrument.
        self.put(ANGLES.0, ANGLES.1, &axes::angles_of(stage))
    }

    /// A saved `position` for people to read, such as `sem.x 1.5 mm, sem.tilt 30 deg`.
    pub fn in_words(&self, position: &Position) -> Result<String> {
        let angles: Option<Vec<String>> = self.get(ANGLES.0, ANGLES.1)?;
        let show =
            |(axis, at)| format!("{axis} {}", axes::dimension(axis, angles.as_deref()).show(at));
        Ok(Vec::from_iter(position.iter().map(show)).join(", "))
    }

    /// Deletes a named position.
    pub fn forget_position(&self, name: &str) -> Result<()> {
        self.remove(POSITION, name)
    }

    /// The item of that `kind` and `name`. Programs keep their own things under their own kinds.
    pub fn get<T: DeserializeOwned>(&self, kind: &str, name: &str) -> Result<Option<T>> {
        let text = self.with(|c| c.query_row(GET, [kind, name], |row| row.get(0)).optional())?;
        text.map(|text: String| self.decode(&text)).transpose()
    }

    /// [`get`](Self::get), with an error that suggests the nearest name if there is no such item.
    pub(crate) fn require<T: DeserializeOwned>(&self, kind: &str, name: &str) -> Result<T> {
        if let Some(item) = self.get(kind, name)? {
            return Ok(item);
        }
        let hint = suggest(name, self.list::<serde_json::Value>(kind)?.keys());
        Err(Error::new(ErrorKind::InvalidInput, format!("there is no {kind} `{name}`; {hint}")))
    }

    /// All items of a `kind`, by name.
    pub(crate) fn list<T: DeserializeOwned>(&self, kind: &str) -> Result<BTreeMap<String, T>> {
        let rows: Vec<(String, String)> = self.with(|connection| {
            let query = "SELECT name, value FROM items WHERE kind = ?1";
            connection.prepare(query)?.query_map([kind], |row| row.try_into())?.collect()
        })?;
        rows.into_iter().map(|(name, text)| Ok((name, self.decode(&text)?))).collect()
    }

    /// Saves an item under a name of 1 to 100 printable characters, in place of any before.
    pub fn put(&self, kind: &str, name: &str, value: &impl Serialize) -> Result<()> {
        let text = encode(kind, name, value)?;
        self.with(|connection| connection.execute(PUT, [kind, name, &text]).map(drop))
    }

    /// Replaces an item by what `change` makes of it. No other process or thread can write in between,
    /// so no change is lost. `change` must not use the state.
    pub fn update<T: Serialize + DeserializeOwned>(
        &self,
        kind: &str,
        name: &str,
        change: impl FnOnce(Option<T>) -> Result<T>,
    ) -> Result<()> {
        self.with(|connection| {
            let transaction =
                connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let before: Option<String> =
                transaction.query_row(GET, [kind, name], |row| row.get(0)).optional()?;
            let after = before.map(|text| self.decode(&text)).transpose().and_then(change);
            match after.and_then(|value| encode(kind, name, &value)) {
                Ok(text) => transaction.execute(PUT, [kind, name, &text])?,
                Err(refusal) => return Ok(Err(refusal)),
            };
            transaction.commit().map(Ok)
        })?
    }

    /// Deletes an item, which must exist.
    pub(crate) fn remove(&self, kind: &str, name: &str) -> Result<()> {
        self.require::<serde_json::Value>(kind, name)?;
        let statement = "DELETE FROM items WHERE kind = ?1 AND name = ?2";
        self.with(|connection| connection.execute(statement, [kind, name]).map(drop))
    }

    fn decode<T: DeserializeOwned>(&self, text: &str) -> Result<T> {
        serde_json::from_str(text)
            .map_err(|e| bad_file(&self.path, format!("an entry is damaged ({e})")))
    }

    fn with<T>(&self, work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T> {
        work(&mut parfocal_hal::lock(&self.connection)).map_err(|error| {
            Error::new(ErrorKind::Device, format!("saved state {}: {error}", self.path.display()))
        })
    }
}

/// The text of an item, unless its name is unfit.
fn encode(kind: &str, name: &str, value: &impl Serialize) -> Result<String> {
    if !(1..=LONGEST_NAME).contains(&name.chars().count()) || name.contains(char::is_control) {
        return Err(invalid(format!(
            "name the {kind} with 1 to {LONGEST_NAME} printable characters"
        )));
    }
    serde_json::to_string(value).map_err(|error| invalid(error.to_string()))
}

fn calibration_name(strategy: &str, axes: &[MirrorAxis]) -> String {
    format!("{strategy} {}", axes.iter().map(|axis| axis.name()).collect::<String>())
}
