//! The server's side, for emulators. It knows no I/O.

use super::MOST_HEADERS;

/// A request as a server gets it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Asked {
    /// Such as `GET`.
    pub method: String,
    /// With its query, and still escaped.
    pub path: String,
    /// Empty if there is none.
    pub body: Vec<u8>,
}

impl Asked {
    /// Takes the request out of `input`, or gives the response that refuses it. `None` while it is
    /// incomplete. Its body may have `longest` bytes.
    pub fn take(input: &mut Vec<u8>, longest: usize) -> Option<Result<Self, Vec<u8>>> {
        let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
        let mut head = httparse::Request::new(&mut headers);
        let parsed = head.parse(input);
        let length = content_length(head.headers).unwrap_or_default();
        let asked = match parsed {
            Ok(httparse::Status::Partial) => return None,
            Err(_) => Err(b"HTTP/1.0 400 Bad request\r\n\r\n".into()),
            Ok(_) if length > longest => Err(b"HTTP/1.0 500 Too much content\r\n\r\n".into()),
            Ok(httparse::Status::Complete(used)) => Ok(Self {
                method: head.method?.into(),
                path: head.path?.into(),
                body: input.get(used..used + length)?.into(),
            }),
        };
        input.clear();
        Some(asked)
    }
}

fn content_length(headers: &[httparse::Header<'_>]) -> Option<usize> {
    let header = headers.iter().find(|one| one.name.eq_ignore_ascii_case("content-length"))?;
    str::from_utf8(header.value).ok()?.trim().parse().ok()
}

/// A response with a `status` such as `200 OK`, and a body of the media type `kind`.
pub fn respond(status: &str, kind: &str, body: &[u8]) -> Vec<u8> {
    let length = body.len();
    let head =
        format!("HTTP/1.0 {status}\r\nContent-Length: {length}\r\nContent-Type: {kind}\r\n\r\n");
    [head.as_bytes(), body].concat()
}
