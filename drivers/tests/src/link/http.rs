//! The HTTP client, against a server that answers with given bytes.

use std::time::Duration;

use parfocal_hal::{ErrorKind, Result, async_trait};
use parfocal_link::emulator::{Emulator, Faults, LineFault, Rig};
use parfocal_link::http::{Asked, Client, Request};
use serde_json::json;
use tokio::time::{Instant, sleep, timeout};

const PATIENCE: Duration = Duration::from_secs(60);
/// Bytes that a body may have.
const LONGEST: usize = 8;

struct Canned {
    response: String,
    hangs_up: bool,
}

#[async_trait]
impl Emulator for Canned {
    async fn answer(&mut self, input: &mut Vec<u8>, _: &Faults) -> Option<Vec<u8>> {
        Asked::take(input, usize::MAX)?.unwrap();
        Some(self.response.clone().into())
    }

    fn hangs_up(&self) -> bool {
        self.hangs_up
    }
}

async fn serve(response: &str, hangs_up: bool) -> (Rig, Client) {
    let rig = Rig::start(Canned { response: response.into(), hangs_up }, &[]).await.unwrap();
    let client = Client::new("device", rig.server.port(), PATIENCE, |_, error| error);
    (rig, client)
}

fn get() -> Request {
    Request::new("GET", "/value".into(), None)
}

/// What the client makes of `response`, which must be the same whether it comes whole or in bytes.
async fn read(response: &str, hangs_up: bool) -> Result<Vec<u8>> {
    let (rig, client) = serve(response, hangs_up).await;
    let whole = client.once(&get(), PATIENCE, LONGEST).await;
    rig.server.faults().spoil([LineFault::Split]);
    let split = client.once(&get(), PATIENCE, LONGEST).await;
    assert_eq!(whole.as_ref().map_err(|e| e.kind()), split.as_ref().map_err(|e| e.kind()));
    whole
}

#[tokio::test(start_paused = true)]
async fn a_body_may_end_in_each_way_that_http_allows() {
    for (response, hangs_up) in [
        ("HTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\n200.0", false),
        ("HTTP/1.0 200 OK\r\n\r\n200.0", true),
        (
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n20\r\n3\r\n0.0\r\n0\r\n\r\n",
            false,
        ),
        ("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n200.0", false),
    ] {
        assert_eq!(read(response, hangs_up).await.unwrap(), b"200.0", "{response}");
    }
    assert_eq!(read("HTTP/1.0 204 No Content\r\n\r\n", false).await.unwrap(), b"");
}

#[tokio::test(start_paused = true)]
async fn a_body_in_doubt_is_not_taken() {
    for response in [
        "HTTP/1.0 200 OK\r\nContent-Length: 2\r\nContent-Length: 5\r\n\r\n200.0",
        "HTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\n20",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n20\r\n",
        "200.0\r\n",
        "",
    ] {
        assert_eq!(read(response, true).await.unwrap_err().kind(), ErrorKind::Link, "{response}");
    }
}

#[tokio::test(start_paused = true)]
async fn what_is_too_long_is_refused_before_it_has_ended() {
    for response in [
        "HTTP/1.0 200 OK\r\nContent-Length: 9\r\n\r\n".into(),
        "HTTP/1.0 200 OK\r\n\r\n123456789".into(),
        format!("HTTP/1.0 200 OK\r\nServer: {}", "a".repeat(17 << 10)),
    ] {
        let (_rig, client) = serve(&response, false).await;
        let began = Instant::now();
        let error = client.once(&get(), PATIENCE, LONGEST).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Link && began.elapsed().is_zero(), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_message_of_a_refusal_is_in_its_status_line_or_its_json() {
    let json = "HTTP/1.1 422 No\r\ncontent-length: 11\r\ncontent-type: application/json\r\n\r\n[\"too far\"]";
    for (response, kind, words) in [
        (json, ErrorKind::Device, "422: [\"too far\"]"),
        (
            "HTTP/1.0 404 Unknown: 'stop'\r\n\r\n<html>",
            ErrorKind::Unsupported,
            "404: Unknown: 'stop'",
        ),
        ("HTTP/1.1 502 Bad Gateway\r\n\r\n", ErrorKind::Device, "502: Bad Gateway"),
    ] {
        let error = read(response, false).await.unwrap_err();
        assert!(error.kind() == kind && error.message().ends_with(words), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn one_deadline_covers_the_head_and_the_body() {
    let unfinished = "HTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\n20";
    for (response, kind) in [("", ErrorKind::Timeout), (unfinished, ErrorKind::Link)] {
        let (_rig, client) = serve(response, false).await;
        let began = Instant::now();
        assert_eq!(client.once(&get(), PATIENCE, LONGEST).await.unwrap_err().kind(), kind);
        assert_eq!(began.elapsed(), PATIENCE);
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_is_on_its_way_once_it_is_sent() {
    let (rig, client) = serve("", false).await;
    let text = "a".repeat(40_000);
    let mut call = client.call().await.unwrap();
    call.send(&Request::new("PUT", "/value".into(), Some(json!(text)))).await.unwrap();
    drop(call);
    sleep(Duration::from_millis(1)).await;
    let sent = rig.tap.take_requests();
    assert!(sent.len() == 1 && sent[0].contains(&text));
}

#[tokio::test(start_paused = true)]
async fn a_request_that_is_dropped_keeps_its_turn_until_it_is_answered() {
    let (_rig, client) = serve("", false).await;
    let (client, began) = (client.one_at_a_time(), Instant::now());
    assert!(timeout(PATIENCE / 2, client.once(&get(), PATIENCE, LONGEST)).await.is_err());
    client.call().await.unwrap();
    assert_eq!(began.elapsed(), PATIENCE);
}
