//! Instruments with a flaw: `fit` aligns all the same, and its notes name the flaw.

use parfocal_align::{Fit, Outcome, Verdict};
use parfocal_hal::MirrorAxis::{L, S};
use parfocal_simulator::{Config, Sparc};

use crate::align::rig::{UM, alignment, only, run};

const OFF: [f64; 3] = [21.3, -12.6, 17.4];

/// A simulator with these settings, whose start is `off` µm past the best position.
pub(crate) fn flawed(settings: &str, off: [f64; 3]) -> Sparc {
    let config: Config = toml::from_str(settings).unwrap();
    Sparc::new(config, 1, off.map(|value| value * UM)).unwrap()
}

async fn align(settings: &str) -> Outcome {
    let sparc = flawed(settings, OFF);
    let outcome = run(alignment(&sparc, |_| {}), Fit::new()).await;
    assert_eq!(outcome.status, Verdict::Aligned, "{settings}: {}", outcome.reason);
    assert!(sparc.truth().error() < 1.5 * UM, "{settings}: {}", sparc.truth().error());
    outcome
}

/// The number that follows `words` in `text`.
#[track_caller]
fn number_after(text: &str, words: &str) -> f64 {
    let (_, rest) = text.split_once(words).unwrap_or_else(|| panic!("no `{words}` in: {text}"));
    rest.split([' ', '%', ',']).next().unwrap().parse().unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_sound_instrument_gets_no_notes_however_sharp_its_spot() {
    for settings in [
        "",
        "camera = { blur = 0, halo = 0 }",
        "camera.fixed_binning = 4",
        "camera.uneven_bias = 2",
    ] {
        let outcome = align(settings).await;
        assert!(outcome.notes.is_empty() && outcome.frames <= 14, "{settings}: {outcome:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn each_flaw_gets_its_note_and_its_size() {
    for (settings, words, size) in [
        ("stray.glow.counts = 30", "glow of up to ", 100.0..160.0),
        (
            "stray.leak = { counts = 200, x = 0.4, y = 0.5, sigma = 100 }\nbeam.blanker = true",
            "Stray light of up to ",
            700.0..1100.0,
        ),
        ("reflection = { share = 0.1, x = 0.3, y = 0.5 }", "near column ", 300.0..315.0),
        ("reflection = { share = 2, x = 0.3, y = 0.5 }", "and is ", 150.0..250.0),
        ("mirror.slope_error = '0.3 mrad'", "as if it were ", 1.0..10.0),
        ("camera.defocus = '6 mm'", "as if it were ", 1.0..10.0),
        ("slit.width = '1.5 mm'", "took up to ", 20.0..90.0),
        ("mechanics.z.backlash = '15 um'", "Axis z has about ", 13.0..17.5),
        ("camera.jitter = 1", "jitters by about ", 0.4..2.0),
        ("camera.lag = 1", "lag by ", 1.0..1.5),
        ("camera.lag = 2\nbeam.blanker = true", "lag by ", 2.0..2.5),
    ] {
        let notes = align(settings).await.notes.join(" ");
        assert!(size.contains(&number_after(&notes, words)), "{settings}: {notes}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_small_lens_is_named() {
    let notes =
        align("lens = { diameter = '6 mm', height = '7 mm', position = '50 mm' }").await.notes;
    assert!(notes.iter().any(|note| note.contains("a part of the mirror")), "{notes:?}");
}

#[tokio::test(start_paused = true)]
async fn a_bare_spot_that_is_aligned_already_stays_aligned() {
    let sparc = flawed("camera = { blur = 0, halo = 0, cosmic_rate = 20 }", [0.0; 3]);
    let outcome = run(alignment(&sparc, |_| {}), Fit::new()).await;
    assert!(outcome.status == Verdict::Aligned && sparc.truth().error() < UM, "{outcome:?}");
}

#[tokio::test(start_paused = true)]
async fn stray_light_without_a_pattern_is_never_aligned_on() {
    let sparc =
        flawed("source.brightness = 0\nstray.leak.counts = 100\ncamera.cosmic_rate = 20", OFF);
    let outcome = run(alignment(&sparc, |_| {}), Fit::new()).await;
    assert!(
        outcome.reason.contains("no light") && crate::align::rig::is_at_start(&outcome),
        "{outcome:?}"
    );
}

#[tokio::test(start_paused = true)]
async fn without_a_remote_z_the_reason_says_how_far_to_turn_it() {
    for z in [-25.0, 6.0, 12.0] {
        let sparc = flawed("stray.glow.counts = 30", [15.0, -10.0, z]);
        let outcome = run(alignment(&sparc, only(&[L, S])), Fit::new()).await;
        assert_eq!(outcome.status, Verdict::NotAligned);
        let told = number_after(&outcome.reason, "z is off as well, by about ");
        assert!((told / z.abs() - 1.0).abs() < 0.25, "{z}: {}", outcome.reason);
    }
}
