//! Reading what other programs wrote (see `fixtures/generate.py`), and our own files.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use ndarray::Array2;
use parfocal_hal::Frame;
use parfocal_imaging::ImageErrorKind::{
    Damaged, Exists, Io, SeveralImages, TooLarge, Unsupported, Unwritable,
};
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
        "f2" | "f4" | "f8" => (0.25, -3.0),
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
    assert_eq!(fixtures().len(), 32);
    for (path, pixels) in fixtures() {
        assert_eq!(read_image(format!("{}#1", path.display())).unwrap().pixels, pixels, "{path:?}");
    }
}

#[test]
fn of_several_images_none_is_picked_unasked() {
    for (name, listed) in [
        ("u1-pages.tif", "2 images: #1 to #2 of 20 x 18"),
        ("f2-stack.npy", "2 images: #1 to #2 of 20 x 18"),
        ("u2-odemis.h5", "2 images: #1 to #2 of 20 x 18"),
        ("several.mrc", "2 images: #1 to #2 of 20 x 18"),
        ("several-bands.tif", "2 images: #1 to #2 of 20 x 18"),
        ("several.ome.tif", "2 images: #1 to #2 of 20 x 18"),
        ("several.h5", "#1 \"Survey\" of 4 x 3, #2 \"Angle-resolved\" of 20 x 18"),
    ] {
        for choice in ["", "#0", "#3"] {
            let error = read_image(fixture(&format!("{name}{choice}"))).unwrap_err();
            assert!(error.kind() == SeveralImages && error.to_string().contains(listed), "{error}");
        }
        let second = read_image(fixture(&format!("{name}#2"))).unwrap();
        let scale = if name.starts_with("several") { 1.0 } else { 0.0 };
        assert_eq!(second.pixels, ramp("u2").unwrap() * scale, "{name}");
    }
    for name in ["u2-odemis.h5#2", "several.ome.tif#2"] {
        assert_eq!(read_image(fixture(name)).unwrap().exposure.as_millis(), 100, "{name}");
    }
    assert_eq!(read_image(fixture("u1-thumbnail.tif")).unwrap().pixels, ramp("u1").unwrap());
    assert_eq!(read_image(fixture("grey.jpg#2")).unwrap_err().kind(), SeveralImages);
}

#[test]
fn a_seal_holds_for_one_command_and_for_no_changed_file() {
    let frame = Frame::new(ramp("u2").unwrap());
    for name in ["a.png", "a.tif", "a.mrc"] {
        let plain = encode_image(Path::new(name), &frame, &Annotations::new()).unwrap();
        let mut sealed = seal(plain.clone(), "render");
        assert_eq!(decode_image(&sealed).unwrap().pixels, frame.pixels);
        assert!(is_sealed(&sealed, "render") && !is_sealed(&sealed, "snap"), "{name}");
        sealed[40] ^= 1;
        assert!(!is_sealed(&sealed, "render") && !is_sealed(&plain, "render"), "{name}");
    }
}

#[test]
fn metadata_of_other_programs_is_read() {
    for (name, milliseconds, bits) in [
        ("u2-ome.tif", 200, 16),
        ("u2-odemis.h5#1", 200, 16),
        ("u1-imagej.tif", 0, 8),
        ("i1-plain.mrc", 0, 7),
        ("i2-plain.mrc", 0, 15),
        ("u2-packed.mrc.gz", 0, 16),
    ] {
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
                // Too little is left to tell the format.
                Err(error) if length < 216 && error.kind() == Unsupported => {}
                Err(error) if error.kind() == SeveralImages => {}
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
        ("generate.py", Unsupported, "not a TIFF, PNG, JPEG"),
        ("berkeley.emd", Unsupported, "Velox as TIFF"),
        ("foreign.h5", Unsupported, "not from Odemis"),
    ] {
        let error = read_image(fixture(name)).unwrap_err();
        assert_eq!(error.kind(), kind);
        assert!(error.to_string().contains(name) && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn jpeg_is_read_to_within_its_loss_unless_it_is_cut() {
    for name in ["grey.jpg", "colour.jpg"] {
        let bytes = std::fs::read(fixture(name)).unwrap();
        let errors = decode_image(&bytes).unwrap().pixels - ramp("u1").unwrap();
        assert!(errors.iter().all(|error| error.abs() < 2.0), "{name}: {errors}");
        for length in (4..bytes.len() - 1).step_by(7) {
            assert_eq!(decode_image(&bytes[..length]).unwrap_err().kind(), Damaged, "{length}");
        }
    }
}

#[test]
fn packed_samples_start_each_row_in_a_new_byte() {
    let expected = ramp("u1").unwrap().slice(ndarray::s![.., ..19]).mapv(|value| value % 16.0);
    assert_eq!(read_image(fixture("packed.tif")).unwrap().pixels, expected);
}

#[test]
fn mrc_keeps_the_level_of_saturation() {
    for (kind, bits) in [("u1", Some(12)), ("u2", Some(16)), ("f4", Some(14)), ("f4", None)] {
        let mut frame = Frame::new(ramp(kind).unwrap());
        frame.bit_depth = bits;
        let bytes = encode_mrc(&frame, &Annotations::new().note("3-bit", "3-bit")).unwrap();
        assert_eq!(decode_image(&bytes).unwrap().bit_depth, bits);
    }
}

#[test]
fn bytes_in_an_mrc_from_imod_are_unsigned() {
    let mut bytes = std::fs::read(fixture("i1-plain.mrc")).unwrap();
    bytes[152..156].copy_from_slice(b"IMOD");
    let frame = decode_image(&bytes).unwrap();
    assert_eq!((frame.pixels[[0, 0]], frame.bit_depth), (157.0, Some(8)));
}

#[test]
fn what_is_not_read_is_named_with_a_way_to_convert_it() {
    let npy = |header: &str| {
        [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes()].concat()
    };
    for (bytes, name, fix) in [
        (b"\0\0\0\x03\0\x02\xc6\xf1\0\0\0\x01".to_vec(), "dm3", "DigitalMicrograph"),
        (b"\0\0\0\x04\0\0\0\0\0\0\x68\x21\0\0\0\x01".to_vec(), "dm4", "hyperspy"),
        (b"II\x97\x01\x20\x02".to_vec(), ".ser", "TIA"),
        (b"Andor Technology Multi-Channel File\n".to_vec(), ".sif", "Solis"),
        (npy("{'descr': '<c8', 'fortran_order': False, 'shape': (2, 2)}"), "real", "save one"),
        (npy("{'descr': '<f4', 'fortran_order': False, 'shape': (9,)}"), "two dim", "save one"),
    ] {
        let error = decode_image(&bytes).unwrap_err();
        let (kind, message) = (error.kind(), error.to_string());
        assert!(kind == Unsupported && message.contains(name) && message.contains(fix), "{error}");
    }
}

#[test]
fn an_array_of_python_2_opens_and_an_absurd_header_is_refused() {
    let npy = |shape: &str| {
        let header = format!("{{'descr': '<u1', 'fortran_order': False, 'shape': {shape}, }}\n");
        [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), b"L\x02\x03\x04"]
            .concat()
    };
    assert_eq!(
        decode_image(&npy("(2L, 2L)")).unwrap().pixels,
        ndarray::array![[76.0, 2.0], [3.0, 4.0]]
    );
    assert!(decode_image(&npy("(4294967296, 4294967296, 2, 2)")).is_err());
    assert!(decode_image(&npy(&"(".repeat(100))).is_err());
}

#[test]
fn gzip_that_unpacks_past_the_limit_is_refused() {
    let mut mebibyte = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    std::io::Write::write_all(&mut mebibyte, &vec![0; 1 << 20]).unwrap();
    let image = std::fs::read(fixture("u2-packed.mrc.gz")).unwrap();
    let bytes = [image, mebibyte.finish().unwrap().repeat(1025)].concat();
    assert_eq!(decode_image(&bytes).unwrap_err().kind(), TooLarge);
}

#[test]
fn sizes_past_the_limits_are_refused() {
    let mut header = Vec::new();
    png::Encoder::new(&mut header, 100_000, 100_000).write_header().unwrap();
    assert_eq!(decode_image(&header).unwrap_err().kind(), TooLarge);
    let mut jpeg = std::fs::read(fixture("grey.jpg")).unwrap();
    let size_at = jpeg.windows(2).position(|marker| marker == [0xFF, 0xC0]).unwrap() + 5;
    jpeg[size_at..][..4].fill(0xF0);
    assert_eq!(decode_image(&jpeg).unwrap_err().kind(), TooLarge);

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
    assert_eq!(write("a.ome.tif", &whole).unwrap_err().kind(), Exists);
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
            Err(error) => prop_assert!([Damaged, Unsupported, TooLarge, SeveralImages].contains(&error.kind())),
        }
    }
}
