//! Which of a file's images is meant. None is ever picked in silence.

use std::path::{Path, PathBuf};

use crate::{ImageError, ImageErrorKind};

/// The most series that a refusal lists, and the most characters of a title.
const MOST_LISTED: usize = 12;
const LONGEST_TITLE: usize = 60;

/// The number of an image, from 1, if the user has given one.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Choice(Option<u64>);

/// Images of one size that follow each other in a file.
#[derive(Debug, Default)]
pub(super) struct Series {
    pub(super) count: u64,
    /// Width and height.
    pub(super) size: [u64; 2],
    pub(super) title: Option<String>,
}

impl Choice {
    /// The file and the choice in a name like `stack.tif#2`, unless a file has that very name.
    pub(super) fn in_path(path: &Path) -> (PathBuf, Self) {
        let parts = path.to_str().and_then(|text| text.rsplit_once('#')).filter(|_| !path.exists());
        match parts.map(|(file, number)| (file, number.parse())) {
            Some((file, Ok(number))) => (file.into(), Self(Some(number))),
            _ => (path.into(), Self(None)),
        }
    }

    /// The index of the chosen image among `count` of one `size`.
    pub(super) fn in_stack(self, count: u64, size: [u32; 2]) -> Result<u64, ImageError> {
        Ok(self.among(&[Series { count, size: size.map(u64::from), title: None }])?.1)
    }

    /// The index of the series that holds the chosen image, and that of the image within it.
    pub(super) fn among(self, all: &[Series]) -> Result<(usize, u64), ImageError> {
        let total = all.iter().map(|series| series.count).fold(0, u64::saturating_add);
        let number = self.0.or((total == 1).then_some(1));
        if let Some(mut index) = number.and_then(|number| number.checked_sub(1)) {
            for (place, series) in all.iter().enumerate() {
                if index < series.count {
                    return Ok((place, index));
                }
                index -= series.count;
            }
        }
        let message = match total {
            0 => return Err(ImageError::new(ImageErrorKind::Damaged, "it holds no image")),
            1 => "it holds only one image; leave out the `#` and the number".into(),
            _ => format!(
                "it holds {total} images: {}; add the number of one to the file's name, like \
                 `FILE#1`, or save that one alone",
                listed(all)
            ),
        };
        Err(ImageError::new(ImageErrorKind::SeveralImages, message))
    }
}

fn listed(all: &[Series]) -> String {
    let mut before = 0_u64;
    let mut entries = Vec::new();
    for Series { count, size: [width, height], title } in all.iter().take(MOST_LISTED) {
        let (first, last) = (before.saturating_add(1), before.saturating_add(*count));
        let mut entry =
            if last > first { format!("#{first} to #{last}") } else { format!("#{first}") };
        if let Some(title) = title {
            entry += &format!(" {:?}", title.chars().take(LONGEST_TITLE).collect::<String>());
        }
        entries.push(format!("{entry} of {width} x {height}"));
        before = last;
    }
    if all.len() > MOST_LISTED {
        entries.push("and more".into());
    }
    entries.join(", ")
}
