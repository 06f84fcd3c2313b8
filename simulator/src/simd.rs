//! Vector instructions, chosen at run time.
//!
//! Kernels are plain loops over fixed-size arrays, which the compiler vectorises once per
//! instruction set. They use only operations that IEEE 754 defines exactly (`mul_add` included),
//! so every version gives the same bits.

use std::ops::{Deref, DerefMut};

/// Compiles a function for AVX-512, for AVX2 and for the build's own target.
macro_rules! kernel {
    ($function:item) => {
        #[multiversion::multiversion(targets(
            "x86_64+avx512f+avx512bw+avx512dq+avx512vl+avx2+fma",
            "x86_64+avx2+fma",
        ))]
        $function
    };
}
pub(crate) use kernel;

/// Values of 32 bits in a cache line, and in an AVX-512 vector.
pub(crate) const CACHE_LINE: usize = 16;

/// 32-bit values that start on a cache line. A vector that straddles two takes twice as long to load.
#[derive(Debug)]
pub(crate) struct Aligned<T> {
    values: Vec<T>,
    start: usize,
}

impl<T: Clone + Default> Aligned<T> {
    pub(crate) fn zeros(length: usize) -> Self {
        let mut values = vec![T::default(); length + CACHE_LINE];
        let start = values.as_ptr().align_offset(CACHE_LINE * size_of::<T>()).min(CACHE_LINE);
        values.truncate(start + length);
        Self { values, start }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.values[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[self.start..]
    }
}

/// 1.5 x 2^23. Adding it to a small `f32` leaves the nearest integer in the low mantissa bits.
pub(crate) const ROUNDER: f32 = 12_582_912.0;

/// The integer nearest to `x`, for |x| < 2^22. Unlike a saturating `as` cast, this vectorises.
#[inline(always)]
pub(crate) fn nearest(x: f32) -> i32 {
    (x + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i32
}
