use parfocal::Registry;
use proptest::prelude::*;

use super::{parse, starter};

#[test]
fn a_file_for_real_hardware_is_checked_without_it() {
    let real = starter().replace("port = \"emulated\"", "port = \"/dev/ttyTMCM0\"");
    let real = real.replace("driver = \"simulator\"", "driver = \"GigE\"\nhost = \"127.0.0.1\"");
    assert!(parse(&real).unwrap().has_hardware() && !parse(&starter()).unwrap().has_hardware());
}

#[test]
fn every_drivers_example_is_valid() {
    let registry = Registry::built_in().drivers().clone();
    for name in registry.names() {
        parse(&registry.starter(&[name.to_uppercase()]).unwrap()).unwrap();
    }
}

#[test]
fn an_error_points_at_its_line_and_suggests_the_fix() {
    for (right, wrong, words) in [
        ("address = 4", "adress = 4", "did you mean `address`?"),
        ("address = 4", "address = 400", "a whole number from 0 to 255, not 400"),
        ("port = \"emulated\"   # such as \"/dev/ttyUSB0\"", "port = \"\"", "`port` is empty"),
        (
            "port = \"emulated\"   # such as \"/dev/ttyUSB0\"",
            "host = \"parfocal://127.0.0.1:1/?secret=0\"",
            "driver = \"remote\"",
        ),
        ("driver = \"tmcl\"", "driver = \"tcml\"", "did you mean `tmcl`?"),
        (
            "port = \"emulated\"   # such as \"/dev/ttyUSB0\"",
            "prot = \"x\"",
            "is `prot` meant to be `port`?",
        ),
        ("l = \"mirror.l\"", "l = \"miror.l\"", "did you mean `mirror.l`?"),
        ("s = \"mirror.s\"", "s = \"mirror.l\"", "already plays another axis"),
        ("camera = \"ccd\"", "camera = \"cdd\"", "did you mean `ccd`?"),
        ("min_step = \"1 um\"", "min_step = \"1\"", "has no unit"),
        ("min_step = \"1 um\"", "min_step = 1e-6", "with its unit"),
        ("min_step = \"1 um\"", "min_step = \"1,000 um\"", "ambiguous comma"),
        ("min_step = \"1 um\"", "min_step = \"-1 um\"", "greater than zero"),
        ("[\"0 mm\", \"51 mm\"]", "[\"51 mm\", \"0 mm\"]", "the lower first"),
        ("[\"0 mm\", \"51 mm\"]", "[\"0 mm\", \"5 mm\", \"51 mm\"]", "two ends"),
        ("channel = 1, step = \"5.9 nm\",", "channel = 1,", "missing key `step`"),
        ("l = \"48 mm\"", "l = \"58 mm\"", "outside the range of mirror.l"),
        ("[devices.ccd]", "[devices.\"c.d\"]", "cannot be a name"),
        ("[guards]", "[gaurds]", "did you mean `guards`?"),
        ("z_ceiling = \"13.35 mm\"", "largest_step.sem.zz = \"1 mm\"", "did you mean `z`?"),
        (
            "z_ceiling = \"13.35 mm\"",
            "interlock = { device = \"mirror\", input = 0 }",
            "`trips_when`",
        ),
        ("format = 1", "format = 2", "update Parfocal"),
    ] {
        let text = starter().replacen(right, wrong, 1);
        let line = text.lines().position(|line| line.contains(wrong)).unwrap() + 1;
        let error = parse(&text).unwrap_err().to_string();
        assert!(
            error.contains(&format!("line {line}: ")) && error.contains(words),
            "{wrong}: {error}"
        );
    }
}

proptest! {
    #[test]
    fn no_damage_to_a_file_causes_a_panic(at in 0.0..1.0f64, length in 0..12usize, junk in "[\\[\\]{}=.,\"a-z0-9\n -]{0,6}") {
        let mut text = starter();
        let start = (at * (text.len() - length) as f64) as usize;
        text.replace_range(start..start + length, &junk);
        prop_assert!(parse(&text).err().is_none_or(|error| error.kind() == parfocal_hal::ErrorKind::InvalidInput));
    }
}

#[test]
fn only_a_simulated_mirror_has_an_angle_that_the_file_does_not_give() {
    let file = |port: &str, keys: &str| {
        parse(&format!(
            r#"format = 1
            [devices.m]
            driver = "zaber"
            port = "{port}"
            axes.l = {{ device = 1, step = "1 um", range = ["0 mm", "9 mm"] }}
            axes.s = {{ device = 2, step = "1 um", range = ["0 mm", "9 mm"] }}
            [mirror]
            l = "m.l"
            s = "m.s"
            {keys}"#
        ))
    };
    let degrees =
        |port, keys| file(port, keys).unwrap().mirror_angle().map(|a| a.to_degrees().round());
    assert_eq!(degrees("COM9", ""), None);
    assert_eq!(degrees("COM9", "angle = '60 deg'"), Some(60.0));
    assert_eq!(degrees("emulated", ""), Some(136.0));
    assert_eq!(degrees("emulated", "[simulator]\nmechanics.angle = '20 deg'"), Some(20.0));
    assert!(file("COM9", "left_handed = true").unwrap_err().message().contains("`angle`"));
}
