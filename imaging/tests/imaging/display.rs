//! Contrast for display, the pixel scale, and MRC files.

use ndarray::{Array2, array, s};
use parfocal_hal::Frame;
use parfocal_imaging::{Annotations, clahe, decode_image, encode_mrc, gamma, to_metres, to_pixels};
use proptest::prelude::*;

#[test]
fn gamma_stretches_and_bends() {
    let bent = gamma(&array![[100.0, 125.0, 200.0, f32::NAN]].view(), 0.5);
    assert_eq!(bent, array![[0.0, 0.5, 1.0, 0.0]]);
}

#[test]
fn clahe_brings_out_faint_detail_as_far_as_its_limit_allows() {
    let image = Array2::from_shape_fn((64, 128), |(y, x)| ((x + y) % 16 + x / 64 * 240) as f32);
    let contrast = |image: &Array2<f32>| image.slice(s![.., ..32]).std(0.0);
    let plain = contrast(&gamma(&image.view(), 1.0));
    let [limited, free] =
        [3.0, 100.0].map(|limit| contrast(&clahe(&image.view(), 2, limit)) / plain);
    assert!((2.5..4.5).contains(&limited) && free > 14.0, "{limited}, {free}");
}

proptest! {
    #[test]
    fn clahe_stays_between_0_and_1(pixels in prop::collection::vec(any::<f32>(), 35), tiles in 0..99_usize) {
        let image = Array2::from_shape_vec((5, 7), pixels).unwrap();
        prop_assert!(clahe(&image.view(), tiles, 3.0).iter().all(|v| (0.0..1.0001).contains(v)));
    }

    #[test]
    fn metres_count_from_the_middle_and_convert_back(x in -99.0..99.0_f64, y in -99.0..99.0_f64) {
        let mut frame = Frame::new(Array2::zeros((5, 9)));
        prop_assert!(to_metres(&frame, [x, y]).is_none());
        frame.pixel_size = Some(2e-9);
        let metres = to_metres(&frame, [x + 4.0, y + 2.0]).unwrap();
        prop_assert!((metres[0] - x * 2e-9).hypot(metres[1] - y * 2e-9) < 1e-20);
        let back = to_pixels(&frame, metres).unwrap();
        prop_assert!((back[0] - x - 4.0).hypot(back[1] - y - 2.0) < 1e-9);
    }

    #[test]
    fn mrc_keeps_every_pixel_and_refuses_a_cut_file(
        counts in prop::collection::vec(any::<u16>(), 35),
        offset in prop::sample::select(vec![0.0, -0.25]),
        cut in 1..70_usize,
    ) {
        let pixels = Array2::from_shape_vec((5, 7), counts).unwrap().mapv(|v| f32::from(v) + offset);
        let mut frame = Frame::new(pixels);
        frame.pixel_size = Some(3e-9);
        let bytes = encode_mrc(&frame, &Annotations::new().note("é", "x".repeat(cut * 2))).unwrap();
        let back = decode_image(&bytes).unwrap();
        prop_assert!(back.pixels == frame.pixels && (back.pixel_size.unwrap() - 3e-9).abs() < 1e-15);
        prop_assert!(decode_image(&bytes[..bytes.len() - cut]).is_err());
    }
}
