//! `durans get`.

use crate::escape::{inert, quoted};
use crate::input::Keys;
use crate::output::{Output, say, warn};
use crate::status::{Result, Status};
use crate::target::{Data, Target};

/// Print the value of a key; for several keys, a line of key, tab and value for each one found
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans get oui.table 00D0EF
  durans get data --keys wanted.txt
  durans get oui.table 00D0EF --paranoid --id \"$(cat oui.id)\"
  durans get data logo --raw > logo.png      The value's bytes, with no newline added")]
pub struct Args {
    #[command(flatten)]
    target: Target,

    #[command(flatten)]
    keys: Keys,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        self.keys.require_some(&self.target.place.with)?;
        let data = match self.target.open()? {
            // The library's error says what the file is, and what is needed.
            Data::Set(set) => Data::Table(set.segment().clone().into_table()?),
            data => data,
        };
        let mut status = Status::Done;
        let mut value = Vec::new();
        self.keys.for_each_batch(out, |keys, out| {
            let mut printed = Ok(());
            let mut print = |index: usize, found: durans::Result<Option<&[u8]>>| {
                if printed.is_ok() {
                    printed =
                        self.print(&keys[index], found, out).map(|met| status = status.max(met));
                }
            };
            if let Data::Table(table) = &data {
                table.get_each(keys, print);
            } else if let Data::Keyspace(keyspace) = &data {
                // One at a time: a store's batch comes back in any order, and values can be large.
                for (index, key) in keys.iter().enumerate() {
                    let found = keyspace.get_into(key, &mut value);
                    print(index, found.map(|found| found.then_some(&value[..])));
                }
            }
            printed
        })?;
        Ok(status)
    }

    fn print(
        &self,
        key: &[u8],
        found: durans::Result<Option<&[u8]>>,
        out: &mut Output,
    ) -> Result<Status> {
        match found {
            Ok(Some(value)) if self.keys.is_single() => self.print_alone(value, out)?,
            Ok(Some(value)) => out.fields(&[key, value])?,
            Ok(None) => {
                if self.keys.is_single() && out.is_terminal() {
                    warn(format!("{} is absent", quoted(key)));
                }
                return Ok(Status::Negative);
            }
            Err(error) if error.is_data_loss() => {
                say(&format!("durans: key {}: {error}", quoted(key)), &[]);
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
            return out.bytes((inert(value, &['\n', '\t']) + "\n").as_bytes());
        }
        out.bytes(value)?;
        out.bytes(if self.keys.options.raw { b"" } else { b"\n" })
    }
}
