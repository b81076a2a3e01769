//! The `durans` command, run as a user runs it.
#![cfg(feature = "cli")]

// These run a Unix shell.
#[cfg(unix)]
mod advice;
mod damage;
mod drill;
#[path = "../common/forge.rs"]
#[allow(dead_code)]
mod forge;
mod forgery;
mod harness;
mod input;
mod overwrite;
#[path = "../common/pieces.rs"]
mod pieces;
mod pipes;
#[path = "../common/programs.rs"]
mod programs;
#[cfg(target_os = "linux")]
mod real_files;
mod segments;
mod stores;
mod usage;
