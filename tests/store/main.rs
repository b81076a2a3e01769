//! The store, through its public interface.

// Some tests are for Unix alone.
#![cfg_attr(windows, allow(unused_imports))]

#[path = "../common/mod.rs"]
mod common;

mod bank;
mod basics;
mod conversion;
mod copies;
mod damage;
#[cfg(unix)]
mod devices;
mod disk;
mod erasures;
mod failures;
mod fat;
mod folder;
#[cfg(unix)]
mod fork;
mod full_disk;
mod histories;
#[cfg(target_os = "linux")]
mod inodes;
mod kill;
mod log;
mod log_promise;
mod losses;
mod manifest;
mod manual;
mod model;
#[cfg(unix)]
mod modes;
mod nonsense;
mod pieces;
mod queues;
mod readable;
mod refresh;
mod sharing;
mod small;
mod strays;
mod support;
mod threads;
mod transactions;
mod unattended;
mod upkeep;
mod waits;
mod whole;
mod years;
