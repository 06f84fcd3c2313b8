//! HDF5 as Odemis writes it: groups `Acquisition0`, `Acquisition1` and so on, each with a data set
//! `ImageData/Image` whose last two dimensions are y and x.

use hdf5_reader::{Dataset, Datatype, H5Type, Hdf5File, SliceInfo, SliceInfoElem};
use parfocal_hal::Frame;

use super::{check_size, duration, frame_of, positive, unix_time};
use crate::ImageError;

pub(super) fn decode(bytes: &[u8]) -> Result<Frame, ImageError> {
    let file = Hdf5File::from_bytes(bytes).map_err(damaged)?;
    // Missing chunks can read as zeros, so a cut file has to be caught by its stated length.
    if file.superblock().eof_address > bytes.len() as u64 {
        return Err(damaged("it is shorter than its header says"));
    }
    let (groups, _) = file.root_group().and_then(|root| root.member_names()).map_err(damaged)?;
    let first =
        groups.iter().filter_map(|name| name.strip_prefix("Acquisition")?.parse().ok()).min();
    let first: u32 = first.ok_or_else(|| {
        ImageError::unsupported("this HDF5 file is not from Odemis: it has no group Acquisition0")
    })?;
    let dataset = |name: &str| file.dataset(&format!("/Acquisition{first}/{name}"));

    let image = dataset("ImageData/Image").map_err(damaged)?;
    let &[.., height, width] = image.shape() else {
        return Err(ImageError::unsupported("the first acquisition is not an image"));
    };
    let size = check_size(width, height)?;
    let (pixels, bit_depth) = first_plane(&image)?;
    let mut frame = frame_of(pixels, size, "HDF5")?;
    frame.bit_depth = bit_depth;

    let number = |name| first_number(&dataset(name).ok()?);
    frame.exposure = number("PhysicalData/IntegrationTime").and_then(duration).unwrap_or_default();
    frame.time = number("ImageData/TOffset").and_then(unix_time).unwrap_or(frame.time);
    // The scale is that of the sample; the magnification takes it back to the sensor.
    let magnification = number("PhysicalData/Magnification").and_then(positive).unwrap_or(1.0);
    frame.pixel_size =
        number("ImageData/DimensionScaleX").and_then(|s| positive(s * magnification));
    Ok(frame)
}

/// The pixels at index 0 of every leading dimension, and the bit depth of their type.
fn first_plane(image: &Dataset) -> Result<(Vec<f32>, Option<u8>), ImageError> {
    fn read<T: H5Type + Copy>(
        image: &Dataset,
        number: fn(T) -> f32,
    ) -> Result<Vec<f32>, ImageError> {
        let mut plane = SliceInfo::all(image.ndim());
        plane.selections[..image.ndim() - 2].fill(SliceInfoElem::Index(0));
        Ok(image.read_slice(&plane).map_err(damaged)?.iter().copied().map(number).collect())
    }
    use Datatype::{FixedPoint, FloatingPoint};
    Ok(match image.dtype() {
        FixedPoint { size: 1, signed: false, .. } => (read::<u8>(image, f32::from)?, Some(8)),
        FixedPoint { size: 2, signed: false, .. } => (read::<u16>(image, f32::from)?, Some(16)),
        FixedPoint { size: 4, signed: false, .. } => (read(image, |n: u32| n as f32)?, Some(32)),
        FixedPoint { size: 8, signed: false, .. } => (read(image, |n: u64| n as f32)?, None),
        FixedPoint { size: 1, .. } => (read::<i8>(image, f32::from)?, Some(7)),
        FixedPoint { size: 2, .. } => (read::<i16>(image, f32::from)?, Some(15)),
        FixedPoint { size: 4, .. } => (read(image, |n: i32| n as f32)?, Some(31)),
        FixedPoint { size: 8, .. } => (read(image, |n: i64| n as f32)?, None),
        FloatingPoint { size: 4, .. } => (read(image, |n: f32| n)?, None),
        FloatingPoint { size: 8, .. } => (read(image, |n: f64| n as f32)?, None),
        _ => return Err(ImageError::unsupported("the image's pixels are not plain numbers")),
    })
}

/// A metadata value: a scalar, or the first of one per channel.
fn first_number(dataset: &Dataset) -> Option<f64> {
    /// More values than any instrument has channels.
    const MAX_VALUES: u64 = 1 << 16;
    dataset.num_elements().ok().filter(|&count| count <= MAX_VALUES)?;
    let whole = || Some(*dataset.read_array::<i64>().ok()?.first()? as f64);
    match dataset.dtype() {
        Datatype::FloatingPoint { .. } => dataset.read_array().ok()?.first().copied(),
        _ => whole(),
    }
}

fn damaged(cause: impl std::fmt::Display) -> ImageError {
    ImageError::damaged("HDF5", cause)
}
