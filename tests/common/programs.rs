//! Starts programs that were built for the target, which may need an emulator.

#![allow(dead_code)]

use std::ffi::OsStr;
use std::process::Command;

/// `.ci/on` names the emulator.
pub fn is_emulated() -> bool {
    std::env::var_os("DURANS_EMULATOR").is_some()
}

pub fn command(program: impl AsRef<OsStr>) -> Command {
    let Some(emulator) = std::env::var_os("DURANS_EMULATOR") else { return Command::new(program) };
    let mut command = Command::new(emulator);
    command.arg(program);
    command
}

#[cfg(feature = "cli")]
pub fn durans() -> Command {
    command(env!("CARGO_BIN_EXE_durans"))
}

/// The program of the running test.
pub fn this_program() -> Command {
    command(std::env::current_exe().unwrap())
}
