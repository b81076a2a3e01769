//! `durans get`.

use crate::data::{Data, Side};
use crate::escape::{quoted, write_inert};
use crate::input::{Keys, json_field};
use crate::output::records::{Printer, Printing, Row};
use crate::output::{Output, json, say, warn};
use crate::remedy;
use crate::status::{Failure, Result, Status};
use crate::target::Target;

/// Print the value of a key; for several keys, a line of key, tab and value for each one found
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans get oui.table 00D0EF
  durans get data --keys wanted.txt
  durans get geo.table 192.0.2.7                The narrowest range that holds it
  durans get oui.table 00D0EF --paranoid --id \"$(cat oui.id)\"
  durans get data logo --raw > logo.png      The value's bytes, with no newline added")]
pub struct Args {
    #[command(flatten)]
    target: Target,

    /// If a key is absent, answer with the nearest before it
    #[arg(long)]
    floor: bool,

    /// If a key is absent, answer with the nearest after it
    #[arg(long, conflicts_with = "floor")]
    ceiling: bool,

    /// The values are whole records of ranges, which end at this field: a key past it is absent
    #[arg(long, value_name = "FIELD", requires = "floor", conflicts_with = "ceiling")]
    range_end: Option<String>,

    #[command(flatten)]
    printing: Printing,

    #[command(flatten)]
    keys: Keys,
}

impl Args {
    pub fn run(mut self, out: &mut Output) -> Result<Status> {
        self.keys.ask_of(&self.target.place)?;
        let side = self.floor.then_some(Side::Floor).or(self.ceiling.then_some(Side::Ceiling));
        let path = &self.target.place.path;
        let data =
            if side.is_some() { self.target.open_records(false)? } else { self.target.open()? };
        let data = match data {
            // The library's error says what the file is, and what is needed.
            Data::Set(set) if side.is_none() => Data::Table(set.segment().clone().into_table()?),
            data => data,
        };
        let spelling = self.keys.spell_for(path, data.key_type()?)?;
        // A whole record does not show which key a wide one has answered for.
        let has_query = side.is_some() || self.printing.record && data.has_wide_keys();
        let mut printer = self.printing.start(out, spelling, has_query, data.has_values())?;
        let mut status = Status::Done;
        let mut value = Vec::new();
        self.keys.for_each_batch(out, |keys, out| {
            let mut printed = Ok(());
            let mut print = |asked: &[u8], found: durans::Result<Option<Row>>| {
                if printed.is_ok() {
                    printed = self
                        .print(asked, found, &mut printer, out)
                        .map(|met| status = status.max(met));
                }
            };
            match (&data, side) {
                (_, Some(side)) => {
                    for asked in keys {
                        match data.nearest(asked, side, spelling) {
                            Ok(Some((key, value))) => {
                                let value = data.has_values().then_some(&value[..]);
                                let row = Row { query: Some(asked), key: &key, value };
                                print(asked, Ok(self.reaches(&row, asked)?.then_some(row)))
                            }
                            other => print(asked, other.map(|_| None)),
                        }
                    }
                }
                (Data::Table(table), None) => table.get_each(keys, |index, found| {
                    print(&keys[index], found.map(|found| exact(&keys[index], found, has_query)))
                }),
                // One at a time: a store's batch comes back in any order, and values can be large.
                (_, None) => keys.iter().for_each(|key| {
                    let found = data.get_into(key, &mut value);
                    print(key, found.map(|found| exact(key, found.then_some(&value), has_query)));
                }),
            }
            printed
        })?;
        Ok(status)
    }

    /// Whether the range that starts at `row` goes as far as `asked`, if it says where it ends.
    fn reaches(&self, row: &Row, asked: &[u8]) -> Result<bool> {
        let Some(field) = &self.range_end else { return Ok(true) };
        let spelling = self.keys.options.spelling();
        let order = spelling.order();
        let start = spelling.shown(row.key)?;
        let asked = spelling.shown(asked)?;
        let reaches = || {
            let record = json::as_object(row.value.unwrap_or_default())
                .ok_or("it is no JSON object; build with --record")?;
            let end = json_field(record.as_bytes(), field)?;
            let past = order.past(self.keys.options.trimmed_key(&end))?;
            match order.pack(&start)? < past {
                true => Ok(order.pack(&asked)? < past),
                false => Err(format!("the range ends at {}, before it starts", quoted(&end))),
            }
        };
        reaches().map_err(|cause: String| {
            Failure::new(format!("--range-end: in the value of {}: {cause}", quoted(&start)))
        })
    }

    fn print(
        &self,
        asked: &[u8],
        found: durans::Result<Option<Row>>,
        printer: &mut Printer,
        out: &mut Output,
    ) -> Result<Status> {
        let spelling = self.keys.options.spelling();
        match found {
            Ok(Some(row)) if self.keys.is_single() && self.printing.output_format.is_none() => {
                let key = spelling.shown(row.key)?;
                self.print_alone(row.value.unwrap_or(&key), out)?
            }
            Ok(Some(row)) => printer.print(out, row)?,
            Ok(None) => {
                if self.keys.is_single() && out.is_terminal() {
                    warn(format!("{} is absent", quoted(spelling.shown(asked)?)));
                }
                return Ok(Status::Negative);
            }
            Err(error) if error.is_data_loss() => {
                let key = quoted(spelling.shown(asked)?);
                say(&format!("durans: key {key}: {}", remedy::explained(&error)), &[]);
                return Ok(Status::Lost);
            }
            Err(error) => return Err(error.into()),
        }
        Ok(Status::Done)
    }

    fn print_alone(&self, value: &[u8], out: &mut Output) -> Result<()> {
        if self.keys.options.escaped {
            return out.fields(&[value]);
        }
        if out.is_terminal() {
            out.write(|stream| write_inert(stream, value, &['\n', '\t']))?;
            return out.bytes(b"\n");
        }
        out.bytes(value)?;
        out.bytes(if self.keys.options.raw { b"" } else { b"\n" })
    }
}

fn exact<'a>(key: &'a [u8], value: Option<&'a [u8]>, has_query: bool) -> Option<Row<'a>> {
    value.map(|_| Row { query: has_query.then_some(key), key, value })
}
