//! `durans scan`.

use crate::input::argument;
use crate::output::{Output, say};
use crate::shared::shell;
use crate::status::{Failure, Result, Status};
use crate::target::{Data, Target};
use durans::{Keys, Records};
use std::ffi::OsString;
use std::ops::Bound;

/// Print the keys and values in order, in a form that --escaped reads back without loss
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans scan words.set --prefix aard
  durans scan data --from 2024-01 --to 2024-07 --reverse
  durans scan damaged.table --rescue | durans build - --escaped -o rest.table")]
pub struct Args {
    #[command(flatten)]
    target: Target,

    /// Only keys that start with P
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    prefix: Option<OsString>,

    /// Start at A, which is included
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    from: Option<OsString>,

    /// Stop before B, which is left out
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    to: Option<OsString>,

    /// The same keys, from the last to the first
    #[arg(long)]
    reverse: bool,

    /// Stop after N lines
    #[arg(long, value_name = "N")]
    limit: Option<u64>,

    /// Leave the values out
    #[arg(long)]
    keys_only: bool,

    /// Go on past records that are lost, and list each gap on standard error
    #[arg(long)]
    rescue: bool,

    /// P, A and B hold escapes, as the output does
    #[arg(long)]
    escaped: bool,
}

/// From a key that is included to one that is not.
pub type Range = (Bound<Vec<u8>>, Bound<Vec<u8>>);

pub enum Scan {
    Keys(Keys),
    Records(Records),
}

/// A key, with its value if the scan has values.
type Entry<'a> = (&'a [u8], Option<&'a [u8]>);

impl Scan {
    pub fn new(data: &Data, range: Range, keys_only: bool) -> Scan {
        let records = match data {
            Data::Set(set) => return Scan::Keys(set.range(range)),
            Data::Table(table) => table.range(range),
            Data::Keyspace(keyspace) => keyspace.range(range),
        };
        if keys_only { Scan::Keys(records.keys()) } else { Scan::Records(records) }
    }

    pub fn step(&mut self, reverse: bool) -> Option<durans::Result<Entry<'_>>> {
        Some(match self {
            Scan::Keys(keys) => {
                let key = if reverse { keys.next_back_ref() } else { keys.next_ref() };
                key?.map(|key| (key, None))
            }
            Scan::Records(records) => {
                let record = if reverse { records.next_back_ref() } else { records.next_ref() };
                record?.map(|(key, value)| (key, Some(value)))
            }
        })
    }
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let data = self.target.open_records()?;
        let mut scan = Scan::new(&data, self.range()?, self.keys_only);
        let (mut status, mut lines) = (Status::Done, 0);
        while self.limit != Some(lines) && !out.is_closed() {
            match scan.step(self.reverse) {
                None => break,
                Some(Ok((key, None))) => out.fields(&[key])?,
                Some(Ok((key, Some(value)))) => out.fields(&[key, value])?,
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
        Ok(status)
    }

    /// The keys that meet `--prefix`, `--from` and `--to` together.
    fn range(&self) -> Result<Range> {
        let bytes = |text: &Option<OsString>| {
            text.as_ref().map(|text| argument(text, self.escaped)).transpose()
        };
        let prefix = bytes(&self.prefix)?.unwrap_or_default();
        let past_prefix = crate::shared::prefix_end(&prefix);
        let start = bytes(&self.from)?.unwrap_or_default().max(prefix);
        let end = bytes(&self.to)?.into_iter().chain(past_prefix).min();
        let end = end.map_or(Bound::Unbounded, |end| Bound::Excluded(end.max(start.clone())));
        Ok((Bound::Included(start), end))
    }
}
