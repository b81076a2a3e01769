//! The store, through its public interface.

#[path = "../common/mod.rs"]
mod common;

mod basics;
mod copies;
mod damage;
mod disk;
mod failures;
mod kill;
mod log;
mod losses;
mod model;
mod nonsense;
mod support;
mod threads;
