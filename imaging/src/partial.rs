//! A frame that is half cleaned.

use crate::blocks::Blocks;
use crate::cleaned::Cleaned;
use crate::surface::Surface;

/// A frame on its way to a [`Signal`](crate::Signal): without the dark frame, but with its smooth light.
pub(crate) struct Partial {
    pub(crate) cleaned: Cleaned,
    pub(crate) seconds: f32,
    pub(crate) tiles: Blocks,
    /// `None` for a flat frame.
    pub(crate) surface: Option<Surface>,
}
