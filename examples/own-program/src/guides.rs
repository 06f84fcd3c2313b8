//! The Rust samples of three pages of the manual are parts of this crate.

const SOURCES: [&str; 4] = [
    include_str!("acme.rs"),
    include_str!("lib.rs"),
    include_str!("line_profile.rs"),
    include_str!("main.rs"),
];

fn assert_is_quoted(page: &str, count: usize) {
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let file = format!("{}/docs/{page}", std::env::var("PARFOCAL_MANUAL").unwrap());
    let (text, source) = (std::fs::read_to_string(file).unwrap(), squeezed(&SOURCES.concat()));
    let samples = text.split("```rust").skip(1).filter_map(|rest| rest.split("```").next());
    let samples = Vec::from_iter(samples);
    assert_eq!(samples.len(), count, "{page}");
    for sample in samples {
        assert!(source.contains(&squeezed(sample)), "{page} shows other code:{sample}");
    }
}

#[test]
fn the_vendor_guide_shows_this_very_code() {
    assert_is_quoted("adding-a-vendor.md", 4);
}

#[test]
fn the_pages_on_routines_and_programs_show_this_very_code() {
    assert_is_quoted("writing-a-routine.md", 3);
    assert_is_quoted("own-program.md", 2);
}
