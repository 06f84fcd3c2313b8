use parfocal_hal::units::{Dimension, Length};
use proptest::prelude::*;

#[test]
fn every_spelling_gives_the_same_length() {
    for text in ["30um", "30 µm", "30 μm", "3e-5m", "3E-5 M", " +0.03\u{a0}mm ", "0,030 mm"] {
        assert_eq!(Dimension::Length.parse(text).unwrap(), 30e-6, "{text}");
    }
    assert_eq!(Dimension::Length.parse("−5.9 nm").unwrap(), -5.9e-9);
}

#[test]
fn other_dimensions_convert_to_si() {
    for (dimension, text, value) in [
        (Dimension::Angle, "180°", std::f64::consts::PI),
        (Dimension::Time, "2 min", 120.0),
        (Dimension::Time, "100ns", 1e-7),
        (Dimension::Voltage, "5kV", 5e3),
        (Dimension::Current, "20pA", 20e-12),
        (Dimension::Pressure, "20 Pa", 20.0),
        (Dimension::Pressure, "1e-5 mbar", 1e-3),
        (Dimension::Speed, "0.3 um/min", 5e-9),
        (Dimension::Acceleration, "10 mm/s²", 0.01),
    ] {
        assert!((dimension.parse(text).unwrap() / value - 1.0).abs() < 1e-12, "{text}");
    }
}

#[test]
fn what_is_ambiguous_is_refused_by_name() {
    for (text, words) in [
        ("30", "has no unit"),
        ("1,500 mm", "write 1.500 or 1500"),
        ("1,000.5 mm", "is not a length"),
        ("30 s", "unknown unit"),
        ("nan um", "is not a length"),
        ("1e999 m", "too large"),
    ] {
        let error = Dimension::Length.parse(text).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

proptest! {
    #[test]
    fn no_text_panics_or_gives_a_non_number(text in "[-+0-9.,eEµ° a-z/²]{0,12}|\\PC{0,80}") {
        for dimension in [Dimension::Length, Dimension::Speed, Dimension::Acceleration] {
            prop_assert!(dimension.parse(&text).ok().is_none_or(f64::is_finite));
        }
    }

    #[test]
    fn a_stored_length_is_exact_and_a_shown_one_close(value in -1.0..1.0f64) {
        let stored = toml::Value::try_from(Length(value)).unwrap();
        prop_assert_eq!(stored.try_into::<Length>().unwrap(), Length(value));
        prop_assert!((Length(value).to_string().parse::<Length>().unwrap().0 - value).abs() < 1e-8);
    }
}
