//! durans on a real kernel under QEMU, with power cuts and failing disks. The tests are ignored
//! unless asked for: `docs/testing-kernel.md` says how to run them.
#![cfg(all(target_os = "linux", target_arch = "x86_64", feature = "cli"))]

mod btrfs;
#[path = "../common/mod.rs"]
mod common;
mod devices;
mod filesystem;
mod guest;
mod history;
mod image;
mod inspection;
mod limits;
mod lost_files;
mod power;
mod recording;
mod sample;
mod sectors;
mod shares;
