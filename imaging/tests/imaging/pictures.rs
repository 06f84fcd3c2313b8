//! False-colour pictures, read back as grey.

use ndarray::{Array2, array};
use parfocal_imaging::{Contrast, ImageErrorKind, Panel, Picture, decode_image};

fn drawn<const N: usize>(panels: [Panel; N]) -> Array2<f32> {
    decode_image(&Picture::new(panels).to_png().unwrap()).unwrap().pixels
}

#[test]
fn panels_are_cropped_zoomed_and_set_side_by_side() {
    let mut pixels = Array2::zeros((20, 30));
    pixels[[0, 25]] = 9.0;
    let whole = Panel::new(pixels.view());
    let picture = drawn([whole.clone(), whole.crop([25.0, 0.0], [3, 3]).zoom(10)]);
    assert_eq!(picture.dim(), (30, 30 + 8 + 30));
    assert_eq!(picture.iter().filter(|&&grey| grey > 100.0).count(), 1 + 100);
    assert!([[0, 25], [10, 48], [19, 57]].iter().all(|&at| picture[at] > 100.0));
}

#[test]
fn log_contrast_and_a_fixed_range_bring_out_faint_light() {
    let pixels = array![[0.0, 10.0, 1000.0, f32::NAN]];
    let panel = Panel::new(pixels.view());
    let linear = drawn([panel.clone()]);
    assert!(linear[[0, 1]] < 10.0 && linear[[0, 3]] == linear[[0, 0]]);
    assert!(drawn([panel.clone().contrast(Contrast::Log)])[[0, 1]] > 60.0);
    assert_eq!(drawn([panel.range(0.0, 10.0)])[[0, 1]], linear[[0, 2]]);
}

#[test]
fn empty_and_huge_pictures_are_refused() {
    assert!(Picture::new([]).to_png().is_err());
    let pixels = Array2::eye(4);
    let huge = Picture::new([Panel::new(pixels.view()).zoom(u32::MAX)]);
    assert_eq!(huge.to_png().unwrap_err().kind(), ImageErrorKind::TooLarge);
}
