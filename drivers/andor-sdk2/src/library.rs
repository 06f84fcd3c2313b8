//! Loading Andor's library and calling it. This is the driver's only unsafe code.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char};
use std::path::Path;

use parfocal_hal::{Error, ErrorKind, Result};

use crate::code::{BAD_ARGUMENT, NOT_SUPPORTED};
use crate::{Sdk, sdk_functions};

/// The functions that older libraries lack. Where one is missing, it answers "not supported".
const OPTIONAL: [&str; 1] = ["GetShutterMinTimes"];

// `extern "system"` is stdcall on 32-bit Windows, as the header's WINAPI is, and C elsewhere.
macro_rules! bind {
    ($($name:ident($($argument:ident: $kind:ty),*);)*) => {
        /// The functions of a loaded library.
        #[allow(non_snake_case)]
        pub(crate) struct Library {
            Initialize: unsafe extern "system" fn(*mut c_char) -> u32,
            GetAcquiredData16: unsafe extern "system" fn(*mut u16, u32) -> u32,
            $($name: Option<unsafe extern "system" fn($($kind),*) -> u32>,)*
        }

        impl Library {
            /// Loads the library at `path` for good: it runs threads of its own, which unloading
            /// would pull the code from under.
            pub(crate) fn load(path: &Path) -> Result<Self> {
                let library = Box::leak(Box::new(open(path).map_err(|why| missing(path, &why))?));
                // SAFETY: each field has the type that Andor's header gives the function of that
                // name, and the library is never unloaded.
                unsafe {
                    Ok(Self {
                        Initialize: find(library, path, "Initialize")?,
                        GetAcquiredData16: find(library, path, "GetAcquiredData16")?,
                        $($name: match find(library, path, stringify!($name)) {
                            Err(_) if OPTIONAL.contains(&stringify!($name)) => None,
                            found => Some(found?),
                        },)*
                    })
                }
            }
        }

        impl Sdk for Library {
            fn Initialize(&self, folder: &CStr) -> u32 {
                // The header does not promise to leave the text alone, so it gets a copy.
                let mut folder = folder.to_bytes_with_nul().to_vec();
                // SAFETY: the text ends in a zero, and outlives the call.
                unsafe { (self.Initialize)(folder.as_mut_ptr().cast()) }
            }

            fn GetAcquiredData16(&self, pixels: &mut [u16]) -> u32 {
                let Ok(count) = u32::try_from(pixels.len()) else { return BAD_ARGUMENT[1] };
                // SAFETY: the size counts pixels, not bytes, and the library writes no more.
                unsafe { (self.GetAcquiredData16)(pixels.as_mut_ptr(), count) }
            }

            $(fn $name(&self, $($argument: $kind),*) -> u32 {
                let Some(function) = self.$name else { return NOT_SUPPORTED };
                // SAFETY: every pointer is a reference to a value of the type that the library
                // writes there, and it keeps none of them.
                unsafe { function($($argument),*) }
            })*
        }
    };
}
sdk_functions!(bind);

/// With global symbols, which the libraries that Andor's loads in turn expect.
#[cfg(unix)]
fn open(path: &Path) -> Result<libloading::Library, libloading::Error> {
    use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_NOW};
    // SAFETY: loading runs the library's own start-up code, which the user has chosen to trust.
    unsafe { Library::open(Some(path), RTLD_NOW | RTLD_GLOBAL) }.map(Into::into)
}

/// The libraries that Andor's loads in turn lie beside it, where Windows looks only if told to.
#[cfg(windows)]
fn open(path: &Path) -> Result<libloading::Library, libloading::Error> {
    use libloading::os::windows::{LOAD_WITH_ALTERED_SEARCH_PATH, Library};
    let flags = if path.is_absolute() { LOAD_WITH_ALTERED_SEARCH_PATH } else { 0 };
    // SAFETY: loading runs the library's own start-up code, which the user has chosen to trust.
    unsafe { Library::load_with_flags(path, flags) }.map(Into::into)
}

/// # Safety
/// `F` must be the type of the function called `name`.
unsafe fn find<F: Copy>(
    library: &'static libloading::Library,
    path: &Path,
    name: &str,
) -> Result<F> {
    // SAFETY: the caller vouches for the type.
    unsafe { library.get::<F>(name) }.map(|symbol| *symbol).map_err(|_| {
        let message = format!(
            "{} has no function {name}, so it is not Andor's SDK 2, or is a very old one; SDK 3 \
             (Zyla, Neo, Sona) is another interface, which Parfocal does not drive",
            path.display()
        );
        Error::new(ErrorKind::Link, message)
    })
}

fn missing(path: &Path, why: &libloading::Error) -> Error {
    let why = std::error::Error::source(why).map_or(why.to_string(), ToString::to_string);
    let message = format!(
        "cannot load Andor's library {} ({why}). It is part of Andor SDK 2, which comes with the \
         camera or from Andor's support at https://andor.oxinst.com; a computer that runs Odemis \
         with this camera has it. Install it, or give its path as `library`",
        path.display()
    );
    Error::new(ErrorKind::Link, message)
}

/// Has `last_words` called when the process exits, while its other threads still run. Windows ends
/// those first, so there it does nothing.
pub(crate) fn at_exit(last_words: extern "C" fn()) {
    unsafe extern "C" {
        safe fn atexit(function: extern "C" fn()) -> std::ffi::c_int;
    }
    if cfg!(unix) {
        atexit(last_words);
    }
}
