//! The `durans` command. It uses the library's public API alone.

mod advice;
mod allow;
mod bounds;
mod commands;
mod data;
mod domain;
mod dump_format;
mod escape;
mod health;
mod input;
mod key_type;
mod loss;
mod mode;
mod output;
mod overwrite;
mod packing;
mod remedy;
mod scratch;
mod shell;
mod spelling;
mod status;
mod target;
mod writing;

use clap::Parser;
use output::Output;
use status::Status;
use std::process::ExitCode;

const AFTER_HELP: &str = "\
Examples:
  durans drill                                Watch a file survive damage
  durans build rules.txt -o blocked.set
  durans contains blocked.set www.evil.example
  durans put data ada 1815
  durans get data ada

Exit status:
  0  done, or every key found
  1  some key absent; for verify: damaged, and all of it recoverable
  2  bad usage, bad input or an I/O failure
  3  data lost beyond recovery, or some answer unknown";

/// A key-value store and on-disk set that keeps answering correctly from damaged files
#[derive(Parser)]
#[command(name = "durans", version, after_help = AFTER_HELP, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,

    /// Go ahead with what would be refused as a likely slip; the refusal names WHAT
    #[arg(
        long,
        global = true,
        value_name = "WHAT",
        value_delimiter = ',',
        hide_possible_values = true,
        help_heading = "Refusals"
    )]
    allow: Vec<allow::Risk>,

    /// Spread each scrub of a store that is written over this many days, or with 0 do none [default: 30]
    #[arg(long, global = true, value_name = "DAYS", help_heading = "Upkeep")]
    scrub_days: Option<u16>,

    /// Show no progress and no warnings
    #[arg(short, long, global = true, help_heading = "Messages")]
    quiet: bool,

    /// Log what the library does
    #[arg(short, long, global = true, conflicts_with = "quiet", help_heading = "Messages")]
    verbose: bool,
}

fn main() -> ExitCode {
    let status = match Cli::try_parse() {
        Ok(cli) => run(cli),
        // The message repeats the arguments, which may hold anything.
        Err(usage) if usage.use_stderr() => {
            output::say(usage.to_string().trim_end(), &['\n']);
            Status::Failed
        }
        Err(help) => help.exit(),
    };
    ExitCode::from(status as u8)
}

fn run(cli: Cli) -> Status {
    output::set_verbosity(cli.quiet, cli.verbose);
    allow::set_allowed(cli.allow);
    cli.scrub_days.into_iter().for_each(target::set_scrub_days);
    let mut out = Output::new();
    let outcome = cli.command.run(&mut out);
    output::progress::clear();
    let flushed = out.flush();
    outcome.and_then(|status| flushed.map(|()| status)).unwrap_or_else(|failure| {
        output::say(&format!("durans: {}", failure.message), &[]);
        failure.status
    })
}
