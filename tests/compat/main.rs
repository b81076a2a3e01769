//! What the released manuals show to programs and scripts. A failure is mended in `src`, and here
//! only for a break that the changelog lists.
//!
//! To check a new test against the release, build it and name its command:
//! `DURANS_BINARY=/path/to/durans cargo test --test compat`.

mod api;
#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "cli")]
#[path = "../common/pieces.rs"]
mod pieces;
#[cfg(feature = "cli")]
#[path = "../common/programs.rs"]
mod programs;
