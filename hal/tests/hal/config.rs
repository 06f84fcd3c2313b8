use parfocal_hal::Result;
use parfocal_hal::config::Document;
use parfocal_hal::units::Length;

#[derive(Debug, serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: u32,
    range: Length,
}

fn read(bytes: &[u8]) -> Result<Length> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Ok(Document::read(file.path())?.parse::<File>(1)?.range)
}

#[test]
fn every_encoding_and_line_ending_reads_alike() {
    let text = "format = 1\r\nrange = \"50 µm\"\r\n";
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, to: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(to).collect();
    let files: [Vec<u8>; 6] = [
        marked.clone().into(),
        text.replace('\n', "").into(),
        text.chars().map(|c| c as u8).collect(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
    ];
    for bytes in files {
        assert_eq!(read(&bytes).unwrap(), Length(50e-6));
    }
}

#[test]
fn errors_name_the_line_the_cause_and_the_fix() {
    for (text, words) in [
        ("format = 1\n\nrnage = \"1 um\"", "line 3: unknown key `rnage`; did you mean `range`?"),
        ("format = 1\nrange = 50", "line 2: it must be a length with"),
        ("format = \"1\"", "it must be a whole number from 0 to 4294967295, not the text \"1\""),
        ("format = 1.0", "a whole number from 0 to 4294967295, not 1.0"),
        (" \n", "the file is empty"),
        ("format = 2\nnovelty = 1", "line 1: format 2 is newer than this program"),
        ("format = 1\nrange = “1 um”", "curly quotes"),
        ("range = \"1 um\"", "make `format = 1` the first line"),
        ("\u{1}\u{2}\0\0", "not text"),
        (&"#".repeat(2 << 20), "over the limit"),
    ] {
        let error = read(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn no_error_holds_a_secret_or_a_control_character() {
    for line in [
        "secret = \"0123abcd\"",
        "range = \"parfocal://lab:7400/?secret=0123abcd\"",
        "range = \"Parfocal://lab:7400/?secert=0123abcd\"",
        "\"lab:7400/?secret=0123abcd\" = 1",
        "\"\\u001b[2J\\u009b\" = 1",
    ] {
        let error = read(format!("format = 1\n{line}").as_bytes()).unwrap_err().to_string();
        assert!(error.contains("line 2") && !error.contains("0123abcd"), "{error}");
        assert!(!error.contains(['\u{1b}', '\u{9b}']), "{error:?}");
    }
}
