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
        let file = input.filter(|input| input.is_file());
        self.for_store(file.into_iter().fold(options, StoreOptions::source))
    }
}

fn parse_mode(text: &str) -> Result<u32, &'static str> {
    let mode = u32::from_str_radix(text, 8).ok().filter(|mode| (0o600..=0o777).contains(mode));
    mode.ok_or("give a mode from 600 to 777, in octal")
}
