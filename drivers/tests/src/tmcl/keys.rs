//! The keys with which a file finds and sets up a TMCM board.

use parfocal::Registry;
use parfocal_hal::Position;
use parfocal_instrument::{InstrumentFile, Options};

fn board(port: &str, keys: &str) -> String {
    format!(
        r#"format = 1
[devices.mirror]
driver = "tmcl"
port = '{port}'
axes.s = {{ channel = 0, step = "5.9 nm", range = ["-1 mm", "1.5 mm"], switch_output = 4 }}
{keys}
"#
    )
}

#[tokio::test]
async fn a_parameter_file_is_found_beside_the_instrument_file() {
    let folder = tempfile::tempdir().unwrap();
    let (path, settings) = (folder.path().join("i.toml"), folder.path().join("board.tmcm.tsv"));
    let keys = r#"parameter_file = "board.tmcm.tsv"
shutters = [{ output = 1, closed_when = "low", time = "0.5 s" }]"#;
    std::fs::write(&path, board("emulated", keys)).unwrap();
    let read = || InstrumentFile::read(&path, &Registry::built_in());
    assert!(read().unwrap_err().to_string().contains("board.tmcm.tsv"));
    std::fs::write(&settings, "A0\t4\tfast\r\n").unwrap();
    assert!(read().unwrap_err().to_string().contains("board.tmcm.tsv, line 1"));

    std::fs::write(&settings, "\u{feff}# Axis 0\r\nA0\t4\t5120\t# speed\r\n").unwrap();
    let instrument = read().unwrap().open(&Options::new()).await.unwrap();
    let speed = instrument.stage().axis("mirror.s").unwrap().speed;
    assert!((speed / 5.9e-9 - 5120.0).abs() < 1e-6);
    instrument.stage().move_by(Position::from([("mirror.s", 1e-6)])).await.unwrap();
}

#[cfg(unix)]
#[tokio::test]
async fn a_pattern_finds_the_one_board_with_the_address() {
    use parfocal_link::emulator::Medium;

    let parse = |port: &str, address: u8| {
        let text = board(port, &format!("address = {address}"));
        InstrumentFile::parse(&text, &Registry::built_in()).unwrap()
    };
    let (folder, options) = (tempfile::tempdir().unwrap(), Options::new());
    let mut servers = Vec::new();
    for (index, address) in [2, 4, 2].into_iter().enumerate() {
        let server = parse("emulated", address).emulate("tmcl", Medium::Pty, &options).await;
        let (server, name) = (server.unwrap(), folder.path().join(format!("ttyTMCM{index}")));
        std::os::unix::fs::symlink(server.port().to_string(), name).unwrap();
        servers.push(server);
    }
    for (pattern, address, complaint) in [
        ("ttyTMCM*", 4, None),
        ("ttyTMCM*", 2, Some("could be on any of")),
        ("ttyTMCM*", 7, Some("answers on none of")),
        ("ttyTMCM[0]", 4, Some("has address 2, not 4")),
        ("ttyUSB*", 4, Some("no port fits")),
    ] {
        let file = parse(&folder.path().join(pattern).to_string_lossy(), address);
        let status = file.open(&options).await.unwrap().stage().status().await;
        let error = status.err().map(|error| error.to_string());
        assert_eq!(error.is_some(), complaint.is_some(), "{error:?}");
        assert!(error.unwrap_or_default().contains(complaint.unwrap_or_default()), "{pattern}");
    }
}
