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

/// Values of 32 bits in a cache line, and in an AVX-512 vector.
pub(crate) const CACHE_LINE: usize = 16;

/// 1.5 x 2^23. Adding it to a small `f32` leaves the nearest integer in the low mantissa bits.
pub(crate) const ROUNDER: f32 = 12_582_912.0;

/// The integer nearest to `x`, for |x| < 2^22. Unlike a saturating `as` cast, this vectorises.
#[inline(always)]
pub(crate) fn nearest(x: f32) -> i32 {
    (x + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i32
}

/// A polynomial in `x`, highest power first.
#[inline(always)]
pub(crate) fn horner<const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    let mut sum = coefficients[0];
    for &coefficient in &coefficients[1..] {
        sum = sum.mul_add(x, coefficient);
    }
    sum
}

/// Taylor's series, right to 3e-5 for |x| <= π/2.
#[inline(always)]
pub(crate) fn sin_cos(x: f32) -> (f32, f32) {
    let sin = [1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0];
    let cos = [1.0 / 40_320.0, -1.0 / 720.0, 1.0 / 24.0, -0.5, 1.0];
    (x * horner(x * x, sin), horner(x * x, cos))
}

kernel! {
    /// Adds `scale` times each of `values` to `sums`.
    pub(crate) fn add_scaled(sums: &mut [f32], values: &[f32], scale: f32) {
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum = value.mul_add(scale, *sum);
        }
    }
}

kernel! {
    /// Multiplies each of `values` by its factor.
    pub(crate) fn multiply(values: &mut [f32], factors: &[f32]) {
        values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
    }
}
