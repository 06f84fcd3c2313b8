//! The C functions. This is the stand-in's only unsafe code.
#![allow(unsafe_code, non_snake_case)]

use std::ffi::{CStr, c_char};

use parfocal_andor_sdk2::{Sdk, sdk_functions};

use crate::serve;

// SAFETY: nothing else in a test's process has these names. A pointer that is not null has the
// layout of a reference, and callers pass no other.
macro_rules! export {
    ($($name:ident($($argument:ident: $kind:ty),*);)*) => {
        $(#[unsafe(no_mangle)]
        extern "system" fn $name($($argument: $kind),*) -> u32 {
            serve(|emulator| {
                let code = emulator.$name($($argument),*);
                let arguments: &[String] = &[$(format!("{:?}", $argument)),*];
                (code, format!("{}({})", stringify!($name), arguments.join(", ")))
            })
        })*
    };
}
sdk_functions!(export);

/// # Safety
/// `folder` must be text that ends in a zero.
#[unsafe(no_mangle)]
unsafe extern "system" fn Initialize(folder: *mut c_char) -> u32 {
    // SAFETY: the caller vouches for the text.
    let folder = unsafe { CStr::from_ptr(folder) };
    serve(|emulator| (emulator.Initialize(folder), format!("Initialize({folder:?})")))
}

/// # Safety
/// `pixels` must point to `count` initialised values.
#[unsafe(no_mangle)]
unsafe extern "system" fn GetAcquiredData16(pixels: *mut u16, count: u32) -> u32 {
    // SAFETY: the caller vouches for the buffer.
    let pixels = unsafe { std::slice::from_raw_parts_mut(pixels, count as usize) };
    serve(|emulator| (emulator.GetAcquiredData16(pixels), format!("GetAcquiredData16({count})")))
}
