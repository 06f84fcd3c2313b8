//! Both ends of the protocol, over a network in memory that can be cut and slowed, on a paused clock.

mod network;
mod rig;

use std::time::Duration;

use parfocal_hal::conformance::{
    Options, check_actuator, check_beam, check_camera, check_controls, check_vacuum,
};
use parfocal_hal::{Actuator, ErrorKind, Imager, Position, Stage};
use parfocal_remote::{Client, Secret};
use parfocal_simulator::{CommandKind, Device};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, sleep, timeout};

use self::network::Network;
use self::rig::Rig;

const SECOND: Duration = Duration::from_secs(1);

fn l(metres: f64) -> Position {
    [("l", metres)].into()
}

#[tokio::test(start_paused = true)]
async fn remote_devices_conform_in_every_trait() {
    let rig = Rig::new();
    let (client, options) = (rig.client().0, Options::new().with_moves(400e-6).with_settings());
    assert_eq!(client.devices().await.unwrap(), ["mirror", "sem", "ccd", "column"]);
    let column = client.open("column", "far").await.unwrap();
    check_camera(column.camera().unwrap(), &options).await.assert_passed();
    check_beam(column.beam().unwrap(), &options).await.assert_passed();
    check_beam(column.deflector().unwrap(), &options).await.assert_passed();
    check_vacuum(column.vacuum().unwrap(), &options).await.assert_passed();
    check_controls("far", column.controls().unwrap(), &options).await.assert_passed();
    assert!(column.input(1).is_high().await.unwrap() && !column.input(0).is_high().await.unwrap());
    let mirror = client.open("mirror", "mirror").await.unwrap();
    assert!(mirror.camera().is_none() && mirror.beam().is_none() && !mirror.has_inputs());
    let report = check_actuator(std::sync::Arc::new(mirror), &options.with_referencing()).await;
    report.assert_passed();
    assert!(
        report.to_string().lines().any(|line| line.starts_with("ok") && line.ends_with("stops")),
        "{report}"
    );
}

#[tokio::test(start_paused = true)]
async fn the_servers_guards_hold_against_a_client_that_checks_nothing() {
    let rig = Rig::new();
    let sem = rig.client().0.open("sem", "far").await.unwrap();
    let too_high = Position::from([("z", 13.2e-3)]);
    sem.start_move(&too_high).await.unwrap();
    sleep(SECOND).await;
    assert_eq!(rig.moves(), 0);
    let refused = Stage::new(sem).unwrap().move_to(too_high).await.unwrap_err();
    assert_eq!((refused.kind(), refused.device()), (ErrorKind::Refused, Some("far")));
    assert!(refused.to_string().starts_with("far.z: guard `soft_limit`"), "{refused}");
}

#[tokio::test(start_paused = true)]
async fn one_client_drives_until_it_closes_and_any_may_read_and_stop() {
    let rig = Rig::new();
    let (first, second) = (rig.mirror(&rig.client().0).await, rig.mirror(&rig.client().0).await);
    let watch = async {
        sleep(SECOND).await;
        assert!(second.status().await.unwrap().moving());
        second.stop().await.unwrap();
    };
    let (moved, ()) = tokio::join!(first.move_to(l(10e-3)), watch);
    assert_eq!(moved.unwrap_err().kind(), ErrorKind::Stopped);
    let refused = second.move_to(l(40e-3)).await.unwrap_err();
    assert!(refused.kind() == ErrorKind::Busy && refused.message().contains("is driving"));
    drop(first);
    sleep(SECOND / 10).await;
    second.move_to(l(40e-3)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_move_ends_within_a_second_of_any_cut_and_is_not_repeated() {
    for (is_closed, after) in [(false, 30), (false, 515), (false, 2099), (true, 700)] {
        let rig = Rig::new();
        let (client, network) = rig.client();
        let mirror = rig.mirror(&client).await;
        let cut = async {
            sleep(Duration::from_millis(after)).await;
            assert!(rig.is_moving());
            if is_closed {
                network.close_all()
            } else {
                network.set_cut(true)
            }
            sleep(SECOND).await;
            assert!(!rig.is_moving(), "{after}");
            sleep(3 * SECOND).await;
            network.set_cut(false);
        };
        let (moved, ()) = tokio::join!(mirror.move_to(l(10e-3)), cut);
        assert!(moved.is_err());
        sleep(10 * SECOND).await;
        assert_eq!(rig.moves(), 1);
        mirror.move_to(l(47e-3)).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_move_that_was_held_up_in_the_network_is_never_made() {
    let rig = Rig::new();
    let (client, network) = rig.client();
    let mirror = client.open("mirror", "mirror").await.unwrap();
    network.set_cut(true);
    assert!(timeout(SECOND / 2, mirror.start_move(&l(10e-3))).await.is_err());
    sleep(SECOND).await;
    network.set_cut(false);
    sleep(SECOND).await;
    assert_eq!(rig.moves(), 0);
    mirror.start_move(&l(47e-3)).await.unwrap();
    sleep(SECOND / 10).await;
    assert_eq!(rig.moves(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_stop_overtakes_a_frame_on_a_slow_network() {
    let rig = Rig::new();
    let (client, network) = rig.client();
    let column = client.open("column", "column").await.unwrap();
    network.set_slow(true);
    let (imager, began) = (Imager::new(column.camera().unwrap()), Instant::now());
    let stop = async {
        sleep(SECOND / 2).await;
        let sent = Instant::now();
        column.stop().await.unwrap();
        sent.elapsed()
    };
    let (frame, stopping) = tokio::join!(imager.acquire(), stop);
    assert!(
        frame.is_ok() && began.elapsed() > 2 * SECOND && stopping < SECOND / 10,
        "{stopping:?}"
    );
    let commands = rig.sparc.truth().commands();
    let stop = commands.iter().find(|c| c.kind == CommandKind::Stop && c.device == Device::Mirror);
    assert!(stop.unwrap().at < began + SECOND * 6 / 10);
}

#[tokio::test(start_paused = true)]
async fn nothing_on_the_wire_can_be_read_and_strangers_are_turned_away_at_once() {
    let rig = Rig::new();
    let (client, network) = rig.client();
    rig.mirror(&client).await.move_to(l(47.9e-3)).await.unwrap();
    let overheard = network.overheard();
    assert!(overheard.len() > 1000 && !overheard.windows(6).any(|word| word == b"mirror"));

    let began = Instant::now();
    let stranger = Network::to(&rig.server).client(Secret::generate().unwrap());
    let refused = stranger.devices().await.unwrap_err();
    assert!(refused.message().contains("different secrets"), "{refused}");
    let (commands, replayed) = (rig.sparc.truth().command_count(), overheard);
    for (bytes, why) in [
        (&b"GET / HTTP/1.1\r\n"[..], "not Parfocal"),
        (b"PARFOCAL\0\x07", "version 7"),
        (b"PARFOCAL\0\x02\xff\xff", "different secrets"),
        (&replayed, "altered"),
    ] {
        let mut socket = Network::to(&rig.server).dial();
        socket.write_all(bytes).await.ok();
        socket.read_to_end(&mut Vec::new()).await.unwrap();
        assert!(rig.told.lock().unwrap().last().unwrap().contains(why), "{:?}", rig.told);
    }
    assert!(began.elapsed() < SECOND / 10 && rig.sparc.truth().command_count() == commands);
}

#[tokio::test]
async fn connections_that_never_show_the_secret_keep_no_client_out() {
    let (rig, listener) = (Rig::new(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let (place, server) = (listener.local_addr().unwrap(), rig.server.clone());
    tokio::spawn(async move { server.serve(listener).await });
    let client = Client::over(rig.secret.clone(), move || async move {
        Ok(TcpStream::connect(place).await.unwrap())
    });
    let client = client.unwrap();
    let early = rig.mirror(&client).await;
    let mut silent = Vec::new();
    for _ in 0..300 {
        let mut socket = TcpStream::connect(place).await.unwrap();
        // The server has dealt with it once it greets or hangs up.
        socket.read_u8().await.ok();
        silent.push(socket);
    }
    assert_eq!(client.devices().await.unwrap().len(), 4);
    rig.mirror(&client).await.stop().await.unwrap();
    early.stop().await.unwrap();
}
