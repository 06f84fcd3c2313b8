//! A checksum in an image file, which proves that a command of ours made it and nobody changed it.
//!
//! Only what can be made again is sealed, such as a preview. A measured image never is.

use flate2::Crc;
use parfocal_files::output::checksum;

use super::mrc;

const DIGITS: usize = 16;
/// Where the digits lie in an MRC header: in bytes that neither the format nor IMOD gives a meaning.
const IN_MRC: std::ops::Range<usize> = 112..112 + DIGITS;
/// What precedes them in a PNG: the type of a chunk of text, and its keyword.
const PNG_CHUNK: &[u8] = b"tEXtParfocal\0";
/// Bytes of a PNG chunk's type, which its length does not count.
const PNG_TYPE: usize = 4;
/// Bytes of our whole chunk, with its length and its CRC, and of the chunk that ends every PNG.
const PNG_SEAL: usize = 4 + PNG_CHUNK.len() + DIGITS + 4;
const PNG_END: usize = 12;

/// The `bytes` of a PNG, TIFF or MRC file that we have encoded, sealed as the result of `command`.
pub fn seal(mut bytes: Vec<u8>, command: &str) -> Vec<u8> {
    let digits = checksum(&[command.as_bytes(), &bytes]).into_bytes();
    if is_png(&bytes) {
        let content = [PNG_CHUNK, &digits].concat();
        let mut crc = Crc::new();
        crc.update(&content);
        let length = (content.len() - PNG_TYPE) as u32;
        let end = bytes.split_off(bytes.len().saturating_sub(PNG_END));
        bytes
            .extend([&length.to_be_bytes()[..], &content, &crc.sum().to_be_bytes(), &end].concat());
    } else if is_mrc(&bytes) {
        bytes[IN_MRC].copy_from_slice(&digits);
    } else {
        // A TIFF says where each of its parts lies, so no reader looks at what follows them.
        bytes.extend(digits);
    }
    bytes
}

/// Whether `bytes` are exactly what [`seal`] has made of a result of `command`.
pub fn is_sealed(bytes: &[u8], command: &str) -> bool {
    unsealed(bytes).is_some_and(|plain| seal(plain, command) == bytes)
}

fn unsealed(bytes: &[u8]) -> Option<Vec<u8>> {
    if is_png(bytes) {
        let start = bytes.len().checked_sub(PNG_SEAL + PNG_END)?;
        Some([&bytes[..start], &bytes[start + PNG_SEAL..]].concat())
    } else if is_mrc(bytes) {
        let mut plain = bytes.to_vec();
        plain[IN_MRC].fill(0);
        Some(plain)
    } else {
        Some(bytes[..bytes.len().checked_sub(DIGITS)?].to_vec())
    }
}

fn is_png(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x89PNG")
}

fn is_mrc(bytes: &[u8]) -> bool {
    mrc::is_ours(bytes) && !bytes.starts_with(b"II*\0")
}
