//! The server's HTTP/1.0: one request and one response on each connection. It knows no I/O.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

/// Bytes and lines in the head of a message, at most.
const LONGEST_HEAD: usize = 16 << 10;
pub(crate) const MOST_HEADERS: usize = 32;
/// Bytes in the body of a response: of a value, and of a frame, which leaves room for 8192 by 8192
/// pixels of 32 bits.
pub(crate) const LONGEST_VALUE: usize = 1 << 20;
pub(crate) const LONGEST_FRAME: usize = 384 << 20;
/// All but the unreserved characters of RFC 3986.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// A camera's name as it goes into a path or a query.
pub(crate) fn escape(name: &str) -> String {
    utf8_percent_encode(name, RESERVED).to_string()
}

/// A `GET` of `endpoint`, or with a `value` a `PUT`. It asks for JSON, and so never gets a pickle.
pub(crate) fn request(endpoint: &str, value: Option<&Value>) -> Vec<u8> {
    let start = format!("/v1/{endpoint} HTTP/1.0\r\nAccept: application/json\r\n");
    let text = match value.map(Value::to_string) {
        None => format!("GET {start}\r\n"),
        Some(body) => format!(
            "PUT {start}Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        ),
    };
    text.into_bytes()
}

/// The `Content-Length` among `headers`.
pub(crate) fn content_length(headers: &[httparse::Header<'_>]) -> Option<usize> {
    let header = headers.iter().find(|one| one.name.eq_ignore_ascii_case("content-length"))?;
    str::from_utf8(header.value).ok()?.trim().parse().ok()
}

/// What the server has answered.
#[derive(Debug, PartialEq)]
pub(crate) enum Response {
    /// The body, which is empty after a write.
    Done(Vec<u8>),
    /// The status, and the message from its line.
    Refused(u16, String),
}

/// Gathers one response from its pieces.
pub(crate) struct Reader {
    longest: usize,
    /// The body's length, once the head has come.
    length: Option<usize>,
    body: Vec<u8>,
}

impl Reader {
    /// For a body of at most `longest` bytes.
    pub(crate) fn new(longest: usize) -> Self {
        Self { longest, length: None, body: Vec::new() }
    }

    /// Takes what it can use off `received`. `None` while it needs more.
    pub(crate) fn take(&mut self, received: &mut Vec<u8>) -> Option<Result<Response, String>> {
        if self.length.is_none() {
            let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
            let mut head = httparse::Response::new(&mut headers);
            let used = match head.parse(received) {
                Ok(httparse::Status::Complete(used)) => used,
                Ok(httparse::Status::Partial) if received.len() <= LONGEST_HEAD => return None,
                Ok(httparse::Status::Partial) => return Some(Err("its head does not end".into())),
                Err(why) => return Some(Err(format!("it is not HTTP: {why}"))),
            };
            self.length = match (head.code.unwrap_or_default(), content_length(head.headers)) {
                (204, _) => Some(0),
                (200, Some(length)) if length <= self.longest => Some(length),
                (200, Some(length)) => {
                    return Some(Err(format!(
                        "it has {length} bytes; the limit is {}",
                        self.longest
                    )));
                }
                (200, None) => return Some(Err("it does not give its length".into())),
                (status, _) => {
                    let message = head.reason.unwrap_or_default().to_owned();
                    return Some(Ok(Response::Refused(status, message)));
                }
            };
            received.drain(..used);
        }
        self.body.append(received);
        let length = self.length.filter(|length| self.body.len() >= *length)?;
        self.body.truncate(length);
        Some(Ok(Response::Done(std::mem::take(&mut self.body))))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(bytes: &[u8], piece: usize) -> Option<Result<Response, String>> {
        let (mut reader, mut received) = (Reader::new(LONGEST_VALUE), Vec::new());
        bytes.chunks(piece).find_map(|piece| {
            received.extend(piece);
            reader.take(&mut received)
        })
    }

    #[test]
    fn the_message_of_an_error_is_in_its_status_line() {
        let refusal = read(b"HTTP/1.0 404 \"Unknown endpoint: 'stop'\"\r\n\r\n<html>", 1);
        assert_eq!(
            refusal,
            Some(Ok(Response::Refused(404, "\"Unknown endpoint: 'stop'\"".into())))
        );
    }

    #[test]
    fn what_is_too_long_is_refused_before_it_has_come() {
        let body = read(b"HTTP/1.0 200 OK\r\nContent-Length: 1048577\r\n\r\n", 9);
        assert!(matches!(body, Some(Err(why)) if why.contains("limit")));
        let head = [b"HTTP/1.0 200 OK\r\nServer: ".as_slice(), &[b'a'; LONGEST_HEAD]].concat();
        assert!(matches!(read(&head, 4096), Some(Err(why)) if why.contains("does not end")));
    }

    proptest! {
        #[test]
        fn a_body_comes_whole_in_any_pieces(body: Vec<u8>, piece in 1..99usize) {
            let head = format!("HTTP/1.0 200 OK\r\nContent-Length: {}\r\n\r\n", body.len());
            let bytes = [head.as_bytes(), &body].concat();
            prop_assert_eq!(read(&bytes[..bytes.len() - 1], piece), None);
            prop_assert_eq!(read(&bytes, piece), Some(Ok(Response::Done(body))));
        }

        #[test]
        fn a_damaged_head_gives_no_other_body(at in 0..38usize, byte: u8, piece in 1..50usize) {
            let mut bytes = b"HTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\n200.0".to_vec();
            bytes[at] = byte;
            if let Some(Ok(Response::Done(body))) = read(&bytes, piece) {
                prop_assert!(body.len() <= 5);
            }
        }

        #[test]
        fn a_name_stays_text(name: String) {
            let escaped = escape(&name);
            prop_assert!(escaped.bytes().all(|b| b.is_ascii_alphanumeric() || b"%-._~".contains(&b)));
            prop_assert_eq!(percent_encoding::percent_decode_str(&escaped).decode_utf8_lossy(), name);
        }
    }
}
