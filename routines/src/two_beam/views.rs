//! Seeing one point with both beams.

use nalgebra::{Matrix4x3, Vector2, Vector3, Vector4};
use ndarray::Array2;
use parfocal_hal::{Frame, Particle, Result, async_trait};
use parfocal_imaging::{Features, Subject, segment};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Scope;
use crate::report::{Step, invalid, missed, require};
use crate::scope::{field, pixel_size};

/// Metres from the centre along x and y of the electron image, and then of the ion image.
pub(super) type Sighting = Vector4<f64>;

const BEAMS: [(Particle, &str); 2] = [(Particle::Electron, "electron"), (Particle::Ion, "ion")];
/// A response with a smaller determinant, as its normal matrix has it, tells nothing of one direction.
const DEGENERATE: f64 = 0.01;

/// Finds things in an image, in place of [the built-in segmentation](parfocal_imaging::segment).
#[async_trait]
pub trait Segmenter: Send + Sync + std::fmt::Debug {
    /// The mask of `subject` in `frame`, which that `beam` has taken: as large as the frame, and
    /// empty if it is not there. An error ends the routine. It is dropped on a cancel.
    async fn segment(
        &self,
        frame: &Frame,
        subject: Subject,
        beam: Particle,
    ) -> Result<Array2<bool>>;
}

/// A point of a mask. See [`Features`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Feature {
    /// The mean of its pixels.
    #[default]
    Centre,
    /// The middle of its left edge.
    LeftEdge,
    /// The middle of its right edge.
    RightEdge,
    /// The middle of its top edge.
    TopEdge,
    /// The middle of its bottom edge.
    BottomEdge,
}

impl Feature {
    fn of(self, found: &Features) -> [f64; 2] {
        [found.centre, found.left_edge, found.right_edge, found.top_edge, found.bottom_edge]
            [self as usize]
    }
}

/// One point of the sample in both images.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ChosenPoint {
    /// The point in the electron image, as shares of its width and height from the top left.
    #[schemars(extend("unit" = "share"))]
    pub electron: Option<[f64; 2]>,
    /// The same point in the ion image.
    #[schemars(extend("unit" = "share"))]
    pub ion: Option<[f64; 2]>,
    /// Without those, which point of what stands out in both images. Default: centre.
    pub feature: Option<Feature>,
}

/// The two columns at work.
pub(super) struct Views<'a> {
    pub(super) electron: &'a mut Scope,
    pub(super) ion: Scope,
}

impl<'a> Views<'a> {
    pub(super) fn new(scope: &'a mut Scope) -> Result<Self> {
        Ok(Self { ion: scope.through_ion_beam()?, electron: scope })
    }

    /// An electron image and an ion image.
    pub(super) async fn snap(&mut self) -> Result<[Frame; 2]> {
        Ok([self.electron.snap().await?, self.ion.snap().await?])
    }

    /// Where `point` is in both `frames`.
    pub(super) async fn chosen(&self, frames: &[Frame; 2], point: &ChosenPoint) -> Step<Sighting> {
        match ([point.electron, point.ion], point.feature) {
            ([None, None], _) => {
                let feature = point.feature.unwrap_or_default();
                self.find(frames, Subject::Feature, |found| Some(feature.of(found))).await
            }
            ([Some(electron), Some(ion)], None) => {
                let is_inside =
                    electron.iter().chain(&ion).all(|share| (0.0..=1.0).contains(share));
                require(
                    is_inside,
                    "the point must be in the image; give x and y as shares from 0 to 1",
                )?;
                let pixel = |[x, y]: [f64; 2], frame: &Frame| {
                    [x * frame.width() as f64 - 0.5, y * frame.height() as f64 - 0.5]
                };
                Ok(sighting(frames, [pixel(electron, &frames[0]), pixel(ion, &frames[1])])?)
            }
            _ => Err(invalid(
                "give the point in both images, as `electron` and `ion`, or a `feature` instead",
            )),
        }
    }

    /// Takes both images, and finds the needle's tip in them.
    pub(super) async fn needle_tip(&mut self) -> Step<Sighting> {
        let frames = self.snap().await?;
        self.find(&frames, Subject::Needle, |found| found.tip).await
    }

    async fn find(
        &self,
        frames: &[Frame; 2],
        subject: Subject,
        pick: impl Fn(&Features) -> Option<[f64; 2]>,
    ) -> Step<Sighting> {
        let mut pixels = [[0.0; 2]; 2];
        for ((frame, (beam, name)), pixel) in frames.iter().zip(BEAMS).zip(&mut pixels) {
            let mask = match &self.electron.segmenter {
                Some(own) => self.ion.unless_cancelled(own.segment(frame, subject, beam)).await?,
                None => segment(&frame.pixels.view(), subject),
            };
            require(mask.dim() == frame.pixels.dim(), "the mask must have the size of the image")?;
            *pixel = match (Features::of(&mask.view()).as_ref().and_then(&pick), subject) {
                (Some(found), _) => found,
                (None, Subject::Needle) => {
                    return missed(format!(
                        "no needle with a clear tip reaches into the {name} image; widen its field of view, or give your own segmentation"
                    ));
                }
                (None, _) => {
                    return missed(format!(
                        "nothing stands out in the {name} image; give the point in both images"
                    ));
                }
            };
        }
        Ok(sighting(frames, pixels)?)
    }
}

fn sighting(frames: &[Frame; 2], pixels: [[f64; 2]; 2]) -> Result<Sighting> {
    let metres = |index: usize| -> Result<Vector2<f64>> {
        let frame = &frames[index];
        let middle = Vector2::new(frame.width() as f64 - 1.0, frame.height() as f64 - 1.0) / 2.0;
        Ok((Vector2::from(pixels[index]) - middle) * pixel_size(frame)?)
    };
    Ok(joined([metres(0)?, metres(1)?]))
}

pub(super) fn joined([electron, ion]: [Vector2<f64>; 2]) -> Sighting {
    Vector4::new(electron.x, electron.y, ion.x, ion.y)
}

pub(super) fn halves(both: Sighting) -> [Vector2<f64>; 2] {
    [Vector2::new(both[0], both[1]), Vector2::new(both[2], both[3])]
}

/// The sizes of the two images.
#[derive(Clone, Copy)]
pub(super) struct Scales {
    pub(super) pixels: [f64; 2],
    /// Metres across the shortest side of either.
    pub(super) field: f64,
}

impl Scales {
    pub(super) fn of([electron, ion]: &[Frame; 2]) -> Result<Self> {
        Ok(Self {
            pixels: [pixel_size(electron)?, pixel_size(ion)?],
            field: field(electron)?.min(field(ion)?),
        })
    }

    /// The length of `offset` in each image, in its pixels.
    pub(super) fn in_pixels(&self, offset: Sighting) -> [f64; 2] {
        let [electron, ion] = halves(offset);
        [electron.norm() / self.pixels[0], ion.norm() / self.pixels[1]]
    }

    pub(super) fn worst(&self, offset: Sighting) -> f64 {
        let [electron, ion] = self.in_pixels(offset);
        electron.max(ion)
    }
}

/// The move of three axes that best changes a sighting by `wanted`, given each one's `response`. The
/// electron image counts `weight` times as much as the ion image.
pub(super) fn solve(
    response: &Matrix4x3<f64>,
    wanted: Sighting,
    weight: f64,
) -> Step<Vector3<f64>> {
    let mut weighted = *response;
    weighted.fixed_rows_mut::<2>(0).scale_mut(weight);
    let is_sound = response.tr_mul(response).determinant() > DEGENERATE;
    match weighted.tr_mul(response).try_inverse().filter(|_| is_sound) {
        Some(inverse) => Ok(inverse * weighted.tr_mul(&wanted)),
        None => missed("one axis moves nothing in either image; check that all three really move"),
    }
}
