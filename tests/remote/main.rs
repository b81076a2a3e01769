//! Segments and backups in object storage, against real servers on loopback.
#![cfg(feature = "s3")]

#[macro_use]
mod server;

mod backups;
#[cfg(feature = "cli")]
mod commands;
mod costs;
mod lookups;
mod objects;
mod outages;
mod proxy;
mod refusals;
mod rounds;
mod site;

#[path = "../sources/sample.rs"]
mod sample;
