//! Segments and backups in object storage, against real servers on loopback.
//!
//! The servers are not Rust dependencies, so the tests run only with `--include-ignored`.
#![cfg(feature = "s3")]

#[macro_use]
mod server;

mod backups;
#[cfg(feature = "cli")]
mod commands;
#[allow(dead_code)]
#[path = "../common/mod.rs"]
mod common;
mod conditions;
#[cfg(unix)]
mod forks;
mod links;
mod locks;
mod lookups;
mod objects;
mod outages;
mod proxy;
mod refusals;
mod retries;
mod rounds;
mod seaweed;
mod site;

#[path = "../sources/sample.rs"]
mod sample;
