//! The routes. GET only reads the board or the disk; whatever changes anything is a POST.

use std::sync::Arc;

use axum::body::{Body, to_bytes};
use axum::extract::{FromRequest, Path, Query, Request, State};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{StatusCode, Uri};
use axum::middleware::{from_fn_with_state, map_response};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use parfocal_hal::{Error, ErrorKind, Result};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::access::{self, Access};
use crate::description::describe;
use crate::desk::{Desk, invalid};
use crate::operations::{alignment, jog, parking, targets, training};
use crate::{camera, page, runs, settings};

/// Bytes in the body of a request, which is a few keys.
const LARGEST_BODY: usize = 16 << 10;
/// Bytes in a target list, as on the command line.
const LARGEST_LIST: usize = 32 << 20;

type Shared = State<Arc<Desk>>;
type Answer<T> = Result<T, Rejected>;

pub(crate) fn router(desk: Arc<Desk>, access: Access) -> Router {
    let files = page::FILES.iter().map(|(path, ..)| path);
    let file = async |uri: Uri| page::file(uri.path()).ok_or_else(not_found);
    files
        .fold(Router::new(), |router, path| router.route(path, get(file)))
        .route("/api/instrument", read(|desk| Ok(describe(desk))))
        .route("/api/state", read(|desk| Ok(desk.snapshot())))
        .route("/api/truth", read(training::truth))
        .route("/api/frame", get(frame))
        .route("/api/runs", get(list_runs))
        .route("/api/runs/{id}", get(report))
        .route("/api/stop", operation(|desk| Ok(desk.stop())))
        .route("/api/align", operation(alignment::align))
        .route("/api/undo", operation(alignment::undo))
        .route("/api/park", operation(parking::park))
        .route("/api/engage", operation(parking::engage))
        .route("/api/reference", operation(parking::reference))
        .route("/api/misalign", operation(training::misalign))
        .route("/api/jog", post(async |desk: Shared, Keys(jog)| started(jog::jog(&desk, jog))))
        .route(
            "/api/camera",
            post(async |desk: Shared, Keys(change)| started(camera::configure(&desk, change))),
        )
        .route("/api/targets", post(start_list))
        .route("/api/targets/{order}", post(steer_list))
        .route("/api/cancel", at_once(Desk::cancel))
        .route("/api/watch", at_once(camera::watch))
        .route("/api/confirm", post(confirm))
        .route("/api/settings", post(change_settings))
        .fallback(async || not_found())
        .with_state(desk)
        .layer(from_fn_with_state(access, access::admit))
        .layer(map_response(page::add_rules))
}

fn read(view: fn(&Desk) -> Result<Value>) -> MethodRouter<Arc<Desk>> {
    get(async move |desk: Shared| Answer::Ok(Json(view(&desk)?)))
}

fn operation(start: fn(&Arc<Desk>) -> Result<u64>) -> MethodRouter<Arc<Desk>> {
    post(async move |desk: Shared| started(start(&desk)))
}

/// How it ends is told in the state, under this id.
fn started(id: Result<u64>) -> Answer<(StatusCode, Json<Value>)> {
    Ok((StatusCode::ACCEPTED, Json(json!({ "id": id? }))))
}

/// For what takes effect at once, and cannot fail.
fn at_once(act: fn(&Desk)) -> MethodRouter<Arc<Desk>> {
    post(async move |desk: Shared| {
        act(&desk);
        noted()
    })
}

fn noted() -> Json<Value> {
    Json(json!({}))
}

/// Runs `work` on another thread, so that a stop never waits for it.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Answer<T> {
    let ended = tokio::task::spawn_blocking(work).await;
    Ok(ended.map_err(|panic| Error::wrap(ErrorKind::Device, panic))??)
}

async fn frame(desk: Shared) -> Answer<Response> {
    let latest = desk.board.borrow().camera.latest.clone();
    let Some(shot) = latest else { return Ok(StatusCode::NO_CONTENT.into_response()) };
    let bytes = aside(move || Ok(shot.encode())).await?;
    Ok(([(CONTENT_TYPE, "application/octet-stream")], bytes).into_response())
}

async fn list_runs(desk: Shared) -> Answer<Json<Value>> {
    Ok(Json(json!({ "runs": aside(move || runs::list(&desk)).await? })))
}

async fn report(desk: Shared, Path(id): Path<String>) -> Answer<Html<String>> {
    aside(move || runs::report(&desk, &id)).await?.map(Html).ok_or_else(not_found)
}

async fn confirm(desk: Shared, Keys(which): Keys<alignment::Which>) -> Answer<Json<Value>> {
    alignment::confirm(&desk, which)?;
    Ok(noted())
}

async fn change_settings(
    desk: Shared,
    Keys(changes): Keys<serde_json::Map<String, Value>>,
) -> Answer<Json<settings::Settings>> {
    aside(move || settings::change(&desk, changes)).await.map(Json)
}

async fn start_list(desk: Shared, request: Request) -> Answer<impl IntoResponse> {
    let plan = Query::try_from_uri(request.uri()).map_err(|error| invalid(error.body_text()))?;
    let list = body(request, LARGEST_LIST).await?;
    started(targets::start(&desk, plan.0, list))
}

async fn steer_list(desk: Shared, Path(order): Path<targets::Order>) -> Answer<Json<Value>> {
    targets::steer(&desk, order)?;
    Ok(noted())
}

async fn body(request: Request<Body>, largest: usize) -> Answer<axum::body::Bytes> {
    let too_large = || {
        let message = format!("the request is cut short, or larger than {} KiB", largest >> 10);
        Rejected(StatusCode::PAYLOAD_TOO_LARGE, invalid(message))
    };
    let stated = request.headers().get(CONTENT_LENGTH).and_then(|n| n.to_str().ok()?.parse().ok());
    if stated.is_some_and(|stated: u64| stated > largest as u64) {
        return Err(too_large());
    }
    to_bytes(request.into_body(), largest).await.map_err(|_| too_large())
}

/// A JSON body, whose mistakes are answered like all others.
struct Keys<T>(T);

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for Keys<T> {
    type Rejection = Rejected;

    async fn from_request(request: Request, _: &S) -> Answer<Self> {
        let keys = serde_json::from_slice(&body(request, LARGEST_BODY).await?);
        Ok(Self(keys.map_err(|error| invalid(format!("bad JSON in the request: {error}")))?))
    }
}

/// An error in the form that `--json` gives it.
pub(crate) struct Rejected(pub(crate) StatusCode, pub(crate) Error);

fn not_found() -> Rejected {
    Rejected(StatusCode::NOT_FOUND, invalid("there is nothing at this address"))
}

impl From<Error> for Rejected {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::InvalidInput | ErrorKind::OutOfRange => StatusCode::BAD_REQUEST,
            ErrorKind::Busy | ErrorKind::Refused => StatusCode::CONFLICT,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self(status, error)
    }
}

impl IntoResponse for Rejected {
    fn into_response(self) -> Response {
        let Self(status, error) = self;
        (status, Json(json!({ "error": error.to_string(), "kind": error.kind() }))).into_response()
    }
}
