//! The routes on simulated instruments and a paused clock. The page is tested in a browser, under
//! `interop/`.
#![allow(clippy::unwrap_used, reason = "a failed set-up should fail the test")]

mod aligning;
mod column;
mod doors;
mod lists;
mod moving;
mod viewing;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::http::{Request, StatusCode, request};
use parfocal::Registry;
use parfocal_instrument::{InstrumentFile, Options};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::time::sleep;
use tower::ServiceExt;

use crate::access::Access;
use crate::app::App;
use crate::console::keep_up_to_date;
use crate::{monitor, routes, runner};

const HOST: &str = "127.0.0.1:8000";
const UM: f64 = 1e-6;
const INTERLOCK: &str = r#"interlock = { device = "mirror", input = 0, trips_when = "high" }"#;

/// A console without its socket.
struct Rig {
    app: Arc<App>,
    router: Router,
    token: String,
    data: Arc<TempDir>,
}

impl Rig {
    async fn simulated() -> Self {
        Self::open(&InstrumentFile::simulated().unwrap(), TempDir::new().unwrap().into()).await
    }

    /// The starter file, whose drivers talk to emulators. It ends inside `[guards]`.
    async fn emulated(change: impl FnOnce(String) -> String) -> Self {
        let registry = Registry::built_in();
        let file = InstrumentFile::parse(&change(registry.sparc_starter().unwrap()), &registry);
        Self::open(&file.unwrap(), TempDir::new().unwrap().into()).await
    }

    async fn open(file: &InstrumentFile, data: Arc<TempDir>) -> Self {
        let instrument = file.open(&Options::new().with_seed(3).in_memory(true)).await.unwrap();
        let session = parfocal::Session::builder().with_state(None).remembering();
        let app = App::new(session.with_data_folder(data.path()).adopt(instrument), 1).unwrap();
        monitor::refresh(&app).await;
        let access = Access::new(HOST.parse().unwrap()).unwrap();
        let token = access.url().rsplit('=').next().unwrap().to_owned();
        let shared = app.clone();
        tokio::spawn(async move { keep_up_to_date(&shared).await });
        Self { router: routes::router(app.clone(), access), app, token, data }
    }

    fn request(&self, method: &str, route: &str) -> request::Builder {
        let request = Request::builder().method(method).uri(format!("/api/{route}"));
        request.header("host", HOST).header("authorization", format!("Bearer {}", self.token))
    }

    async fn send(&self, request: request::Builder, body: impl Into<Body>) -> (StatusCode, Bytes) {
        let response = self.router.clone().oneshot(request.body(body.into()).unwrap());
        let (head, body) = response.await.unwrap().into_parts();
        (head.status, to_bytes(body, usize::MAX).await.unwrap())
    }

    async fn get(&self, route: &str) -> Value {
        let (status, body) = self.send(self.request("GET", route), "").await;
        assert_eq!(status, StatusCode::OK, "{route}: {body:?}");
        serde_json::from_slice(&body).unwrap()
    }

    /// The answer, after checking its status.
    async fn post(&self, route: &str, body: impl ToString, status: u16) -> Value {
        let (got, body) = self.send(self.request("POST", route), body.to_string()).await;
        assert_eq!(got, status, "{route}: {body:?}");
        serde_json::from_slice(&body).unwrap()
    }

    /// The first state that is `wanted`, looking as the page does.
    async fn until(&self, wanted: impl Fn(&Value) -> bool) -> Value {
        for _ in 0..3000 {
            let state = self.get("state").await;
            if wanted(&state) {
                return state;
            }
            sleep(Duration::from_millis(100)).await;
        }
        panic!("the state stayed at {:#}", self.get("state").await);
    }

    /// How the operation that was `started` ends.
    async fn ending(&self, started: &Value) -> Value {
        self.until(|state| state["last"]["id"] == started["id"]).await["last"].take()
    }

    /// Runs an operation, which must end with `status`, and gives its message.
    async fn run(&self, route: &str, body: impl ToString, status: &str) -> String {
        let last = self.ending(&self.post(route, body, 202).await).await;
        assert_eq!(last["status"], status, "{route}: {last}");
        last["message"].as_str().unwrap().into()
    }

    async fn jog(&self, axis: &str, distance: f64, status: &str) -> String {
        self.run("jog", json!({ "axis": axis, "distance": distance }), status).await
    }

    /// Starts parking, and returns while the long axis is on its way.
    async fn set_moving(&self) -> Value {
        let started = self.post("park", "", 202).await;
        self.until(|state| number(&state["position"]["mirror.l"]) < 40e-3).await;
        assert!(self.is_moving());
        started
    }

    fn is_moving(&self) -> bool {
        self.app.instrument.sparc().unwrap().truth().is_moving()
    }

    /// Commands to the motors, and exposures.
    fn activity(&self) -> [u64; 2] {
        let truth = self.app.instrument.sparc().unwrap().truth();
        [truth.command_count(), truth.exposures()]
    }

    async fn true_error(&self) -> f64 {
        number(&self.get("truth").await["true_error"])
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[track_caller]
fn assert_says(text: impl ToString, words: &str) {
    assert!(text.to_string().contains(words), "{} lacks {words}", text.to_string());
}
