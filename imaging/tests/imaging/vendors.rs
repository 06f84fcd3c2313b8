//! The scale and the data bar of images from microscopes. The settings are laid out as in real files.

use std::io::Cursor;

use ndarray::{Array2, s};
use parfocal_hal::Frame;
use parfocal_imaging::{decode_image, read_image, shared_rows};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tiff::encoder::{Rational, TiffEncoder, colortype::Gray8};
use tiff::tags::Tag;

const WIDTH: usize = 128;
const HEIGHT: usize = 96;
const SCAN_ROWS: usize = 84;

fn scan() -> Array2<u8> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    Array2::from_shape_simple_fn((HEIGHT, WIDTH), || rng.random_range(60..180))
}

/// A white box with a black border and letters, and one more row of the scan below it.
fn with_bar(mut pixels: Array2<u8>) -> Array2<u8> {
    pixels.slice_mut(s![SCAN_ROWS..HEIGHT - 1, 1..WIDTH - 1]).fill(0);
    pixels.slice_mut(s![SCAN_ROWS + 1..HEIGHT - 2, 2..WIDTH - 2]).fill(255);
    pixels.slice_mut(s![SCAN_ROWS + 3..HEIGHT - 4, 10..70;3]).fill(0);
    pixels
}

fn tiff(pixels: &Array2<u8>, tag: u16, text: &[u8]) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes).unwrap();
    let mut image = encoder.new_image::<Gray8>(WIDTH as u32, pixels.nrows() as u32).unwrap();
    image.x_resolution(Rational { n: 2540, d: 1 });
    match Tag::from_u16_exhaustive(tag) {
        tag @ Tag::ImageDescription => {
            image.encoder().write_tag(tag, str::from_utf8(text).unwrap())
        }
        tag => image.encoder().write_tag(tag, text),
    }
    .unwrap();
    image.write_data(pixels.as_slice().unwrap()).unwrap();
    bytes.into_inner()
}

#[track_caller]
fn assert_scan(frame: &Frame, rows: usize, nanometres: f64) {
    assert_eq!(frame.pixels, scan().slice(s![..rows, ..]).mapv(f32::from));
    assert!((frame.pixel_size.unwrap() * 1e9 / nanometres - 1.0).abs() < 1e-9, "{frame:?}");
}

#[test]
fn the_tags_of_each_maker_give_the_scale_and_the_scan_alone() {
    let files: [(u16, &[u8], f64); 8] = [
        (34682, b"[Scan]\r\nPixelWidth=5e-008\r\n[Image]\r\nResolutionX=128\r\nResolutionY=84\r\n", 50.0),
        (34680, b"[Scan]\r\nPixelWidth=5e-008\r\n[PrivateFei]\r\nDatabarHeight=12\r\n\0", 50.0),
        (34682, b"[IRBeam]\r\nHFW=0.128\r\n[Image]\r\nResolutionX=128\r\nResolutionY=84\r\n", 1e6),
        (34683, b"<FeiImage><databarHeight>12</databarHeight><pixelWidth unit=\"um\">0.7</pixelWidth></FeiImage>\0", 700.0),
        (34118, b"0\r\n0\r\n0\r\n2.614514e-006\r\nAP_PIXEL_SIZE\r\nPixel Size = 2.615 \xb5m\r\n", 8.0 * 2614.514),
        (34118, b"FIB Pixel Size = 1 nm\r\nPixel Size = 2 nm\r\nImage Pixel Size = 16.1 nm\r\n", 16.1),
        (50431, b"\x09\0\0\0\x01\0\xff\x4f\xff\x51\x2e\0\0\0\x02\0ImageStripSize=12\r\nPixelSizeX=27.3e-9\r\n", 27.3),
        (270, b"$CM_FULL_SIZE 128 84\r\n$$SM_MICRON_BAR 40\r\n$$SM_MICRON_MARKER 1um\r\n", 25.0),
    ];
    for (tag, text, nanometres) in files {
        let frame = decode_image(&tiff(&with_bar(scan()), tag, text)).unwrap();
        assert_scan(&frame, SCAN_ROWS, nanometres);
    }
}

#[test]
fn an_image_without_a_bar_keeps_all_its_rows() {
    let cut = scan().slice(s![..SCAN_ROWS, ..]).to_owned();
    let thermo = b"PixelWidth=5e-008\r\nResolutionY=84\r\nDatabarHeight=12\r\n";
    assert_scan(&decode_image(&tiff(&cut, 34682, thermo)).unwrap(), SCAN_ROWS, 50.0);
    let zeiss = b"Image Pixel Size = 3 nm\r\n";
    assert_scan(&decode_image(&tiff(&scan(), 34118, zeiss)).unwrap(), HEIGHT, 3.0);

    // The sample's slanting edge, with black beyond it.
    let mut edge = scan();
    edge.indexed_iter_mut().filter(|((y, x), _)| *y > 70 + x / 10).for_each(|(_, v)| *v = 0);
    assert_eq!(decode_image(&tiff(&edge, 34118, zeiss)).unwrap().height(), HEIGHT);

    let lenses = "<ModeString>MAG</ModeString><SelectorValue>5000</SelectorValue>";
    let jeol = format!(
        "<R><EosMode>eosTEM</EosMode><ImageFormingSystem>{lenses}</ImageFormingSystem></R>"
    );
    assert_scan(&decode_image(&tiff(&scan(), 270, jeol.as_bytes())).unwrap(), HEIGHT, 2.0);
    let pattern = tiff(&scan(), 270, jeol.replace("MAG", "DIFF").as_bytes());
    assert_eq!(decode_image(&pattern).unwrap().pixel_size, None);
}

#[test]
fn a_text_file_beside_the_image_is_read_if_a_microscope_wrote_it() {
    for (name, text, expected) in [
        ("a.1-tif.hdr", "[MAIN]\nImageStripSize=12\nPixelSizeX=2e-9\n", Some(2.0)),
        (
            "a.1.txt",
            "$CM_FULL_SIZE 256 168\n$$SM_MICRON_BAR 50\n$$SM_MICRON_MARKER 100nm",
            Some(4.0),
        ),
        ("a.1.txt", "$CM_MAG 50\n$$SM_MICRON_MARKER 500um\n$CM_FULL_SIZE 128 84\n", Some(20e3)),
        ("a.1.TXT", "$CM_MAG 9\n$CM_FIELD_OF_VIEW 1.28 0.84mm\n$CM_FULL_SIZE 128 84", Some(10e3)),
        ("a.1.txt", "Notes on sample 7", None),
    ] {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("a.1.tif"), tiff(&with_bar(scan()), 270, b"SEM"))
            .unwrap();
        std::fs::write(folder.path().join(name), text).unwrap();
        let frame = read_image(folder.path().join("a.1.tif")).unwrap();
        match expected {
            Some(nanometres) => assert_scan(&frame, SCAN_ROWS, nanometres),
            None => assert_eq!((frame.height(), frame.pixel_size), (HEIGHT, None)),
        }
    }
}

#[test]
fn only_frames_of_one_scale_are_cut_to_the_rows_that_they_share() {
    let frame = |rows, pixel_size| {
        let mut frame = Frame::new(Array2::zeros((rows, WIDTH)));
        frame.pixel_size = pixel_size;
        frame
    };
    let whole = frame(HEIGHT, Some(1e-8));
    for (rows, pixel_size, expected) in
        [(84, Some(1e-8), 84), (84, Some(2e-8), 96), (84, None, 96), (48, Some(1e-8), 96)]
    {
        let heights = shared_rows([&frame(rows, pixel_size), &whole]).map(|view| view.nrows());
        assert_eq!(heights, [rows, expected]);
    }
}

#[test]
fn openfibsem_gives_its_pixel_size_and_other_json_gives_none() {
    for (json, size) in [
        (r#"{"image": {"hfw": NaN}, "pixel_size": {"x": 2.5e-07, "y": 2.5e-07}}"#, Some(250e-9)),
        (r#"{"image": {}, "pixel_size": {"x": 2.5e-07, "y": 5e-07}}"#, None),
        (r#"{"pixel_size": {"x": 0.25, "y": 0.25}}"#, None),
    ] {
        assert_eq!(decode_image(&tiff(&scan(), 270, json.as_bytes())).unwrap().pixel_size, size);
    }
}
