//! HDF5 as Odemis writes it: groups `Acquisition0`, `Acquisition1` and so on, each with a data set
//! `ImageData/Image` whose last two dimensions are y and x, unless it is in colour.

use hdf5_reader::{Dataset, Datatype, H5Type, Hdf5File, SliceInfo, SliceInfoElem};
use parfocal_hal::Frame;

use super::choice::{Choice, Series};
use super::{check_bytes, check_size, duration, frame_of, positive, unix_time, unread};
use crate::ImageError;

pub(super) fn decode(bytes: &[u8], choice: Choice) -> Result<Frame, ImageError> {
    let file = Hdf5File::from_bytes(bytes).map_err(damaged)?;
    // Missing chunks can read as zeros, so a cut file has to be caught by its stated length.
    if file.superblock().eof_address > bytes.len() as u64 {
        return Err(damaged("it is shorter than its header says"));
    }
    let (groups, _) = file.root_group().and_then(|root| root.member_names()).map_err(damaged)?;
    let mut numbers: Vec<u32> =
        groups.iter().filter_map(|name| name.strip_prefix("Acquisition")?.parse().ok()).collect();
    if numbers.is_empty() {
        return Err(foreign(&file, &groups));
    }
    numbers.sort_unstable();
    let within = |number: u32, name: &str| file.dataset(&format!("/Acquisition{number}/{name}"));
    let mut all = Vec::new();
    for &number in &numbers {
        let title = within(number, "PhysicalData/Title").and_then(|title| title.read_string());
        let image = within(number, "ImageData/Image").map_err(damaged)?;
        all.push(Series { title: title.ok(), ..Planes::of(&image)?.series(&image) });
    }
    let (acquisition, index) = choice.among(&all)?;
    let dataset = |name: &str| within(numbers[acquisition], name);

    let image = dataset("ImageData/Image").map_err(damaged)?;
    let planes = Planes::of(&image)?;
    let place = planes.place_of(&image, index);
    let mut frame = read_image(&image, &planes, &place)?;

    // The first of several leading dimensions counts channels, and each has its own metadata.
    let channel = planes.stack.first().map_or(0, |dimension| place[*dimension]);
    let number = |name| number_of(&dataset(name).ok()?, channel as usize);
    frame.exposure = number("PhysicalData/IntegrationTime").and_then(duration).unwrap_or_default();
    frame.time = number("ImageData/TOffset").and_then(unix_time).unwrap_or(frame.time);
    // The scale is that of the sample; the magnification takes it back to the sensor.
    let magnification = number("PhysicalData/Magnification").and_then(positive).unwrap_or(1.0);
    frame.pixel_size =
        number("ImageData/DimensionScaleX").and_then(|s| positive(s * magnification));
    Ok(frame)
}

/// Why a file whose `groups` are no acquisitions is refused.
fn foreign(file: &Hdf5File, groups: &[String]) -> ImageError {
    let is_velox = file.dataset("/Version").is_ok() && file.group("/Data").is_ok();
    // Its version stands on the root, or on the groups below it.
    let has_version =
        |path: &str| file.group(path).is_ok_and(|g| g.attribute("version_major").is_ok());
    let is_berkeley =
        has_version("/") || groups.iter().any(|name| has_version(&format!("/{name}")));
    if is_velox || is_berkeley {
        return unread::emd();
    }
    ImageError::unsupported("this HDF5 file is not from Odemis: it has no group Acquisition0")
}

/// The dimension that holds red, green and blue, by the attributes of HDF5's image specification.
fn colour_dimension(image: &Dataset) -> Option<usize> {
    let is = |name, value| {
        image.attribute(name).and_then(|a| a.read_string()).is_ok_and(|text| text == value)
    };
    let from_end = if is("INTERLACE_MODE", "INTERLACE_PLANE") { 3 } else { 1 };
    let dimension = image.ndim().checked_sub(from_end)?;
    (is("IMAGE_SUBCLASS", "IMAGE_TRUECOLOR") && image.shape()[dimension] >= 3).then_some(dimension)
}

/// What each dimension of a data set counts.
struct Planes {
    /// Those that count images.
    stack: Vec<usize>,
    y: usize,
    x: usize,
    colour: Option<usize>,
}

impl Planes {
    fn of(image: &Dataset) -> Result<Self, ImageError> {
        let colour = colour_dimension(image);
        let others: Vec<usize> = (0..image.ndim()).filter(|d| Some(*d) != colour).collect();
        match others[..] {
            [ref stack @ .., y, x] => Ok(Self { stack: stack.into(), y, x, colour }),
            _ => Err(ImageError::unsupported("an acquisition is not an image")),
        }
    }

    fn series(&self, image: &Dataset) -> Series {
        let length = |dimension: &usize| image.shape()[*dimension];
        let count = self.stack.iter().map(length).fold(1, u64::saturating_mul);
        Series { count, size: [&self.x, &self.y].map(length), title: None }
    }

    /// Where the image with this `index` lies along each dimension.
    fn place_of(&self, image: &Dataset, mut index: u64) -> Vec<u64> {
        let mut place = vec![0; image.ndim()];
        for &dimension in self.stack.iter().rev() {
            place[dimension] = index % image.shape()[dimension];
            index /= image.shape()[dimension];
        }
        place
    }
}

/// The image at `place`, with its colours averaged.
fn read_image(image: &Dataset, planes: &Planes, place: &[u64]) -> Result<Frame, ImageError> {
    let &Planes { y, x, colour, .. } = planes;
    let size = check_size(image.shape()[x], image.shape()[y])?;
    // A compressed chunk is unpacked whole, however little of it is wanted.
    let sample = image.raw_element_size().map_err(damaged)? as u64;
    let chunk = image.chunks().unwrap_or_default().into_iter().map(u64::from);
    check_bytes(chunk.fold(sample, u64::saturating_mul))?;

    let channel = |index: u64| {
        let mut plane = SliceInfo::all(image.ndim());
        for dimension in (0..image.ndim()).filter(|d| ![x, y].contains(d)) {
            let index = if Some(dimension) == colour { index } else { place[dimension] };
            plane.selections[dimension] = SliceInfoElem::Index(index);
        }
        let (pixels, bit_depth) = read_plane(image, &plane)?;
        let mut frame = frame_of(pixels, size, "HDF5")?;
        frame.bit_depth = bit_depth;
        Ok::<_, ImageError>(frame)
    };
    let mut frame = channel(0)?;
    if colour.is_some() {
        frame.pixels += &channel(1)?.pixels;
        frame.pixels += &channel(2)?.pixels;
        frame.pixels /= 3.0;
    }
    Ok(frame)
}

/// The pixels of `plane`, and the bit depth of their type.
fn read_plane(image: &Dataset, plane: &SliceInfo) -> Result<(Vec<f32>, Option<u8>), ImageError> {
    fn read<T: H5Type + Copy>(
        (image, plane): (&Dataset, &SliceInfo),
        number: fn(T) -> f32,
    ) -> Result<Vec<f32>, ImageError> {
        Ok(image.read_slice(plane).map_err(damaged)?.iter().copied().map(number).collect())
    }
    let part = (image, plane);
    use Datatype::{FixedPoint, FloatingPoint};
    Ok(match image.dtype() {
        FixedPoint { size: 1, signed: false, .. } => (read::<u8>(part, f32::from)?, Some(8)),
        FixedPoint { size: 2, signed: false, .. } => (read::<u16>(part, f32::from)?, Some(16)),
        FixedPoint { size: 4, signed: false, .. } => (read(part, |n: u32| n as f32)?, Some(32)),
        FixedPoint { size: 8, signed: false, .. } => (read(part, |n: u64| n as f32)?, None),
        FixedPoint { size: 1, .. } => (read::<i8>(part, f32::from)?, Some(7)),
        FixedPoint { size: 2, .. } => (read::<i16>(part, f32::from)?, Some(15)),
        FixedPoint { size: 4, .. } => (read(part, |n: i32| n as f32)?, Some(31)),
        FixedPoint { size: 8, .. } => (read(part, |n: i64| n as f32)?, None),
        FloatingPoint { size: 4, .. } => (read(part, |n: f32| n)?, None),
        FloatingPoint { size: 8, .. } => (read(part, |n: f64| n as f32)?, None),
        _ => return Err(ImageError::unsupported("the image's pixels are not plain numbers")),
    })
}

/// A metadata value: a scalar, or else that of the `channel`.
fn number_of(dataset: &Dataset, channel: usize) -> Option<f64> {
    /// More values than any instrument has channels.
    const MAX_VALUES: u64 = 1 << 16;
    let count = dataset.num_elements().ok().filter(|&count| count <= MAX_VALUES)?;
    let index = if count == 1 { 0 } else { channel };
    let whole = || Some(*dataset.read_array::<i64>().ok()?.iter().nth(index)? as f64);
    match dataset.dtype() {
        Datatype::FloatingPoint { .. } => dataset.read_array().ok()?.iter().nth(index).copied(),
        _ => whole(),
    }
}

fn damaged(cause: impl std::fmt::Display) -> ImageError {
    ImageError::damaged("HDF5", cause)
}
