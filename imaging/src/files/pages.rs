//! The images in a TIFF: its pages but the thumbnails, and each band of a page that is not in colour.

use tiff::ColorType;
use tiff::tags::Tag;

use super::choice::{Choice, Series};
use super::tiff_reader::{Reader, explain};
use crate::ImageError;

/// The most pages that are looked at. Real series have fewer within the limit of a file's size.
const MOST_PAGES: usize = 100_000;
/// The bits of `NewSubfileType` that mark a thumbnail and a mask of transparency.
const NO_IMAGE: u32 = 0b101;
/// The value of `ExtraSamples` for a band that is not transparency.
const DATA_BAND: u16 = 0;

/// Where one image lies in a TIFF.
pub(super) struct Page {
    /// Among all pages, from 0.
    pub(super) index: usize,
    pub(super) band: usize,
    /// How many images of the same size come before it.
    pub(super) earlier_alike: usize,
}

impl Page {
    /// Goes through all pages of a `decoder` that stands at the first.
    pub(super) fn chosen(decoder: &mut Reader<'_>, choice: Choice) -> Result<Self, ImageError> {
        let mut series: Vec<Series> = Vec::new();
        // For each series, the page and the band of each image.
        let mut places: Vec<Vec<[usize; 2]>> = Vec::new();
        for index in 0..MOST_PAGES {
            let is_image =
                !decoder.get_tag_u32(Tag::NewSubfileType).is_ok_and(|kind| kind & NO_IMAGE != 0);
            // A file that has only a thumbnail gives that.
            if is_image || (series.is_empty() && !decoder.more_images()) {
                let size = <[u32; 2]>::from(decoder.dimensions().map_err(explain)?).map(u64::from);
                if series.last().is_none_or(|last| last.size != size) {
                    series.push(Series { size, ..Series::default() });
                    places.push(Vec::new());
                }
                if let Some((series, places)) = series.last_mut().zip(places.last_mut()) {
                    places.extend((0..bands(decoder)).map(|band| [index, band]));
                    series.count = places.len() as u64;
                }
            }
            if !decoder.more_images() {
                break;
            }
            decoder.next_image().map_err(explain)?;
        }
        let (chosen, within) = choice.among(&series)?;
        let [index, band] = places[chosen][within as usize];
        let alike = series[..chosen].iter().filter(|other| other.size == series[chosen].size);
        let earlier_alike = (alike.map(|other| other.count).sum::<u64>() + within) as usize;
        Ok(Self { index, band, earlier_alike })
    }
}

/// The images in the present page.
fn bands(decoder: &mut Reader<'_>) -> usize {
    /// No detector has more, and each costs memory here.
    const MOST_BANDS: usize = 256;
    let Ok(ColorType::Multiband { num_samples, .. }) = decoder.colortype() else { return 1 };
    let extra = decoder.get_tag_u16_vec(Tag::ExtraSamples).unwrap_or_default();
    let transparent = extra.iter().filter(|kind| **kind != DATA_BAND).count();
    usize::from(num_samples).saturating_sub(transparent).clamp(1, MOST_BANDS)
}
