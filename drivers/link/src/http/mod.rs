//! JSON over HTTP, with one request and one response on each connection. The crate `hyper` speaks
//! the protocol.

mod call;
mod client;
mod request;
mod response;
#[cfg(feature = "emulator")]
mod serving;
mod watched;

pub use call::Call;
pub use client::{Client, is_lost};
pub use request::Request;
pub use response::LONGEST_VALUE;
#[cfg(feature = "emulator")]
pub use serving::{Asked, respond};

/// Bytes and lines in the head of a message, at most.
const LONGEST_HEAD: usize = 16 << 10;
const MOST_HEADERS: usize = 32;
