//! What each release promised to programs and scripts: the first, commit 478d48b, and in the files
//! named `v0_2`, what version 0.2.0 added. These tests describe the releases, so a failure is
//! mended in `src`, and here only for a break that the changelog lists.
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
