//! The `durans` command, run as a user runs it.
#![cfg(feature = "cli")]

mod advice;
mod damage;
mod drill;
mod harness;
mod input;
mod overwrite;
mod pipes;
mod real_files;
mod segments;
mod stores;
mod usage;
