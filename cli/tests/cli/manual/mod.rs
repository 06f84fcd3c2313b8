//! README.md and the pages under docs/: every sample is run, and every link leads somewhere.

mod links;
mod mentions;
mod page;
mod samples;
