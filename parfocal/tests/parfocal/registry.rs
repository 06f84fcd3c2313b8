//! An outsider's routine and strategy, beside those that are built in.

use parfocal::records::Record;
use parfocal::{Registry, RoutineEntry, Session};
use parfocal_align::Simplex;
use parfocal_hal::async_trait;
use parfocal_instrument::InstrumentFile;
use parfocal_routines::{Halt, Routine, Scope, Status};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::rig::assert_fails;

/// Measure the field of view.
#[derive(Serialize, Deserialize, JsonSchema)]
struct Measure {
    /// What to add to it.
    #[schemars(extend("unit" = "m"))]
    margin: f64,
}

#[derive(Serialize, JsonSchema)]
struct Measured {
    #[schemars(title = "field with its margin", extend("unit" = "m"))]
    width: f64,
    /// No result can pass for the run's own verdict.
    status: &'static str,
}

#[async_trait]
impl Routine for Measure {
    type Output = Measured;
    const NAME: &'static str = "measure";

    async fn run(&self, scope: &mut Scope) -> Result<(Measured, String), Halt> {
        let beam = scope.microscope().beam()?;
        scope.call(beam.set_field_of_view(20e-6)).await?;
        let width = scope.call(beam.field_of_view()).await? + self.margin;
        Ok((Measured { width, status: "mine" }, "measured".into()))
    }
}

#[tokio::test(start_paused = true)]
async fn a_routine_of_two_structs_runs_by_name_and_reports_with_their_labels_and_units() {
    let (folder, registry) = (tempfile::tempdir().unwrap(), Registry::built_in());
    assert_fails(registry.routine("measure"), "there is no routine");
    let builder = Session::builder().with_registry(registry.with(RoutineEntry::of::<Measure>()));
    let session = builder.open(&InstrumentFile::simulated_column().unwrap()).await.unwrap();
    let entry = session.registry().routine("measure").unwrap();
    assert_fails(entry.run(json!({})), "`margin` must be given");

    let run = entry.run(json!({ "margin": 5e-6 })).unwrap().with_folder(Some(folder.path()));
    let finished = session.run(run).await.unwrap();
    assert_eq!((finished.status, &json!(finished)["status"]), (Status::Done, &json!("done")));
    let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(page.contains("<td>field with its margin</td><td>25 µm</td>"), "{page}");
    assert!(page.contains("<td>margin</td><td>5 µm</td>"));
    assert_eq!(session.registry().record(folder.path()).unwrap().html(), page);
    // A program without that routine still shows its record.
    assert!(Record::open(folder.path()).unwrap().html().contains("<td>width</td>"));
}

#[test]
fn only_a_name_that_the_user_has_typed_is_imported() {
    let name = "lab.search:spiral";
    assert_fails(Registry::built_in().strategy_or_import(name).map(drop), "wheel");
    let registry = Registry::built_in()
        .with_strategy_importer(|_, _| Ok(Some(std::sync::Arc::new(Simplex::new()))));
    assert_eq!(registry.strategy_or_import(name).unwrap().name(), "simplex");
    assert_fails(registry.strategy(name).map(drop), "there is no strategy");
}

#[test]
fn a_routine_may_have_no_settings() {
    #[derive(Serialize, Deserialize, JsonSchema)]
    struct Ping;
    #[async_trait]
    impl Routine for Ping {
        type Output = ();
        const NAME: &'static str = "ping";
        async fn run(&self, _: &mut Scope) -> Result<((), String), Halt> {
            Ok(((), "here".into()))
        }
    }
    assert!(RoutineEntry::of::<Ping>().run(json!({})).is_ok());
    assert_fails(RoutineEntry::of::<Ping>().run(json!({ "loud": true })), "no setting `loud`");
}
