//! Recognising a camera that sends one picture again and again.

use parfocal_hal::{Error, ErrorKind, Result};

use super::frames::VISIBLE_MOVE;
use crate::Observation;

/// Moves that must each leave the picture as it was. One may be a hiccup.
const MOVES: usize = 2;

const FROZEN: &str = "the frames do not follow the axes: the camera sends the same picture \
    wherever they go; restart it, and check that it exposes on request";

/// The latest moves in a row that changed no pixel.
#[derive(Default)]
pub(crate) struct Repeats {
    moves: usize,
    /// The metres that they came to.
    travel: f64,
}

impl Repeats {
    /// Takes note of two frames that followed each other.
    pub(super) fn add(&mut self, before: &Observation, after: &Observation) {
        let pixels = &after.frame.pixels;
        // A camera without noise sends the same blank picture wherever there is no light.
        let is_blank = || pixels.iter().all(|pixel| Some(pixel) == pixels.first());
        if before.frame.pixels != pixels || is_blank() {
            *self = Self::default();
        } else if before.offset != after.offset {
            self.moves += 1;
            self.travel += before.distance_to(&after.offset);
        }
    }

    /// Refuses to go on with a camera that has frozen.
    pub(crate) fn check(&self) -> Result<()> {
        match self.moves >= MOVES && self.travel >= VISIBLE_MOVE {
            true => Err(Error::new(ErrorKind::Refused, FROZEN)),
            false => Ok(()),
        }
    }
}
