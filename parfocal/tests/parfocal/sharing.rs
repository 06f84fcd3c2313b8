//! A session whose devices are shared, and one that uses them. They talk over loopback, in real time.

use parfocal::Registry;
use parfocal::{CameraChange, Session, Share};
use parfocal_align::MirrorState;
use parfocal_hal::{CancellationToken, ErrorKind};
use parfocal_instrument::{InstrumentFile, Options};

use crate::rig::assert_fails;

async fn open(text: &str) -> parfocal_hal::Result<Session> {
    let file = InstrumentFile::parse(&format!("format = 1\n{text}"), &Registry::built_in())?;
    let options = Options::new().in_memory(!file.has_hardware());
    Session::builder().with_options(options).with_state(None).open(&file).await
}

/// Runs `test` with the `url` of a session on the instrument that `text` describes.
async fn shared(text: &str, test: impl AsyncFnOnce(&Session, String)) {
    let (server, done) = (open(text).await.unwrap(), CancellationToken::new());
    let sharing = server.with_cancel(&done).share(Share::new()).await.unwrap();
    let url = sharing.url();
    tokio::join!(sharing.serve(), async {
        let _end_the_serving = done.drop_guard();
        test(&server, url).await;
    });
}

#[tokio::test]
async fn a_trip_on_the_serving_side_parks_the_mirror_whatever_the_client_is_doing() {
    let starter = Registry::built_in().sparc_starter().unwrap().replace("format = 1", "");
    let interlock = r#"interlock = { device = "mirror", input = 0, trips_when = "high" }"#;
    shared(&(starter.replace("l = \"48 mm\"", "l = \"5 mm\"") + interlock), async |server, url| {
        // It knows of no mirror, no guard and no interlock.
        let client =
            open(&format!("[devices.sem]\ndriver = \"remote\"\nurl = \"{url}\"")).await.unwrap();
        assert_fails(client.move_to([("sem.z", 14e-3)].into()).await, "z_ceiling");
        let mut position = server.instrument().unwrap().stage().watch();
        let trip = async {
            position.wait_for(|now| now.get("sem.z").is_some_and(|z| z < 12.95e-3)).await.unwrap();
            let board = server.instrument().unwrap().emulator_faults("mirror").unwrap();
            board.set("input-0", true).unwrap();
        };
        let (moved, ()) = tokio::join!(client.move_to([("sem.z", 6e-3)].into()), trip);
        assert_fails(moved, "interlock");
        server.interlock().wait_for(|state| state.ending.is_some()).await.unwrap();
        assert_eq!(server.mirror_state().await.unwrap(), MirrorState::Parked);
        assert!(client.status().await.unwrap().position()["sem.z"] > 10e-3);
    })
    .await;
}

#[tokio::test]
async fn a_whole_column_is_used_as_if_it_were_local_and_its_beam_stays_guarded() {
    let column =
        "[devices.column]\ndriver = \"simulated-column\"\n[guards]\nblank_between_exposures = true";
    shared(column, async |server, url| {
        let device = format!("[devices.far]\ndriver = \"remote\"\nurl = \"{url}\"\n");
        let client = open(&format!("{device}[column]\ntilt = \"far.tilt\"")).await.unwrap();
        client.set([("far.voltage", "5kV"), ("far.size", "64x48")]).await.unwrap();
        assert_eq!(client.snap(&CameraChange::new()).await.unwrap().pixels.dim(), (48, 64));
        assert_fails(client.set([("vacuum", "vent")]).await, "vent_needs_beam_off");
        client.set([("blanked", false)]).await.unwrap();
        let here = server.get(&["voltage", "blanked"]).await.unwrap().settings;
        assert_eq!([&here[0].text, &here[1].text], ["5 kV", "true"]);

        assert_fails(open(&format!("{device}device = \"colum\"")).await, "did you mean `column`");
        assert_fails(open(&format!("{device}[mirror]\nz = \"far.zz\"")).await, "no axis `zz`");
        let secret = url.rsplit('=').next().unwrap();
        for broken in
            [device.replace("url", "uri"), device.replace("://", ":"), device.replace("\"\n", "\n")]
        {
            let error = open(&broken).await.unwrap_err();
            assert!(error.kind() == ErrorKind::InvalidInput && !error.to_string().contains(secret));
        }
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn the_first_move_says_that_an_axis_cannot_be_stopped() {
    let stage = "[devices.tem]\ndriver = \"simulator\"\naxes.z = { can_stop = false }";
    let (heard, warnings) = std::sync::mpsc::channel();
    let session = open(stage).await.unwrap().on_event(move |event| {
        if let parfocal::Event::Warning(warning) = event {
            heard.send(warning.to_owned()).unwrap();
        }
    });
    for _ in 0..2 {
        session.move_by([("tem.z", 1e-6)].into()).await.unwrap();
    }
    let warnings: Vec<String> = warnings.try_iter().collect();
    assert!(
        matches!(&warnings[..], [only] if only.starts_with("tem.z cannot be stopped")),
        "{warnings:?}"
    );
}

#[tokio::test]
async fn a_server_without_the_mirror_keeps_its_ceiling_from_every_client() {
    let sem = r#"[devices.sem]
driver = "simulator"
axes.z = { range = ["-1 mm", "1 mm"], latency = "0 s" }
axes.t = { range = ["-10 deg", "10 deg"], latency = "0 s" }"#;
    // The client may count the height the other way.
    for (invert, up) in [(false, 1.0), (true, -1.0)] {
        shared(sem, async |_, url| {
            let remote = format!("[devices.sem]\ndriver = \"remote\"\nurl = \"{url}\"\n");
            let first = format!(
                r#"{remote}axes.z = {{ invert = {invert} }}
[devices.mirror]
driver = "simulator"
axes = {{ l = {{ speed = "50 mm/s" }}, s = {{}} }}
[mirror]
l = "mirror.l"
s = "mirror.s"
z = "sem.z"
engaged = {{ l = "0.5 mm", s = "0 mm" }}
near = "0.1 mm"
confirmed = true
[guards]
z_ceiling = "0.1 mm""#
            );
            let (first, second) = (open(&first).await.unwrap(), open(&remote).await.unwrap());
            second.move_to([("sem.z", up * 0.05e-3)].into()).await.unwrap();
            assert_fails(second.move_to([("sem.z", up * 0.2e-3)].into()).await, "`z_ceiling`");
            assert_fails(second.move_to([("sem.t", 0.1)].into()).await, "`largest_tilt`");
            drop(second);

            first.park().await.unwrap();
            // The second client's right to drive ends with its connection, which takes a moment.
            let raise = || first.move_to([("sem.z", 0.2e-3)].into());
            while raise().await.is_err_and(|error| error.kind() == ErrorKind::Busy) {}
            assert!((first.status().await.unwrap().position()["sem.z"] - 0.2e-3).abs() < 1e-6);
        })
        .await;
    }
}
