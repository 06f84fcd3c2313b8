//! Connected parts of a binary image, as horizontal runs.

use std::ops::Range;

/// Consecutive set elements of one row.
#[derive(Debug, Clone)]
pub(crate) struct Run {
    pub(crate) row: usize,
    pub(crate) columns: Range<usize>,
}

impl Run {
    /// Where the run lies in a row-major image.
    pub(crate) fn indices(&self, width: usize) -> Range<usize> {
        self.row * width + self.columns.start..self.row * width + self.columns.end
    }
}

/// The parts of `mask` whose elements touch by an edge or a corner, in order of their first element.
pub(crate) fn components(mask: &[bool], width: usize) -> Vec<Vec<Run>> {
    let mut runs: Vec<Run> = Vec::new();
    let mut parents: Vec<usize> = Vec::new();
    let mut above = 0..0;
    for (row, line) in mask.chunks_exact(width).enumerate() {
        let first = runs.len();
        let mut end = 0;
        while let Some(start) = find(line, end, true) {
            end = find(line, start, false).unwrap_or(width);
            let this = runs.len();
            parents.push(this);
            while !above.is_empty() && runs[above.start].columns.end < start {
                above.start += 1;
            }
            for other in above.clone().take_while(|&other| runs[other].columns.start <= end) {
                let (a, b) = (root(&mut parents, this), root(&mut parents, other));
                parents[a.max(b)] = a.min(b);
            }
            runs.push(Run { row, columns: start..end });
        }
        above = first..runs.len();
    }
    let mut parts: Vec<Vec<Run>> = vec![Vec::new(); runs.len()];
    for (index, run) in runs.into_iter().enumerate() {
        parts[root(&mut parents, index)].push(run);
    }
    parts.retain(|part| !part.is_empty());
    parts
}

/// The first index from `start` on that holds `wanted`. Skips in chunks, which vectorises.
fn find(line: &[bool], start: usize, wanted: bool) -> Option<usize> {
    const CHUNK: usize = 16;
    let chunks = line[start..].as_chunks::<CHUNK>().0;
    let start = start + CHUNK * chunks.iter().take_while(|&&c| c == [!wanted; CHUNK]).count();
    line[start..].iter().position(|&set| set == wanted).map(|offset| start + offset)
}

fn root(parents: &mut [usize], mut index: usize) -> usize {
    while parents[index] != index {
        parents[index] = parents[parents[index]];
        index = parents[index];
    }
    index
}
