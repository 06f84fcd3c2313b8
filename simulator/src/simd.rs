//! Vector instructions, chosen at run time.
//!
//! Kernels are plain loops over fixed-size arrays, which the compiler vectorises once per
//! instruction set. They use only operations that IEEE 754 defines exactly (`mul_add` included),
//! so every version gives the same bits.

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

/// 1.5 x 2^23. Adding it to a small `f32` leaves the nearest integer in the low mantissa bits.
pub(crate) const ROUNDER: f32 = 12_582_912.0;

/// The integer nearest to `x`, for |x| < 2^22. Unlike a saturating `as` cast, this vectorises.
#[inline(always)]
pub(crate) fn nearest(x: f32) -> i32 {
    (x + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i32
}
