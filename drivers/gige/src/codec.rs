//! Pixel formats and frame numbers.

use ndarray::Array2;

/// The unpacked monochrome formats and their bit depths, the best first.
pub(crate) const FORMATS: [(&str, u8); 5] =
    [("Mono16", 16), ("Mono14", 14), ("Mono12", 12), ("Mono10", 10), ("Mono8", 8)];

/// Rows of `width` little-endian pixels, each followed by `padding` bytes.
/// `None` if `payload` is too short for them.
pub(crate) fn pixels(
    payload: &[u8],
    [width, height]: [usize; 2],
    padding: usize,
    bits: u8,
) -> Option<Array2<f32>> {
    let bytes = if bits > 8 { 2 } else { 1 };
    let row = width.checked_mul(bytes)?;
    let stride = row.checked_add(padding)?;
    let needed = stride.checked_mul(height.checked_sub(1)?)?.checked_add(row)?;
    let rows = payload.get(..needed).filter(|_| width > 0)?.chunks(stride);
    let value =
        |pixel: &[u8]| f32::from(u16::from_le_bytes([pixel[0], *pixel.get(1).unwrap_or(&0)]));
    let values = rows.flat_map(|line| line[..row].chunks_exact(bytes).map(value));
    Array2::from_shape_vec((height, width), values.collect()).ok()
}

/// Whether frame `id` came after frame `last`. Ids of 16 bits wrap from 65535 to 1.
pub(crate) fn is_after(id: u64, last: u64) -> bool {
    const IDS: u64 = 65_535;
    if id.max(last) > IDS {
        return id > last;
    }
    (1..=IDS / 2).contains(&((id + IDS - last) % IDS))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn rows_are_little_endian_and_skip_their_padding() {
        let payload = [1, 0, 0, 1, 99, 255, 255, 2, 0];
        assert_eq!(
            pixels(&payload, [2, 2], 1, 16).unwrap(),
            ndarray::array![[1.0, 256.0], [65535.0, 2.0]]
        );
        assert_eq!(
            pixels(&payload, [2, 2], 0, 8).unwrap(),
            ndarray::array![[1.0, 0.0], [0.0, 1.0]]
        );
        assert!(pixels(&payload[..8], [2, 2], 1, 16).is_none());
    }

    #[test]
    fn ids_wrap() {
        assert!(is_after(1, 65_535) && is_after(3, 65_401) && is_after(65_536, 65_535));
        assert!(!is_after(65_535, 1) && !is_after(7, 7) && !is_after(6, 7));
    }

    proptest! {
        #[test]
        fn any_payload_gives_the_stated_size_or_nothing(
            payload in prop::collection::vec(any::<u8>(), 0..64),
            size in [prop_oneof![0..9usize, any::<usize>()], prop_oneof![0..9usize, any::<usize>()]],
            padding in 0..3usize,
            bits in 8..=16u8,
        ) {
            let decoded = pixels(&payload, size, padding, bits);
            prop_assert!(decoded.is_none_or(|pixels| pixels.dim() == (size[1], size[0])));
        }
    }
}
