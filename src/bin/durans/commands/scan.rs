//! `durans scan`.

use crate::input::argument;
use crate::key_type::KeyTypeFlag;
use crate::output::records::{Printing, Row};
use crate::output::{Output, say};
use crate::shell;
use crate::spelling::review_key_type;
use crate::status::{Failure, Result, Status};
use crate::target::Target;
use durans::KeyBounds;
use std::ffi::OsString;
use std::ops::Bound;

/// Print the keys and values in order, in a form that --escaped reads back without loss
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans scan words.set --prefix aard
  durans scan data --from 2024-01 --to 2024-07 --reverse
  durans scan geo.table --key-type ip --prefix 10.0.0.0/8 --count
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
        let range = self.range()?;
        let key_type = self.typing.key_type;
        let has_bounds =
            [&self.prefix, &self.from, &self.to, &self.through].iter().any(|it| it.is_some());
        let data = self.target.open_records(!has_bounds)?;
        if !self.escaped && (has_bounds || key_type != Default::default()) {
            review_key_type(&self.target.place.path, &data, key_type);
        }
        let has_values = data.has_values() && !self.keys_only && !self.count;
        let mut scan = data.range(&range);
        let mut printer = self.printing.start(out, key_type, false, has_values)?;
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

    /// The keys that meet `--prefix`, `--from`, `--to` and `--through` together.
    fn range(&self) -> Result<impl KeyBounds + use<>> {
        let key_type = self.typing.key_type;
        let bytes = |text: &Option<OsString>| {
            text.as_ref().map(|text| argument(text, self.escaped)).transpose()
        };
        let key =
            |text| bytes(text)?.map(|it| key_type.parse(&it)).transpose().map_err(Failure::new);
        let prefix = bytes(&self.prefix)?.map(|it| key_type.prefix(&it)).transpose();
        let (prefix, past_prefix) = prefix.map_err(Failure::new)?.unwrap_or_default();
        let start = key(&self.from)?.unwrap_or_default().max(prefix);
        let past_last =
            bytes(&self.through)?.map(|it| key_type.past(&it)).transpose().map_err(Failure::new)?;
        let end = [key(&self.to)?, past_last, past_prefix].into_iter().flatten().min();
        let end = end.map_or(Bound::Unbounded, |end| Bound::Excluded(end.max(start.clone())));
        Ok((Bound::Included(start), end))
    }
}
