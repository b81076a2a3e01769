//! `--mode`: who may use the file or the store that a command makes.

use durans::StoreOptions;
use std::path::Path;

#[derive(clap::Args, Clone, Copy, Default)]
pub struct Mode {
    /// The mode of what is made, such as 600 [default: no more open than what it is made from]
    #[arg(long = "mode", value_name = "OCTAL", value_parser = parse_mode)]
    pub bits: Option<u32>,
}

impl Mode {
    /// `options`, with this mode for a store that is new.
    pub fn for_store(self, options: StoreOptions) -> StoreOptions {
        self.bits.into_iter().fold(options, StoreOptions::mode)
    }

    /// `options`, for a new store that is filled from `input`. The mode of a pipe says nothing of
    /// its data.
    pub fn for_store_from(self, input: Option<&Path>, options: StoreOptions) -> StoreOptions {
        let file = input.and_then(file_behind);
        self.for_store(file.into_iter().fold(options, StoreOptions::source))
    }
}

/// A name for standard input, where the system has one.
pub const STANDARD_INPUT: &str = "/dev/stdin";

/// The file that `input` names, or that `-` is redirected from.
pub fn file_behind(input: &Path) -> Option<&Path> {
    let file = if input == Path::new("-") { Path::new(STANDARD_INPUT) } else { input };
    // A shell may keep a here-document in a private file that has no name.
    file.canonicalize().is_ok_and(|named| named.is_file()).then_some(file)
}

fn parse_mode(text: &str) -> Result<u32, &'static str> {
    let mode = u32::from_str_radix(text, 8).ok().filter(|mode| (0o600..=0o777).contains(mode));
    mode.ok_or("give a mode from 600 to 777, in octal")
}
