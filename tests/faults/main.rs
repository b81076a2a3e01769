//! Real faults from the real kernel, and bytes that no build would write.

#[cfg(target_os = "linux")]
mod bad_disk;
#[path = "../common/mod.rs"]
mod common;
mod files;
mod fuzzing;
mod harness;
#[cfg(target_os = "linux")]
mod lost_files;
#[allow(dead_code, unused_imports)]
#[path = "../sim/machine/mod.rs"]
mod machine;
#[cfg(target_os = "linux")]
mod mounted;
mod regressions;
#[cfg(target_os = "linux")]
mod sectors;
#[cfg(target_os = "linux")]
mod signals;
mod support;
