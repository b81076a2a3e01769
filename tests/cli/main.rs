//! The `durans` command, run as a user runs it.
#![cfg(feature = "cli")]

// These run a Unix shell.
#[cfg(unix)]
mod advice;
mod damage;
mod drill;
mod dumps;
#[path = "../common/forge.rs"]
#[allow(dead_code)]
mod forge;
mod forgery;
// It runs GNU's tools.
#[cfg(target_os = "linux")]
mod guide;
mod harness;
mod input;
mod lookups;
#[cfg(target_os = "linux")]
mod modes;
mod overwrite;
#[path = "../common/pieces.rs"]
mod pieces;
mod pipes;
#[path = "../common/programs.rs"]
mod programs;
mod published;
#[cfg(target_os = "linux")]
mod real_files;
mod rebuilt;
mod recognised;
mod records;
mod refusals;
mod segments;
mod stores;
mod typed;
mod updating;
mod usage;
