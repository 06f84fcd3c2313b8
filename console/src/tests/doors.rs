//! Who gets in, and what a bad request gets.

use super::*;
use crate::page::FILES;

const READING: [&str; 6] = ["instrument", "state", "truth", "frame", "runs", "runs/0"];
const CHANGING: [&str; 15] = [
    "stop",
    "align",
    "undo",
    "park",
    "engage",
    "reference",
    "misalign",
    "jog",
    "camera",
    "targets",
    "targets/pause",
    "cancel",
    "watch",
    "confirm",
    "settings",
];

fn every_route() -> impl Iterator<Item = (&'static str, &'static str)> {
    READING.map(|route| ("GET", route)).into_iter().chain(CHANGING.map(|route| ("POST", route)))
}

#[tokio::test(start_paused = true)]
async fn no_route_opens_without_the_token_or_to_another_site() {
    let rig = Rig::simulated().await;
    for (method, route) in every_route().chain([("GET", "unknown")]) {
        let (nearly, longer) = (&rig.token[..31], format!("Bearer {}0", rig.token));
        for (header, value, status) in [
            ("authorization", "", 401),
            ("authorization", "Bearer ", 401),
            ("authorization", &format!("Bearer {nearly}"), 401),
            ("authorization", &longer, 401),
            ("host", "rebound.example:8000", 403),
            ("origin", "http://other.example", 403),
            ("origin", "http://127.0.0.1:8001", 403),
            ("origin", "null", 403),
        ] {
            let mut request = rig.request(method, route);
            request.headers_mut().unwrap().insert(header, value.parse().unwrap());
            assert_eq!(rig.send(request, "{}").await.0, status, "{route} with {header}: {value}");
        }
    }
    sleep(Duration::from_secs(10)).await;
    assert_eq!(rig.activity(), [0, 0]);

    let in_query = Request::get(format!("/api/state?token={}", rig.token)).header("host", HOST);
    assert_eq!(rig.send(in_query.header("origin", format!("http://{HOST}")), "").await.0, 200);
}

#[tokio::test(start_paused = true)]
async fn the_page_is_open_and_holds_no_secret() {
    let rig = Rig::simulated().await;
    for (path, ..) in FILES {
        let (status, body) = rig.send(Request::get(*path).header("host", HOST), "").await;
        assert!(status == 200 && !body.is_empty(), "{path}");
        assert!(!String::from_utf8_lossy(&body).contains(&rig.token));
        let foreign = Request::get(*path).header("host", "rebound.example:8000");
        assert_eq!(rig.send(foreign, "").await.0, 403);
    }
}

#[tokio::test(start_paused = true)]
async fn get_changes_nothing() {
    let rig = Rig::simulated().await;
    let before = rig.get("state").await;
    for (method, route) in every_route() {
        let (status, _) = rig.send(rig.request("GET", route), "").await;
        assert_eq!(status == StatusCode::METHOD_NOT_ALLOWED, method == "POST", "{route}");
    }
    sleep(Duration::from_secs(10)).await;
    assert_eq!((rig.get("state").await, rig.activity()), (before, [0, 0]));
}

#[tokio::test(start_paused = true)]
async fn a_bad_request_is_told_its_cause() {
    let rig = Rig::simulated().await;
    for (route, body, words) in [
        ("jog", "{", "bad JSON"),
        ("jog", r#"{"axis": "x"}"#, "missing key `distance`"),
        ("jog", r#"{"axis": "x", "distance": 1e999}"#, "out of range"),
        ("jog", r#"{"axis": "x", "distance": 0}"#, "choose from 0.1 µm to 1 mm"),
        ("jog", r#"{"axis": "x", "distance": -0.0011}"#, "choose from 0.1 µm to 1 mm"),
        ("jog", r#"{"axis": "sem.xx", "distance": 1e-6}"#, "did you mean `sem.x`"),
        ("camera", r#"{"exposure": -1}"#, "above zero"),
        ("settings", r#"{"rnage": 1e-5}"#, "unknown key `rnage`"),
        ("settings", r#"{"range": 1}"#, "the search range is"),
        ("settings", r#"{"axes": []}"#, "no axis to search"),
        ("settings", r#"{"strategy": "fti"}"#, "no strategy `fti`"),
        ("undo", "", "no finished alignment"),
        ("targets", "x (um)\n1", "missing key `folder`"),
        ("targets?folder=a&rounds=2.5", "x (um)\n1", "rounds: write a whole number"),
        ("targets?folder=..%2Fup", "x (um)\n1", "name the folder with"),
    ] {
        assert_says(&rig.post(route, body, 400).await["error"], words);
    }
    assert_says(&rig.post("jog", " ".repeat(20_000), 413).await["error"], "16 KiB");
    assert_eq!(rig.send(rig.request("GET", "runs/..%2Fstate"), "").await.0, 404);
    assert_eq!(rig.activity(), [0, 0]);
}
