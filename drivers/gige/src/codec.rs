//! Pixel formats and frame numbers.

use ndarray::Array2;

/// How pixels lie in a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Layout {
    /// Each pixel's bits follow the last one's, the lowest first. Whole bytes are a case of this.
    Stream(u8),
    /// Two bytes, the high one first.
    BigEndian,
    /// Two pixels in three bytes: their high bytes, and between them their low bits.
    Pairs,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Format {
    pub(crate) name: &'static str,
    pub(crate) depth: u8,
    pub(crate) layout: Layout,
}

const fn format(name: &'static str, depth: u8, layout: Layout) -> Format {
    Format { name, depth, layout }
}

/// The monochrome formats, the best first.
pub(crate) const FORMATS: [Format; 9] = [
    format("Mono16", 16, Layout::Stream(16)),
    format("Mono14", 14, Layout::Stream(16)),
    format("Mono12", 12, Layout::Stream(16)),
    format("Mono12Packed", 12, Layout::Pairs),
    format("Mono12p", 12, Layout::Stream(12)),
    format("Mono10", 10, Layout::Stream(16)),
    format("Mono10Packed", 10, Layout::Pairs),
    format("Mono10p", 10, Layout::Stream(10)),
    format("Mono8", 8, Layout::Stream(8)),
];

impl Format {
    fn bits(self) -> usize {
        match self.layout {
            Layout::Stream(bits) => bits.into(),
            Layout::BigEndian => 16,
            Layout::Pairs => 12,
        }
    }

    /// Pixel `index` of `bytes`, which must hold it.
    fn pixel(self, bytes: &[u8], index: usize) -> u16 {
        let (start, shift) = (index * self.bits() / 8, index * self.bits() % 8);
        let [first, second] = [bytes[start], bytes.get(start + 1).copied().unwrap_or(0)];
        match self.layout {
            Layout::Stream(bits) => {
                u16::from_le_bytes([first, second]) >> shift & u16::MAX >> (16 - bits)
            }
            Layout::BigEndian => u16::from_be_bytes([first, second]),
            Layout::Pairs => {
                let (high, low) = if shift == 0 { (first, second) } else { (second, first >> 4) };
                let low_bits = self.depth - 8;
                u16::from(high) << low_bits | u16::from(low) & ((1 << low_bits) - 1)
            }
        }
    }
}

/// Rows of `width` pixels, each followed by `padding` bytes. Without padding, a row may begin in
/// the middle of a byte. `None` if `payload` is too short for them.
pub(crate) fn pixels(
    payload: &[u8],
    [width, height]: [usize; 2],
    padding: usize,
    format: Format,
) -> Option<Array2<f32>> {
    let [length, rows] =
        if padding == 0 { [width.checked_mul(height)?, 1] } else { [width, height] };
    let row = length.checked_mul(format.bits())?.div_ceil(8);
    let stride = row.checked_add(padding)?;
    let needed = stride.checked_mul(rows.checked_sub(1)?)?.checked_add(row)?;
    let rows = payload.get(..needed).filter(|_| length > 0)?.chunks(stride);
    let values = rows.flat_map(|row| (0..length).map(move |at| f32::from(format.pixel(row, at))));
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

    fn named(name: &str) -> Format {
        FORMATS.into_iter().find(|format| format.name == name).unwrap()
    }

    #[test]
    fn packed_and_big_endian_pixels_come_out_whole() {
        for (format, payload, expected) in [
            (named("Mono12Packed"), &[0xAB, 0x3C, 0x12][..], [0xABC, 0x123]),
            (named("Mono12p"), &[0xBC, 0x3A, 0x12], [0xABC, 0x123]),
            (named("Mono10Packed"), &[0xFF, 0x12, 0x80], [0x3FE, 0x201]),
            (named("Mono10p"), &[0xFE, 0x07, 0x08], [0x3FE, 0x201]),
            (Format { layout: Layout::BigEndian, ..named("Mono16") }, &[3, 232, 0, 1], [1000, 1]),
        ] {
            let decoded = pixels(payload, [1, 2], 0, format).unwrap();
            assert_eq!(decoded.column(0).to_vec(), expected.map(|value: u16| f32::from(value)));
        }
    }

    #[test]
    fn rows_are_little_endian_and_skip_their_padding() {
        let payload = [1, 0, 0, 1, 99, 255, 255, 2, 0];
        assert_eq!(
            pixels(&payload, [2, 2], 1, named("Mono16")).unwrap(),
            ndarray::array![[1.0, 256.0], [65535.0, 2.0]]
        );
        assert_eq!(
            pixels(&payload, [2, 2], 0, named("Mono8")).unwrap(),
            ndarray::array![[1.0, 0.0], [0.0, 1.0]]
        );
        assert!(pixels(&payload[..8], [2, 2], 1, named("Mono16")).is_none());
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
            format in prop::sample::select(&FORMATS[..]),
        ) {
            let decoded = pixels(&payload, size, padding, format);
            prop_assert!(decoded.is_none_or(|pixels| pixels.dim() == (size[1], size[0])));
        }
    }
}
