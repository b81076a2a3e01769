//! `durans scan`.

use crate::bounds::{Bounds, Limit};
use crate::key_type::KeyTypeFlag;
use crate::output::records::{Printing, Row};
use crate::output::{Output, say};
use crate::shell;
use crate::spelling::Stated;
use crate::status::{Failure, Result, Status};
use crate::target::Target;

/// Print the keys and values in order, in a form that --escaped, with their --key-type, reads back
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans scan words.set --prefix aard
  durans scan data --from 2024-01 --to 2024-07 --reverse
  durans scan geo.table --prefix 10.0.0.0/8 --count
  durans scan people.table --output-format csv --record > people.csv
  durans scan damaged.table --rescue | durans build - --escaped -o rest.table")]
pub struct Args {
    #[command(flatten)]
    target: Target,

    #[command(flatten)]
    bounds: Bounds,

    /// The same keys, from the last to the first
    #[arg(long)]
    reverse: bool,

    /// Stop after N lines
    #[arg(long, value_name = "N")]
    limit: Option<u64>,

    /// Leave the values out
    #[arg(long)]
    keys_only: bool,

    /// Print only how many keys there are
    #[arg(long, conflicts_with = "output_format")]
    count: bool,

    /// Go on past records that are lost, and list each gap on standard error
    #[arg(long)]
    rescue: bool,

    /// P, A and B hold escapes, as the output does
    #[arg(long)]
    escaped: bool,

    #[command(flatten)]
    typing: KeyTypeFlag,

    #[command(flatten)]
    printing: Printing,
}

impl Args {
    pub fn run(mut self, out: &mut Output) -> Result<Status> {
        self.target.is_rescue = self.rescue;
        let data = self.target.open_records(self.bounds.given().next().is_none())?;
        let spelling =
            Stated::by(self.typing.key_type).spelling(&self.target.place.path, data.key_type()?)?;
        let has_values = data.has_values() && !self.keys_only && !self.count;
        let limits = self.bounds.limits(spelling, self.escaped)?;
        let mut scan = limits.into_iter().fold(data.iter(), |records, limit| match limit {
            Limit::Range(start, end) => records.within((start, end)),
            Limit::Prefix(prefix) => records.with_prefix(prefix),
        });
        let mut printer = self.printing.start(out, spelling, false, has_values)?;
        let (mut status, mut lines) = (Status::Done, 0);
        while self.limit != Some(lines) && !out.is_closed() {
            let record = if self.reverse { scan.next_back_ref() } else { scan.next_ref() };
            match record {
                None => break,
                Some(Ok(_)) if self.count => {}
                Some(Ok((key, value))) => printer
                    .print(out, Row { query: None, key, value: has_values.then_some(value) })?,
                Some(Err(error)) if !error.is_data_loss() => return Err(error.into()),
                Some(Err(gap)) if self.rescue => {
                    out.flush()?;
                    say(&format!("durans: {gap}"), &[]);
                    status = Status::Lost;
                    continue;
                }
                Some(Err(gap)) => {
                    let path = shell::sources(self.target.place.sources());
                    return Err(Failure::from(gap).advise(format!(
                        "`durans verify {path}` says what can be done, and --rescue goes on past it"
                    )));
                }
            }
            lines += 1;
        }
        if self.count {
            out.line(lines)?;
        }
        Ok(status)
    }
}
