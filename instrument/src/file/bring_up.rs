//! Writing into an instrument file what a bring-up has found.

use std::path::Path;

use parfocal_files::Document;
use parfocal_files::output::write_whole;
use parfocal_hal::units::Length;
use parfocal_hal::{Error, ErrorKind, Result};
use toml_edit::{DocumentMut, Item, Value};

use super::InstrumentFile;

impl InstrumentFile {
    /// Whether `[mirror]` has real motors and does not say `confirmed = true`. They then make short
    /// moves only.
    pub fn is_unconfirmed(&self) -> bool {
        self.mirror.as_ref().is_some_and(|mirror| !mirror.unconfirmed.is_empty())
    }

    /// Writes `confirmed = true` into the file. It takes effect when the file is next read.
    pub fn mark_confirmed(&self) -> Result<()> {
        self.write_key("mirror", "confirmed", true.into())
    }

    /// Writes `z_ceiling`, in metres, into the file. It takes effect when the file is next read.
    pub fn write_ceiling(&self, metres: f64) -> Result<()> {
        self.write_key("guards", "z_ceiling", Length(metres).to_string().into())
    }

    fn write_key(&self, table: &str, key: &str, value: Value) -> Result<()> {
        let path = self.path().ok_or_else(|| "it has no path".into());
        path.and_then(|path| rewrite(path, table, key, value.clone())).map_err(|why| {
            let fix = format!("write `{key} = {value}` under [{table}] yourself");
            Error::new(
                ErrorKind::Device,
                format!("cannot change the instrument file: {why}; {fix}"),
            )
        })
    }
}

/// Keeps all other keys and comments. The new file takes the place of the old only once it is whole.
fn rewrite(
    path: &Path,
    table: &str,
    key: &str,
    mut value: Value,
) -> Result<(), Box<dyn std::error::Error>> {
    let path = path.canonicalize()?;
    let permissions = path.metadata()?.permissions();
    if permissions.readonly() {
        return Err("it is read-only".into());
    }
    let mut document: DocumentMut = Document::read(&path)?.text().parse()?;
    let table = document.entry(table).or_insert_with(toml_edit::table);
    let table = table.as_table_like_mut().ok_or("it has changed since it was read")?;
    let item = table.entry(key).or_insert(Item::None);
    if let Some(old) = item.as_value() {
        *value.decor_mut() = old.decor().clone();
    }
    *item = value.into();
    write_whole(&path, document.to_string().as_bytes())?;
    Ok(std::fs::set_permissions(path, permissions)?)
}
