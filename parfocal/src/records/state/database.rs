//! Opening a state file, and making sure that it is one.

use std::path::Path;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result};
use rusqlite::{Connection, TransactionBehavior};

use crate::records::files::{bad_file, too_new};

/// Kept as SQLite's `user_version`.
const FORMAT: u32 = 1;
/// "Pfcl", kept as SQLite's `application_id`, so that another program's database is left alone.
const APPLICATION: u32 = 0x5066_636c;
/// How long to wait while another process writes.
const BUSY: Duration = Duration::from_secs(5);

/// Opens the file, and makes it a state file if it is new or empty.
pub(super) fn open(path: &Path) -> Result<Connection> {
    let unusable = |error: rusqlite::Error| bad_file(path, error).with_note("is it a state file?");
    // An absolute path, because SQLite gives names such as `:memory:` and `file:x` a meaning.
    let whole = std::path::absolute(path).map_err(|error| bad_file(path, error))?;
    whole.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(|e| bad_file(path, e))?;
    let mut connection = Connection::open(whole).map_err(unusable)?;
    match identify(&mut connection).map_err(unusable)? {
        (APPLICATION, FORMAT) => Ok(connection),
        (APPLICATION, found) if found > FORMAT => Err(too_new(path, found.into(), FORMAT)),
        _ => Err(bad_file(path, "it is another program's database; choose another file")),
    }
}

pub(super) fn in_memory() -> Result<Connection> {
    let open = || {
        let mut connection = Connection::open_in_memory()?;
        identify(&mut connection).map(|_| connection)
    };
    open().map_err(|error| Error::wrap(ErrorKind::Device, error))
}

/// The application and format of the database, after setting up an empty one.
fn identify(connection: &mut Connection) -> rusqlite::Result<(u32, u32)> {
    connection.busy_timeout(BUSY)?;
    let is_empty = |connection: &Connection| {
        connection.query_row("SELECT count(*) = 0 FROM sqlite_schema", [], |row| row.get(0))
    };
    if is_empty(connection)? {
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        // Another process may have come first.
        if is_empty(&transaction)? {
            transaction.execute_batch(include_str!("schema.sql"))?;
            transaction.pragma_update(None, "application_id", APPLICATION)?;
            transaction.pragma_update(None, "user_version", FORMAT)?;
        }
        transaction.commit()?;
    }
    let read = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    Ok((read("application_id")?.cast_unsigned(), read("user_version")?.cast_unsigned()))
}
