//! The routes. GET only reads the page's state or the disk; whatever changes anything is a POST.

use std::sync::Arc;

use axum::body::{Body, to_bytes};
use axum::extract::{FromRequest, Path, Query, Request, State};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{StatusCode, Uri};
use axum::middleware::{from_fn_with_state, map_response};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use parfocal_files::in_plain_words;
use parfocal_hal::{Error, Result, invalid, unless_cancelled};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::access::{self, Access};
use crate::app::App;
use crate::description::describe;
use crate::errors::{Rejected, not_found};
use crate::operations::camera::configure;
use crate::operations::settings::{edit_preset, forget_preset, presets, set};
use crate::operations::{alignment, jog, parking, routines, targets, training};
use crate::{camera, page, progress, runner, runs, settings};
use parfocal::records::on_another_thread;

/// Bytes in the body of a request, which is a few keys.
const LARGEST_BODY: usize = 16 << 10;
/// Bytes in a target list, as on the command line.
const LARGEST_LIST: usize = 32 << 20;
/// Bytes in a routine's file: enough for 8192 x 8192 pixels of 16 bits.
const LARGEST_UPLOAD: usize = 160 << 20;

type Shared = State<Arc<App>>;
type Answer<T> = Result<T, Rejected>;

pub(crate) fn router(app: Arc<App>, access: Access) -> Router {
    let files = page::FILES.iter().map(|(path, ..)| path);
    let file = async |uri: Uri| page::file(uri.path()).ok_or_else(not_found);
    files
        .fold(Router::new(), |router, path| router.route(path, get(file)))
        .route("/api/instrument", read(|app| Ok(describe(app))))
        .route("/api/state", read(|app| Ok(app.snapshot())))
        .route("/api/truth", read(training::truth))
        .route("/api/frame", get(frame))
        .route("/api/image", get(image))
        .route("/api/presets", get(list_presets).merge(on_disk(edit_preset)))
        .route("/api/presets/forget", on_disk(forget_preset))
        .route("/api/runs", get(list_runs))
        .route("/api/runs/{id}", get(report))
        .route("/api/stop", operation(|app| Ok(runner::stop(app))))
        .route("/api/align", operation(alignment::align))
        .route("/api/undo", operation(alignment::undo))
        .route("/api/park", operation(parking::park))
        .route("/api/engage", operation(parking::engage))
        .route("/api/reference", operation(parking::reference))
        .route("/api/misalign", operation(training::misalign))
        .route("/api/jog", post(async |app: Shared, Keys(jog)| started(jog::jog(&app, jog))))
        .route(
            "/api/camera",
            post(async |app: Shared, Keys(change)| started(configure(&app, change))),
        )
        .route("/api/set", post(async |app: Shared, Keys(changes)| started(set(&app, changes))))
        .route("/api/uploads", post(upload))
        .route("/api/undo-routine", operation(routines::undo))
        .route("/api/routines/{name}", post(start_routine))
        .route("/api/targets", post(start_list))
        .route("/api/targets/{order}", post(steer_list))
        .route("/api/cancel", at_once(runner::cancel))
        .route("/api/watch", at_once(camera::watch))
        .route("/api/confirm", post(confirm))
        .route("/api/settings", post(change_settings))
        .fallback(async || not_found())
        .with_state(app)
        .layer(from_fn_with_state(access, access::admit))
        .layer(map_response(page::add_rules))
}

fn read(view: fn(&App) -> Result<Value>) -> MethodRouter<Arc<App>> {
    get(async move |app: Shared| Answer::Ok(Json(view(&app)?)))
}

fn operation(start: fn(&Arc<App>) -> Result<u64>) -> MethodRouter<Arc<App>> {
    post(async move |app: Shared| started(start(&app)))
}

/// How it ends is told in the state, under this id.
fn started(id: Result<u64>) -> Answer<(StatusCode, Json<Value>)> {
    Ok((StatusCode::ACCEPTED, Json(json!({ "id": id? }))))
}

/// For what takes effect at once, and cannot fail.
fn at_once(act: fn(&App)) -> MethodRouter<Arc<App>> {
    post(async move |app: Shared| {
        act(&app);
        noted()
    })
}

/// For what changes only the saved state.
fn on_disk<T: DeserializeOwned + Send + 'static>(
    act: fn(&App, T) -> Result<()>,
) -> MethodRouter<Arc<App>> {
    post(async move |app: Shared, Keys(keys): Keys<T>| {
        on_another_thread(move || act(&app, keys)).await?;
        Answer::Ok(noted())
    })
}

fn noted() -> Json<Value> {
    Json(json!({}))
}

async fn frame(app: Shared) -> Answer<Response> {
    let latest = app.page_state.borrow().camera.latest.clone();
    let Some(shot) = latest else { return Ok(StatusCode::NO_CONTENT.into_response()) };
    let bytes = on_another_thread(move || Ok(shot.encode())).await?;
    Ok(([(CONTENT_TYPE, "application/octet-stream")], bytes).into_response())
}

async fn image(app: Shared) -> Answer<Response> {
    let latest = app.page_state.borrow().camera.latest.clone();
    let shot = latest.ok_or_else(|| invalid("there is no image yet; switch Live on"))?;
    Ok(([(CONTENT_TYPE, "image/tiff")], on_another_thread(move || shot.to_file()).await?)
        .into_response())
}

async fn list_presets(app: Shared) -> Answer<Json<Value>> {
    Ok(Json(json!({ "presets": on_another_thread(move || presets(&app)).await? })))
}

async fn upload(app: Shared, request: Request) -> Answer<Json<Value>> {
    let content = body(request, LARGEST_UPLOAD).await?;
    Ok(Json(json!({ "id": on_another_thread(move || app.uploads.keep(&content)).await? })))
}

async fn list_runs(app: Shared) -> Answer<Json<Value>> {
    Ok(Json(json!({ "runs": on_another_thread(move || runs::list(&app)).await? })))
}

async fn report(app: Shared, Path(id): Path<String>) -> Answer<Html<String>> {
    on_another_thread(move || runs::report(&app, &id)).await?.map(Html).ok_or_else(not_found)
}

async fn confirm(app: Shared, Keys(which): Keys<progress::Which>) -> Answer<Json<Value>> {
    progress::confirm(&app, which)?;
    Ok(noted())
}

async fn change_settings(
    app: Shared,
    Keys(changes): Keys<serde_json::Map<String, Value>>,
) -> Answer<Json<settings::Settings>> {
    let settings = app.update(|page_state| {
        page_state.settings = page_state.settings.changed(changes, &app.session)?;
        Ok::<_, Error>(page_state.settings.clone())
    })?;
    // Another camera may have been chosen. Reading it must not hold up the answer.
    let shared = app.0.clone();
    tokio::spawn(async move { camera::read_settings(&shared).await });
    Ok(Json(on_another_thread(move || app.memory.keep(&settings).map(|()| settings)).await?))
}

async fn start_routine(
    app: Shared,
    Path(name): Path<String>,
    Keys(settings): Keys<Option<serde_json::Map<String, Value>>>,
) -> Answer<impl IntoResponse> {
    // A stop that comes while the disk is read must not be followed by a start.
    let (shared, stop) = (app.0.clone(), app.session.next_stop());
    let prepared =
        on_another_thread(move || routines::prepare(&shared, &name, settings.unwrap_or_default()));
    started(routines::start(&app, unless_cancelled(&stop, prepared).await?))
}

async fn start_list(app: Shared, request: Request) -> Answer<impl IntoResponse> {
    let plan = Query::try_from_uri(request.uri()).map_err(|error| {
        let text = error.body_text().replace("Failed to deserialize query string: ", "");
        let text = text.replace("invalid digit found in string", "write a whole number, like 3");
        invalid(in_plain_words(&text.replace("invalid float literal", "write a number, like 0.5")))
    })?;
    let list = body(request, LARGEST_LIST).await?;
    started(targets::start(&app, plan.0, list))
}

async fn steer_list(app: Shared, Path(order): Path<targets::Order>) -> Answer<Json<Value>> {
    targets::steer(&app, order)?;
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
        let refuse = |error: serde_json::Error| match error.is_data() {
            true => invalid(format!("bad value: {}", in_plain_words(&error.to_string()))),
            false => invalid(format!("bad JSON in the request: {error}")),
        };
        Ok(Self(keys.map_err(refuse)?))
    }
}
