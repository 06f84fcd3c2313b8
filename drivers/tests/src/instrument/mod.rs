//! Instrument files, from their text to moving devices.

mod column;
mod devices;
mod file;
mod ion;
mod stopping;

use parfocal::Registry;
use parfocal_instrument::{Instrument, InstrumentFile, Options};

fn starter() -> String {
    Registry::built_in().sparc_starter().unwrap()
}

pub(crate) fn parse(text: &str) -> parfocal_hal::Result<InstrumentFile> {
    InstrumentFile::parse(text, &Registry::built_in())
}

pub(crate) async fn open(text: &str) -> Instrument {
    parse(text).unwrap().open(&Options::new().with_misaligned(&[]).in_memory(true)).await.unwrap()
}
