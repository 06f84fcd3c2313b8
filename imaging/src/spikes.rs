//! Hot pixels and cosmic rays: whatever is sharper than light through optics can be.
//!
//! In any image blurred by a Gaussian of width σ, the mean of the two pixels at distance d on
//! opposite sides of a pixel is at least exp(-d²/2σ²) of that pixel. This holds for a point, a
//! caustic and a flank alike. Charge made in the sensor is not blurred, and breaks the bound in at
//! least one of the four directions. Heights count from the local pedestal, so the test also works
//! on top of a pattern.

use crate::background::{Floor, quantile};

/// Steps `[x, y]` to a neighbour, each with the largest share of its height by which true light
/// may drop there: 1 - exp(-d²/2σ²) for σ of about 0.67 px.
const DIRECTIONS: [([isize; 2], f32); 4] =
    [([1, 0], 0.68), ([0, 1], 0.68), ([1, 1], 0.88), ([1, -1], 0.88)];
/// Sigmas by which a spike stands above its surroundings. Lower ones pass as noise.
const SIGNIFICANT: f32 = 4.5;
/// Sigmas by which a spike must break the bound, so that noise does not condemn a faint core.
const MARGIN: f32 = 1.5;
/// Shot-noise variance per count assumed at least. More is measured from the surroundings.
const LEAST_GAIN: f32 = 0.5;
/// Where tracks cross, removing the outer pixels exposes the inner ones to the next round.
const ROUNDS: usize = 6;
/// Pixels screened at once; a few vector registers' worth.
const CHUNK: usize = 32;
/// The border of the 5 x 5 square, in order around it.
#[rustfmt::skip]
const RING: [[isize; 2]; 16] = [
    [-2, -2], [-1, -2], [0, -2], [1, -2], [2, -2], [2, -1], [2, 0], [2, 1],
    [2, 2], [1, 2], [0, 2], [-1, 2], [-2, 2], [-2, 1], [-2, 0], [-2, -1],
];

/// A pixel that was replaced.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Spike {
    pub(crate) index: usize,
    /// The counts that were taken from it.
    pub(crate) excess: f32,
    pub(crate) is_saturated: bool,
}

impl Spike {
    /// Counts per second in an exposure of `seconds`. A saturated pixel may have any rate.
    pub(crate) fn rate(&self, seconds: f32) -> f32 {
        if self.is_saturated { f32::INFINITY } else { self.excess / seconds }
    }
}

/// A non-empty row-major image under repair.
pub(crate) struct Repair<'a> {
    pixels: &'a mut [f32],
    width: usize,
    height: usize,
    level: f32,
    noise: f32,
    gain: f32,
}

impl<'a> Repair<'a> {
    pub(crate) fn new(pixels: &'a mut [f32], width: usize, floor: &Floor) -> Self {
        let (height, noise) = (pixels.len() / width, floor.test_noise());
        let gain = if floor.counts && noise > 0.0 { LEAST_GAIN } else { 0.0 };
        Self { pixels, width, height, level: floor.level, noise, gain }
    }

    /// Finds and replaces all spikes, and gives them in order.
    pub(crate) fn remove_spikes(&mut self, full_scale: f32) -> Vec<Spike> {
        let (mut suspects, mut originals) = (self.screen(), Vec::new());
        for _ in 0..ROUNDS {
            suspects.retain(|&index| self.is_spike(index));
            originals.extend(suspects.iter().map(|&index| (index, self.pixels[index])));
            self.replace(&suspects);
            let around = |index| self.pairs(self.position(index), 1).into_iter().flatten();
            suspects = suspects.iter().copied().flat_map(around).collect();
            suspects.sort_unstable();
            suspects.dedup();
        }
        // The sort is stable, so of a pixel that was replaced twice the first value is kept.
        originals.sort_by_key(|(index, _)| *index);
        originals.dedup_by_key(|(index, _)| *index);
        let spike = |(index, value): (usize, f32)| Spike {
            index,
            excess: value - self.pixels[index],
            is_saturated: value >= full_scale,
        };
        originals.into_iter().map(spike).collect()
    }

    /// Gives each of the sorted `defects` the median of what its sound neighbours suggest.
    pub(crate) fn replace(&mut self, defects: &[usize]) {
        let sound = |index: &usize| defects.binary_search(index).is_err();
        let mut guesses = Vec::with_capacity(8);
        for &index in defects {
            let pairs = self.pairs(self.position(index), 1);
            // The mean of an opposite pair is right on a slope too.
            guesses.clear();
            guesses.extend(pairs.iter().filter(|p| p.iter().all(sound)).map(|&p| self.mean(p)));
            if guesses.is_empty() {
                guesses.extend(pairs.into_iter().flatten().filter(sound).map(|i| self.pixels[i]));
            }
            self.pixels[index] =
                if guesses.is_empty() { self.level } else { quantile(&mut guesses, 0.5) };
        }
    }

    /// The few pixels worth a full test, in order.
    fn screen(&self) -> Vec<usize> {
        let (width, bright) = (self.width, self.level + SIGNIFICANT * self.noise);
        let mut suspects = Vec::new();
        for (y, row) in self.pixels.chunks_exact(width).enumerate() {
            let inner = y > 0 && y + 1 < self.height && width >= CHUNK + 2;
            if !inner {
                suspects.extend((0..width).filter(|&x| row[x] > bright).map(|x| y * width + x));
                continue;
            }
            suspects.extend((row[0] > bright).then_some(y * width));
            for from in (1..width - 1).step_by(CHUNK) {
                // The last chunk overlaps the one before, so that all have one length.
                let x = from.min(width - 1 - CHUNK);
                if row[x..x + CHUNK].iter().fold(false, |any, &value| any | (value > bright)) {
                    let start = y * width + x;
                    let sharp = self.sharp(start);
                    if sharp != [false; CHUNK] {
                        suspects.extend((from - x..CHUNK).filter(|&i| sharp[i]).map(|i| start + i));
                    }
                }
            }
            suspects.extend((row[width - 1] > bright).then_some(y * width + width - 1));
        }
        suspects
    }

    /// Which pixels of a chunk stand significantly above some opposite pair of neighbours.
    fn sharp(&self, start: usize) -> [bool; CHUNK] {
        let line = |start: usize| &self.pixels[start - 1..][..CHUNK + 2];
        let (up, row, down) = (line(start - self.width), line(start), line(start + self.width));
        let least = |a: f32, b: f32| if a < b { a } else { b };
        let mut sharp = [false; CHUNK];
        for (i, sharp) in sharp.iter_mut().enumerate() {
            let straight = least(row[i] + row[i + 2], up[i + 1] + down[i + 1]);
            let diagonal = least(up[i] + down[i + 2], up[i + 2] + down[i]);
            let low = 0.5 * least(straight, diagonal);
            let drop = row[i + 1] - low;
            *sharp = drop * drop.abs() > SIGNIFICANT * SIGNIFICANT * self.variance(low);
        }
        sharp
    }

    fn is_spike(&self, index: usize) -> bool {
        let (value, position) = (self.pixels[index], self.position(index));
        if value <= self.level + SIGNIFICANT * self.noise {
            return false;
        }
        let [near, far] = [1, 2].map(|d| self.pairs(position, d).map(|pair| self.mean(pair)));
        let pedestal = near.into_iter().chain(far).fold(value, f32::min);
        let height = value - pedestal;
        let beyond_bound = (near.iter().zip(DIRECTIONS))
            .map(|(mean, (_, share))| value - mean - share * height)
            .fold(f32::MIN, f32::max);
        let expected = self.variance(pedestal).sqrt();
        if beyond_bound <= MARGIN * expected {
            return false;
        }
        // Only now pay for medians, which tell a camera's real gain and see past a dead pixel.
        // The ring is not mirrored: a track along an edge would fill half of it.
        let at = |[dx, dy]: [isize; 2]| {
            let x = position[0].checked_add_signed(dx).filter(|&x| x < self.width)?;
            self.pixels.get(position[1].checked_add_signed(dy)? * self.width + x).copied()
        };
        let mut ring: Vec<f32> = RING.into_iter().filter_map(at).collect();
        let mut steps: Vec<f32> = ring.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
        let sigma = expected.max(quantile(&mut steps, 0.5));
        beyond_bound > MARGIN * sigma && value - quantile(&mut ring, 0.5) > SIGNIFICANT * sigma
    }

    /// The least variance of a pixel with this value.
    fn variance(&self, value: f32) -> f32 {
        let light = if value > self.level { value - self.level } else { 0.0 };
        self.noise * self.noise + self.gain * light
    }

    fn mean(&self, [a, b]: [usize; 2]) -> f32 {
        0.5 * (self.pixels[a] + self.pixels[b])
    }

    fn position(&self, index: usize) -> [usize; 2] {
        [index % self.width, index / self.width]
    }

    /// The opposite neighbours at `distance` in each direction.
    fn pairs(&self, position: [usize; 2], distance: isize) -> [[usize; 2]; 4] {
        DIRECTIONS
            .map(|([x, y], _)| [distance, -distance].map(|d| self.offset(position, [x * d, y * d])))
    }

    /// The index of a neighbour, with the image mirrored at its edges.
    fn offset(&self, [x, y]: [usize; 2], [dx, dy]: [isize; 2]) -> usize {
        mirror(y, dy, self.height) * self.width + mirror(x, dx, self.width)
    }
}

fn mirror(from: usize, step: isize, length: usize) -> usize {
    let (to, last) = ((from as isize + step).unsigned_abs(), length - 1);
    if to > last { (2 * last).saturating_sub(to) } else { to }
}
