//! Why an image could not be read or written.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use parfocal_hal::printable;

/// A failure to read or write an image. Its message names the file, the cause and the fix.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}{message}", path.as_ref().map(|p| printable(&format!("{}: ", p.display()))).unwrap_or_default())]
pub struct ImageError {
    kind: ImageErrorKind,
    path: Option<PathBuf>,
    message: String,
}

/// The kinds of [`ImageError`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ImageErrorKind {
    /// The operating system refused to read or write the file.
    Io,
    /// The file is of another format, or uses a feature that is not supported.
    Unsupported,
    /// The file is cut short or corrupt.
    Damaged,
    /// The file or the image is past a size limit.
    TooLarge,
    /// What was to be written does not fit the format.
    Unwritable,
    /// The file holds several images, and the one to read was not named, or is not among them.
    SeveralImages,
    /// A file of that name is there already.
    Exists,
}

impl ImageError {
    /// What went wrong, for code to act on.
    pub fn kind(&self) -> ImageErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ImageErrorKind, message: impl Display) -> Self {
        Self { kind, path: None, message: printable(&message.to_string()) }
    }

    pub(crate) fn damaged(format: &str, cause: impl Display) -> Self {
        let message =
            format!("the {format} file is cut short or damaged ({cause}); copy or export it again");
        Self::new(ImageErrorKind::Damaged, message)
    }

    pub(crate) fn unsupported(cause: impl Display) -> Self {
        let message = format!("{cause}; export the image as a greyscale TIFF or PNG");
        Self::new(ImageErrorKind::Unsupported, message)
    }

    pub(crate) fn unwritable(cause: impl Display) -> Self {
        Self::new(ImageErrorKind::Unwritable, cause)
    }

    pub(crate) fn at(self, path: &Path) -> Self {
        Self { path: Some(path.to_owned()), ..self }
    }
}
