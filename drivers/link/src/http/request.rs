//! What a client asks.

use hyper::header::{ACCEPT, CONNECTION, CONTENT_TYPE, HOST};
use parfocal_hal::{Result, invalid};
use serde_json::Value;

use crate::Port;

pub(super) const JSON: &str = "application/json";

/// A method, a path and perhaps a body.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Request {
    method: &'static str,
    pub(super) path: String,
    body: Option<Value>,
}

impl Request {
    /// Users' text in `path` must have been escaped.
    pub fn new(method: &'static str, path: String, body: Option<Value>) -> Self {
        Self { method, path, body }
    }

    /// As it goes to the server at `port`.
    pub(super) fn to(&self, port: &Port) -> Result<hyper::Request<String>> {
        let head = hyper::Request::builder().method(self.method).uri(&self.path);
        let head = head.header(HOST, port.to_string()).header(CONNECTION, "close");
        let head = head.header(ACCEPT, JSON);
        let request = match &self.body {
            Some(body) => head.header(CONTENT_TYPE, JSON).body(body.to_string()),
            None => head.body(String::new()),
        };
        request.map_err(|why| invalid(format!("{:.80} cannot be asked for: {why}", self.path)))
    }
}
