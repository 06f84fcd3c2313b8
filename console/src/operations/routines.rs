//! Any routine of the catalogue, by its name.

use std::sync::Arc;

use parfocal_hal::Result;
use parfocal_records::{RoutineEntry, SettingKind};
use parfocal_session::Run;
use serde_json::Value;

use crate::app::App;
use crate::board::{Kind, Status};
use crate::errors::invalid;
use crate::runner;

/// A browser never names a path on this computer, so routines that read one are left out.
fn is_offered(entry: &RoutineEntry) -> bool {
    let is_path = |kind| matches!(kind, SettingKind::File | SettingKind::Folder);
    !entry.settings.iter().any(|setting| is_path(setting.kind))
}

pub(crate) fn offered() -> Vec<&'static RoutineEntry> {
    RoutineEntry::ALL.iter().filter(|entry| is_offered(entry)).collect()
}

pub(crate) fn start(app: &Arc<App>, name: &str, settings: Value) -> Result<u64> {
    let entry = RoutineEntry::find(name)?;
    if !is_offered(entry) {
        return Err(invalid(format!("{name} reads files; run it from the command line")));
    }
    let run = Run::new(entry.request(settings)?);
    runner::start(app, Kind::Routine, |_, session| async move {
        Ok(summary(&session.run(run).await?.json))
    })
}

/// Words a routine's `result`.
pub(super) fn summary(result: &Value) -> (Status, String) {
    let texts = |key: &str| result[key].as_array().into_iter().flatten().filter_map(Value::as_str);
    let status = match result["status"].as_str() {
        Some("done") if texts("problems").next().is_none() => Status::Done,
        Some("cancelled") => Status::Cancelled,
        Some("failed") => Status::Failed,
        _ => Status::NotAchieved,
    };
    let ignored = texts("ignored_columns").map(|name| format!("the column `{name}` was ignored"));
    let said = result["reason"].as_str().into_iter().chain(texts("problems")).map(String::from);
    let warnings = texts("warnings").map(String::from);
    (status, said.chain(warnings).chain(ignored).collect::<Vec<_>>().join("; "))
}
