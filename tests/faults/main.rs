//! Real faults from the real kernel, and bytes that no build would write.

#[cfg(target_os = "linux")]
mod bad_disk;
mod files;
#[cfg(target_os = "linux")]
mod sectors;
#[cfg(target_os = "linux")]
mod signals;
mod support;
