//! Buffers that start on a cache line, and whose memory outlives them.

use std::ops::{Deref, DerefMut};

use parfocal_hal::spare;

use crate::simd::CACHE_LINE;

/// A 32-bit value, which can live in the memory of the spare frames.
pub(crate) trait Word: Copy + Default {}

impl Word for f32 {}
impl Word for u32 {}

/// Values that start on a cache line. A vector that straddles two takes twice as long to load.
///
/// The memory goes back to the thread's spare frames, so that the next trial has no page faults.
#[derive(Debug)]
pub(crate) struct Aligned<T: Word> {
    values: Vec<T>,
    start: usize,
}

impl<T: Word> Aligned<T> {
    pub(crate) fn zeros(length: usize) -> Self {
        let mut values: Vec<T> = retype(spare::take(length + CACHE_LINE));
        values.resize(length + CACHE_LINE, T::default());
        let start = values.as_ptr().align_offset(CACHE_LINE * size_of::<T>()).min(CACHE_LINE);
        values.truncate(start + length);
        Self { values, start }
    }
}

impl<T: Word> Drop for Aligned<T> {
    fn drop(&mut self) {
        spare::give(retype(std::mem::take(&mut self.values)));
    }
}

/// An empty vector in the memory of `values`. Collecting items of the same size keeps it in place.
fn retype<From: Word, To: Word>(mut values: Vec<From>) -> Vec<To> {
    values.clear();
    values.into_iter().map(|_| To::default()).collect()
}

impl<T: Word> Deref for Aligned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.values[self.start..]
    }
}

impl<T: Word> DerefMut for Aligned<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[self.start..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dropped_buffer_serves_the_next_of_either_type_as_zeros() {
        let mut counters = Aligned::<u32>::zeros(1 << 18);
        counters.fill(7);
        let capacity = counters.values.capacity();
        drop(counters);
        let plane = Aligned::<f32>::zeros(3 << 16);
        assert_eq!(plane.values.capacity(), capacity);
        assert_eq!(plane.as_ptr().addr() % (CACHE_LINE * size_of::<f32>()), 0);
        assert!(plane.iter().all(|&value| value == 0.0));
    }
}
