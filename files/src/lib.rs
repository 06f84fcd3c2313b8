//! Reading the files that people type, and the one rule for every file that Parfocal writes.
//!
//! | to | use |
//! |---|---|
//! | read text, however an editor has saved it | [`read_text`] |
//! | read TOML, with errors that quote their line | [`Document`] |
//! | read the YAML of other programs | [`yaml`] |
//! | write a file whole, and replace nothing unasked | [`output`] |
//!
//! ```
//! use parfocal_files::Document;
//!
//! let document = Document::new("lab.toml", "format = 2");
//! let error = document.parse::<toml::Table>(1).expect_err("it is too new");
//! assert!(error.to_string().starts_with("lab.toml, line 1: format 2 is newer"));
//! ```

mod document;
mod mismatch;
pub mod output;
mod text;
pub mod yaml;

pub use document::Document;
pub use mismatch::in_plain_words;
pub use text::read_text;
