//! The store, through its public interface.

#[path = "../common/mod.rs"]
mod common;

mod basics;
mod copies;
mod damage;
mod disk;
mod failures;
mod folder;
mod fork;
mod inodes;
mod kill;
mod log;
mod losses;
mod model;
mod nonsense;
mod strays;
mod support;
mod threads;
