//! Everything that reaches the user. Answers and reports go to standard output; progress, warnings
//! and errors go to standard error.

mod csv;
pub mod json;
pub mod log;
pub mod map;
mod messages;
pub mod progress;
pub mod records;
mod stdout;
pub mod svg;
pub mod units;

pub use log::expect_damage;
pub use messages::{say, set_verbosity, warn, warn_of};
pub use stdout::Output;

/// The flag of every command that prints a report.
#[derive(Clone, Copy, clap::Args)]
pub struct ReportFormat {
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
}
