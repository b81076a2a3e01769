//! `durans scan`.

use crate::input::argument;
use crate::key_type::{KeyTypeFlag, TypeName};
use crate::output::records::{Printing, Row};
use crate::output::{Output, say};
use crate::packing;
use crate::shell;
use crate::spelling::{Spelling, Stated};
use crate::status::{Failure, Result, Status};
use crate::target::Target;
use durans::{KeyType, Records};
use std::ffi::OsString;
use std::ops::Bound::{Excluded, Included, Unbounded};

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

    /// Only keys that start with P; for addresses, that are in the network P
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    prefix: Option<OsString>,

    /// Start at A, which is included
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    from: Option<OsString>,

    /// Stop before B, which is left out
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    to: Option<OsString>,

    /// Stop after B, which is included
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    through: Option<OsString>,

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
        let has_bounds =
            [&self.prefix, &self.from, &self.to, &self.through].iter().any(|it| it.is_some());
        let data = self.target.open_records(!has_bounds)?;
        let spelling =
            Stated::by(self.typing.key_type).spelling(&self.target.place.path, data.key_type()?)?;
        let has_values = data.has_values() && !self.keys_only && !self.count;
        let mut scan = self.narrowed(data.iter(), spelling)?;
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

    /// The records that meet `--prefix`, `--from`, `--to` and `--through` together.
    fn narrowed(&self, mut records: Records, spelling: Spelling) -> Result<Records> {
        let given = |text: &Option<OsString>| {
            text.as_ref().map(|it| argument(it, self.escaped)).transpose()
        };
        if self.prefix.is_some() && spelling.order().0 == TypeName::U64 {
            return Err(Failure::new("numbers have no prefix; give --from and --through"));
        }
        // A bound may be the start of a key, so only the library can judge one that has a type.
        let bound = |text: &[u8]| match spelling {
            Spelling::Untyped(packing) => packing.pack(text).map_err(Failure::new),
            Spelling::Typed { key_type: KeyType::Ip, is_named: true } => {
                Ok(packing::addresses(text).map_err(Failure::new)?.to_string().into())
            }
            Spelling::Typed { .. } => Ok(text.into()),
        };
        if let Some(from) = given(&self.from)? {
            records = records.within(bound(&from)?..);
        }
        if let Some(to) = given(&self.to)? {
            records = records.within(..bound(&to)?);
        }
        if let Some(through) = given(&self.through)? {
            records = match spelling {
                Spelling::Untyped(packing) => {
                    records.within(..packing.past(&through).map_err(Failure::new)?)
                }
                Spelling::Typed { .. } => records.within(..=bound(&through)?),
            };
        }
        Ok(match (given(&self.prefix)?, spelling) {
            (None, _) => records,
            (Some(prefix), Spelling::Untyped(packing)) => {
                let (start, end) = packing.prefix(&prefix).map_err(Failure::new)?;
                records.within((Included(start), end.map_or(Unbounded, Excluded)))
            }
            (Some(prefix), Spelling::Typed { .. }) => records.with_prefix(bound(&prefix)?),
        })
    }
}
