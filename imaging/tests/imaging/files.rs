//! Reading what other programs wrote (see `fixtures/generate.py`), and our own files.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use ndarray::Array2;
use parfocal_hal::Frame;
use parfocal_imaging::ImageErrorKind::{Damaged, Io, TooLarge, Unsupported, Unwritable};
use parfocal_imaging::*;
use proptest::prelude::*;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

fn ramp(kind: &str) -> Option<Array2<f32>> {
    let (scale, offset) = match kind {
        "u1" => (1.0, 0.0),
        "i1" => (1.0, -100.0),
        "u2" => (300.0, 0.0),
        "i2" => (300.0, -30_000.0),
        "u4" => (70_000.0, 0.0),
        "i4" => (70_000.0, -7e6),
        "f4" | "f8" => (0.25, -3.0),
        _ => return None,
    };
    Some(Array2::from_shape_fn((18, 20), |(y, x)| (3 * x + 7 * y + 1) as f32 * scale + offset))
}

/// Every image fixture with the pixels it holds, by name.
fn fixtures() -> Vec<(PathBuf, Array2<f32>)> {
    let mut paths: Vec<_> = fixture("").read_dir().unwrap().map(|e| e.unwrap().path()).collect();
    paths.sort();
    let with_pixels = |path: PathBuf| {
        let pixels = ramp(path.file_name()?.to_str()?.split('-').next()?)?;
        Some((path, pixels))
    };
    paths.into_iter().filter_map(with_pixels).collect()
}

fn plain_tiff(frame: &Frame) -> Vec<u8> {
    encode_ome_tiff(frame, &Annotations::new()).unwrap()
}

#[test]
fn files_of_other_programs_give_their_exact_pixels() {
    assert_eq!(fixtures().len(), 20);
    for (path, pixels) in fixtures() {
        assert_eq!(read_image(&path).unwrap().pixels, pixels, "{path:?}");
    }
}

#[test]
fn metadata_of_other_programs_is_read() {
    for (name, milliseconds, bits) in
        [("u2-ome.tif", 200, 16), ("u2-odemis.h5", 200, 16), ("u1-imagej.tif", 0, 8)]
    {
        let frame = read_image(fixture(name)).unwrap();
        assert!((frame.pixel_size.unwrap() - 26e-6).abs() < 1e-12, "{name}");
        assert_eq!((frame.exposure.as_millis(), frame.bit_depth), (milliseconds, Some(bits)));
    }
}

#[test]
fn a_cut_file_never_gives_wrong_pixels() {
    for (path, pixels) in fixtures() {
        let bytes = std::fs::read(&path).unwrap();
        for length in (4..bytes.len()).step_by(23) {
            match decode_image(&bytes[..length]) {
                Ok(frame) => assert_eq!(frame.pixels, pixels, "{path:?} cut at {length}"),
                Err(error) => assert_eq!(error.kind(), Damaged, "{path:?} at {length}: {error}"),
            }
        }
    }
}

#[test]
fn errors_name_the_file_and_the_cause() {
    for (name, kind, cause) in [
        ("absent.tif", Io, "cannot read"),
        ("generate.py", Unsupported, "not a TIFF, PNG, MRC or Odemis HDF5"),
        ("foreign.h5", Unsupported, "not from Odemis"),
    ] {
        let error = read_image(fixture(name)).unwrap_err();
        assert_eq!(error.kind(), kind);
        assert!(error.to_string().contains(name) && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn sizes_past_the_limits_are_refused() {
    let mut header = Vec::new();
    png::Encoder::new(&mut header, 100_000, 100_000).write_header().unwrap();
    assert_eq!(decode_image(&header).unwrap_err().kind(), TooLarge);

    let notes = Annotations::new().note("log", "x".repeat(1 << 20));
    let frame = Frame::new(Array2::eye(2));
    assert_eq!(encode_ome_tiff(&frame, &notes).unwrap_err().kind(), TooLarge);
}

#[test]
fn ome_tiff_keeps_the_metadata() {
    for (binning, bit_depth, kind) in [(2, Some(12), "u1"), (3, None, "u2"), (1, Some(16), "f4")] {
        let mut frame = Frame::new(ramp(kind).unwrap());
        (frame.binning, frame.bit_depth, frame.origin) = (binning, bit_depth, [8, 4]);
        (frame.exposure, frame.pixel_size) = (Duration::from_micros(12_345), Some(52e-6));
        frame.time = SystemTime::UNIX_EPOCH + Duration::from_micros(1_752_667_239_088_582);
        let read = decode_image(&plain_tiff(&frame)).unwrap();
        assert_eq!((read.binning, read.bit_depth, read.origin), (binning, bit_depth, [8, 4]));
        assert_eq!((read.exposure, read.time), (frame.exposure, frame.time));
        assert!((read.pixel_size.unwrap() - 52e-6).abs() < 1e-18);
    }
}

#[test]
fn a_refused_write_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    let (whole, fractional) = (Frame::new(ramp("u2").unwrap()), Frame::new(ramp("f4").unwrap()));
    let write = |name, frame| write_image(folder.path().join(name), frame, &Annotations::new());
    write("a.PNG", &whole).unwrap();
    write("a.ome.tif", &fractional).unwrap();
    assert_eq!(write("a.PNG", &fractional).unwrap_err().kind(), Unwritable);
    assert_eq!(write("a.jpg", &whole).unwrap_err().kind(), Unwritable);
    assert_eq!(write("absent/a.png", &whole).unwrap_err().kind(), Io);
    assert_eq!(read_image(folder.path().join("a.PNG")).unwrap().pixels, whole.pixels);
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}

proptest! {
    #[test]
    fn counts_survive_both_formats(counts in prop::collection::vec(any::<u16>(), 12)) {
        let pixels = Array2::from_shape_fn((3, 4), |(y, x)| f32::from(counts[4 * y + x]));
        let frame = Frame::new(pixels.reversed_axes());
        for bytes in [plain_tiff(&frame), encode_png(&frame).unwrap()] {
            prop_assert_eq!(&decode_image(&bytes).unwrap().pixels, &frame.pixels);
        }
    }

    #[test]
    fn notes_stay_text(text in "([<>&\"'\t\r\n]|\\]\\]>|\\PC){1,20}") {
        let notes = Annotations::new().position(&text, 1e-3).note(&text, &text).note("\0", "\u{1b}");
        let bytes = encode_ome_tiff(&Frame::new(Array2::eye(2)), &notes).unwrap();
        let file = String::from_utf8_lossy(&bytes);
        let xml = &file[file.find("<?xml").unwrap()..file.find("</OME>").unwrap() + 6];
        let document = roxmltree::Document::parse(xml).unwrap();
        let entries = document.descendants().filter(|node| node.attribute("K") == Some(&text));
        let values: Vec<_> = entries.map(|node| node.text().unwrap()).collect();
        prop_assert_eq!(values, ["0.001", &text]);
    }

    #[test]
    fn a_corrupt_file_gives_an_image_or_an_error(
        which in any::<prop::sample::Index>(),
        changes in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let mut bytes = std::fs::read(&which.get(&fixtures()).0).unwrap();
        for (at, value) in changes {
            *at.get_mut(&mut bytes) = value;
        }
        match decode_image(&bytes) {
            Ok(frame) => prop_assert!(!frame.pixels.is_empty()),
            Err(error) => prop_assert!([Damaged, Unsupported, TooLarge].contains(&error.kind())),
        }
    }
}
