use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::{ErrorKind, async_trait};
use parfocal_link::emulator::{Emulator, Faults, LineFault, Medium, Server, take_line};
use parfocal_link::{Kind, Link, Text};
use tokio::time::{Instant, sleep, timeout};

use super::SPOILERS;

/// Echoes every line, and logs all but the identification.
struct Parrot(Arc<Mutex<Vec<String>>>);

#[async_trait]
impl Emulator for Parrot {
    async fn answer(&mut self, input: &mut Vec<u8>, _: &Faults) -> Option<Vec<u8>> {
        let line = take_line(input)?;
        if line == "ID?" {
            return Some(b"PARROT\r\n".into());
        }
        self.0.lock().unwrap().push(line.clone());
        Some(format!("{line}\r\n").into())
    }
}

struct Rig {
    server: Server,
    text: Text,
    log: Arc<Mutex<Vec<String>>>,
}

impl Rig {
    async fn new(medium: Medium) -> Self {
        let log = Arc::new(Mutex::default());
        let server = Server::start(Box::new(Parrot(Arc::clone(&log))), medium).await.unwrap();
        let text = Text::new(Link::open(server.port()).await.unwrap(), "ID?", "PARROT");
        let text = text.with_timeout(Duration::from_millis(250));
        text.ask(Kind::Query, "ID?").await.unwrap();
        Self { server, text, log }
    }

    fn heard(&self) -> String {
        self.log.lock().unwrap().join(" ")
    }

    async fn number(&self, value: u32) -> parfocal_hal::Result<u32> {
        self.text.parse(Kind::Query, &value.to_string(), |answer| answer.parse().ok()).await
    }
}

#[tokio::test(start_paused = true)]
async fn after_any_two_spoilt_answers_none_is_taken_for_anothers() {
    for (first, second) in SPOILERS.into_iter().flat_map(|a| SPOILERS.map(|b| (a, b))) {
        let rig = Rig::new(Medium::Memory).await;
        rig.server.faults().spoil([first, second]);
        assert!(rig.number(1000).await.ok().is_none_or(|answer| answer == 1000));
        for value in 1001..1004 {
            assert_eq!(rig.number(value).await.unwrap(), value, "{first:?}, {second:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn only_what_is_safe_to_repeat_is_repeated() {
    let rig = Rig::new(Medium::Memory).await;
    rig.server.faults().spoil([LineFault::Missing]);
    let error = rig.text.ask(Kind::Once, "nudge").await.unwrap_err();
    assert!(error.message().ends_with("may have been carried out"));
    rig.server.faults().spoil([LineFault::None, LineFault::Missing]);
    rig.text.ask(Kind::Motion, "goto").await.unwrap();
    assert_eq!(rig.heard(), "nudge goto goto");
}

#[tokio::test(start_paused = true)]
async fn a_stop_overtakes_the_queue_and_no_motion_follows_it() {
    let rig = Rig::new(Medium::Memory).await;
    rig.server.faults().spoil([LineFault::Late(Duration::from_millis(100))]);
    let ask = |kind, command| rig.text.ask(kind, command);
    let (_, queued, _, _) = tokio::join!(
        ask(Kind::Query, "slow"),
        ask(Kind::Motion, "goto"),
        ask(Kind::Query, "poll"),
        async {
            sleep(Duration::from_millis(10)).await;
            ask(Kind::Stop, "stop").await
        }
    );
    assert_eq!(
        (queued.unwrap_err().kind(), rig.heard().as_str()),
        (ErrorKind::Stopped, "slow stop poll")
    );
}

#[tokio::test(start_paused = true)]
async fn a_stop_does_not_wait_for_the_line_to_be_in_step_or_for_a_retry() {
    let (rig, began) = (Rig::new(Medium::Memory).await, Instant::now());
    rig.server.faults().spoil([LineFault::Missing]);
    let (motion, stop) = tokio::join!(rig.text.ask(Kind::Motion, "goto"), async {
        sleep(Duration::from_millis(10)).await;
        rig.text.ask(Kind::Stop, "stop").await
    });
    assert!(motion.is_err() && stop.is_ok() && began.elapsed() < Duration::from_millis(260));
    assert_eq!(rig.heard(), "goto stop stop");
}

#[tokio::test(start_paused = true)]
async fn a_dropped_request_is_finished_if_sent_and_forgotten_if_not() {
    let rig = Rig::new(Medium::Memory).await;
    rig.server.faults().spoil([LineFault::Late(Duration::from_millis(100))]);
    for (kind, command) in [(Kind::Query, "sent"), (Kind::Motion, "goto"), (Kind::Stop, "stop")] {
        timeout(Duration::from_millis(10), rig.text.ask(kind, command)).await.unwrap_err();
    }
    assert_eq!((rig.number(7).await.unwrap(), rig.heard().as_str()), (7, "sent stop 7"));
}

#[tokio::test(start_paused = true)]
async fn a_line_break_cannot_smuggle_in_a_second_command() {
    let rig = Rig::new(Medium::Memory).await;
    assert!(rig.text.ask(Kind::Query, "name x\nMOVE 9").await.is_err() && rig.heard().is_empty());
}

#[tokio::test]
async fn an_unplugged_cable_is_an_error_until_it_is_back() {
    for medium in [
        Medium::Memory,
        Medium::Tcp(0),
        #[cfg(unix)]
        Medium::Pty,
    ] {
        let rig = Rig::new(medium).await;
        rig.server.faults().set_unplugged(true);
        assert_eq!(rig.number(1).await.unwrap_err().kind(), ErrorKind::Link, "{medium:?}");
        rig.server.faults().set_unplugged(false);
        tokio::task::yield_now().await;
        assert_eq!(rig.number(2).await.unwrap(), 2, "{medium:?}");
    }
}

#[cfg(unix)]
#[tokio::test]
async fn a_port_that_does_not_work_says_what_to_do() {
    use parfocal_link::Port;

    let refusal =
        async |path: &str| Link::open(Port::serial(path, 9600)).await.unwrap_err().to_string();
    let server = Server::start(Box::new(Parrot(Arc::default())), Medium::Pty).await.unwrap();
    let path = server.port().to_string();
    assert!(refusal(&format!("{path}-absent")).await.contains("plug the device in"));

    // At a wrong baud rate a device answers nonsense, or nothing.
    let link = Link::open(Port::serial(&path, 9600)).await.unwrap();
    let stranger = Text::new(link, "WHO?", "ACME").with_timeout(Duration::from_millis(20));
    let error = stranger.ask(Kind::Query, "POS?").await.unwrap_err();
    assert!(error.message().contains("set to 9600 baud"), "{error}");

    let other = Server::start(Box::new(Parrot(Arc::default())), Medium::Pty).await.unwrap();
    let _another_program = serialport::new(other.port().to_string(), 9600).open().unwrap();
    assert!(refusal(&other.port().to_string()).await.contains("close the program"));
}
