//! Work in a small budget, and with an allocator that refuses.

#[path = "../common/mod.rs"]
mod common;
#[cfg(target_os = "linux")]
mod limits;
mod refusals;
