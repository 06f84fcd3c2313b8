//! What a server's response means.

use std::future::poll_fn;
use std::pin::Pin;

use hyper::body::{Body, Incoming};
use hyper::ext::ReasonPhrase;
use hyper::header::CONTENT_TYPE;
use hyper::{Response, StatusCode};
use parfocal_hal::{Error, ErrorKind, Result};

use super::request::JSON;
use crate::Port;

/// Bytes in the body of a response that is no image, at most.
pub const LONGEST_VALUE: usize = 1 << 20;
/// Characters of a refusal that its message quotes.
const QUOTED: usize = 300;

/// The body of a success from `port`, which may have `longest` bytes. The message of a refusal is
/// its body if that is JSON, and otherwise its status line.
pub(super) async fn read(
    response: Response<Incoming>,
    longest: usize,
    port: &Port,
) -> Result<Vec<u8>> {
    let (head, body) = response.into_parts();
    if matches!(head.status, StatusCode::OK | StatusCode::NO_CONTENT) {
        return gather(body, longest, port).await;
    }
    let media = head.headers.get(CONTENT_TYPE);
    let is_json = media.is_some_and(|media| media.as_bytes().starts_with(JSON.as_bytes()));
    let message = match head.extensions.get::<ReasonPhrase>() {
        _ if is_json && body.size_hint().lower() <= LONGEST_VALUE as u64 => {
            gather(body, LONGEST_VALUE, port).await?
        }
        Some(reason) => reason.as_bytes().into(),
        None => head.status.canonical_reason().unwrap_or_default().into(),
    };
    let message = String::from_utf8_lossy(&message);
    let message: String = message.chars().filter(|c| !c.is_control()).take(QUOTED).collect();
    let status = head.status.as_u16();
    let kind = if status == 404 { ErrorKind::Unsupported } else { ErrorKind::Device };
    Err(Error::new(kind, format!("the server refuses with {status}: {message}")))
}

/// A body that is too long is refused as soon as that is known, which may be before it comes.
async fn gather(mut body: Incoming, longest: usize, port: &Port) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    loop {
        let least = body.size_hint().lower().saturating_add(bytes.len() as u64);
        if least > longest as u64 {
            return Err(
                port.garbled(format!("it has {least} bytes or more; the limit is {longest}"))
            );
        }
        let Some(frame) = poll_fn(|cx| Pin::new(&mut body).poll_frame(cx)).await else {
            return Ok(bytes);
        };
        if let Some(data) = frame.map_err(|error| failure(&error, port))?.data_ref() {
            bytes.extend_from_slice(data);
        }
    }
}

/// The error for a response that is no HTTP, or a connection that has ended before it did.
pub(super) fn failure(error: &hyper::Error, port: &Port) -> Error {
    match std::error::Error::source(error) {
        _ if error.is_parse() => port.garbled(error),
        Some(cause) => port.lost(cause),
        None => port.lost("the other end closed it"),
    }
}
