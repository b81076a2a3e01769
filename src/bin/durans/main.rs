//! The `durans` command.
fn main() {}
