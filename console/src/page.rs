//! The page's files, which are embedded, and the rules that the browser is to hold them to.

use axum::http::HeaderValue;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, Response};

/// No script but ours, no request to anywhere else, and no other site's frame around the buttons.
/// Reports bring their own styles and pictures.
const POLICY: &str = "default-src 'none'; script-src 'self'; connect-src 'self'; \
    style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'";

const STYLE: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

macro_rules! embedded {
    ($kind:expr, $name:literal) => {
        (concat!("/page/", $name), $kind, include_str!(concat!("../page/", $name)))
    };
    ($name:literal) => {
        embedded!(SCRIPT, $name)
    };
}

/// Path, media type and content.
pub(crate) const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("../page/index.html")),
    embedded!(STYLE, "theme.css"),
    embedded!(STYLE, "layout.css"),
    embedded!(STYLE, "panels.css"),
    embedded!(STYLE, "column.css"),
    embedded!("image/svg+xml", "icon.svg"),
    embedded!("align.js"),
    embedded!("api.js"),
    embedded!("axes.js"),
    embedded!("camera.js"),
    embedded!("column.js"),
    embedded!("contrast.js"),
    embedded!("elements.js"),
    embedded!("main.js"),
    embedded!("mirror.js"),
    embedded!("plots.js"),
    embedded!("presets.js"),
    embedded!("routines.js"),
    embedded!("runs.js"),
    embedded!("scalebar.js"),
    embedded!("settings.js"),
    embedded!("status.js"),
    embedded!("targets.js"),
    embedded!("training.js"),
    embedded!("units.js"),
    embedded!("values.js"),
    embedded!("verdict.js"),
    embedded!("viewer.js"),
];

/// The file at `path`. These alone need no token.
pub(crate) fn file(path: &str) -> Option<impl IntoResponse + use<>> {
    let (_, kind, content) = FILES.iter().find(|(known, ..)| *known == path)?;
    Some(([(CONTENT_TYPE, *kind)], *content))
}

pub(crate) async fn add_rules(mut response: Response) -> Response {
    let rules = [
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // The token is in the page's address.
        (REFERRER_POLICY, "same-origin"),
        (CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(rules.map(|(name, rule)| (name, HeaderValue::from_static(rule))));
    response
}
