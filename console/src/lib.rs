//! The operator's console: one web page for a live instrument.
//!
//! A [`Console`] serves the page, which is embedded, and the routes behind it. Every move goes
//! through a [`Session`](parfocal::Session), one operation runs at a time, and every route but the page's own
//! files needs the token in [`Console::url`].
//!
//! ```
//! use parfocal_console::Console;
//! use parfocal_hal::CancellationToken;
//! use parfocal_instrument::InstrumentFile;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> parfocal_hal::Result<()> {
//! # let data = tempfile::tempdir().expect("a temporary folder");
//! let builder = parfocal::Session::builder().with_data_folder(data.path());
//! let session = builder.open(&InstrumentFile::simulated()?).await?;
//! let console = Console::listen(session, ([127, 0, 0, 1], 0).into()).await?;
//! println!("open {}", console.url());
//!
//! let shutdown = CancellationToken::new();
//! # shutdown.cancel();
//! console.serve(&shutdown).await
//! # }
//! ```

mod access;
mod app;
mod camera;
mod column;
mod console;
mod description;
mod errors;
mod ids;
mod live_frame;
mod monitor;
mod operations;
mod page;
mod page_state;
mod progress;
mod routes;
mod runner;
mod runs;
mod settings;
mod status;
#[cfg(test)]
mod tests;
mod uploads;
mod views;

pub use console::Console;
