//! The `durans` command, run as a user runs it.
#![cfg(feature = "cli")]

mod damage;
mod drill;
mod harness;
mod input;
mod pipes;
mod real_files;
mod segments;
mod stores;
mod usage;
