//! Prints the records of `scan` and `get`: as escaped lines, JSON Lines or CSV.

use super::csv::CsvWriter;
use super::{Output, json};
use crate::escape::quoted;
use crate::input::{json_contents, json_object};
use crate::spelling::Spelling;
use crate::status::{Failure, Result};
use std::io::Write;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum OutputFormat {
    #[value(alias = "ndjson")]
    Jsonl,
    Csv,
}

#[derive(Clone, Copy, clap::Args)]
#[group(skip)]
pub struct Printing {
    /// Print JSON Lines, or CSV with a header
    #[arg(long, value_name = "FORMAT")]
    pub output_format: Option<OutputFormat>,

    /// The values are whole records, as `build --record` stores them: print their own fields
    #[arg(long, requires = "output_format")]
    pub record: bool,
}

/// What one line says.
pub struct Row<'a> {
    /// The key that was asked for, where the answer may have another.
    pub query: Option<&'a [u8]>,
    pub key: &'a [u8],
    pub value: Option<&'a [u8]>,
}

pub struct Printer {
    printing: Printing,
    spelling: Spelling,
    csv: CsvWriter,
    /// The names of the fields of the first whole record, once they are printed.
    header: Option<Vec<String>>,
}

impl Printing {
    /// Starts an output whose rows all have a query or none, and a value or none.
    pub fn start(
        self,
        out: &mut Output,
        spelling: Spelling,
        has_query: bool,
        has_value: bool,
    ) -> Result<Printer> {
        if self.record && !has_value {
            return Err(Failure::new("--record prints values, and there are only keys here"));
        }
        let mut csv = CsvWriter::default();
        if self.output_format == Some(OutputFormat::Csv) && !self.record {
            let names = [has_query.then_some("query"), Some("key"), has_value.then_some("value")];
            csv.row(out, &Vec::from_iter(names.into_iter().flatten().map(str::as_bytes)))?;
        }
        Ok(Printer { printing: self, spelling, csv, header: None })
    }
}

impl Printer {
    pub fn print(&mut self, out: &mut Output, Row { query, key, value }: Row) -> Result<()> {
        let query = query.map(|query| self.spelling.shown(query)).transpose()?;
        let query = query.as_deref();
        let key = &*self.spelling.shown(key)?;
        let cells = [query.unwrap_or_default(), key, value.unwrap_or_default()];
        let cells = &cells[usize::from(query.is_none())..2 + usize::from(value.is_some())];
        let object = || json::as_object(value.unwrap_or_default());
        let record = || {
            let fault = |cause| {
                Failure::new(format!("the value of {} {cause}; leave --record out", quoted(key)))
            };
            let record = object().ok_or_else(|| fault("is no JSON object"))?;
            if query.is_some() && json::has_field(record, "query") {
                return Err(fault("has a field \"query\" of its own"));
            }
            Ok(record)
        };
        match (self.printing.output_format, self.printing.record) {
            (None, _) => out.fields(cells),
            (Some(OutputFormat::Csv), false) => self.csv.row(out, cells),
            (Some(OutputFormat::Csv), true) => self.record_as_csv(out, query, key, record()?),
            (Some(OutputFormat::Jsonl), false) => {
                let object = object();
                json_line(out, query, |stream| {
                    json::write_member(stream, "key", key)?;
                    match (object, value) {
                        (Some(object), _) => {
                            stream.write_all(b",\"value\":")?;
                            json::write_inert(stream, object, |_| ' ')
                        }
                        (_, Some(value)) => {
                            stream.write_all(b",")?;
                            json::write_member(stream, "value", value)
                        }
                        _ => Ok(()),
                    }
                })
            }
            (Some(OutputFormat::Jsonl), true) => {
                let record = record()?;
                out.write(|stream| {
                    let mut members = &record[1..];
                    stream.write_all(b"{")?;
                    if let Some(query) = query {
                        members = members.trim_start();
                        json::write_member(stream, "query", query)?;
                        stream.write_all(if members == "}" { b"" } else { b"," })?;
                    }
                    json::write_inert(stream, members, |_| ' ')?;
                    stream.write_all(b"\n")
                })
            }
        }
    }

    /// The first record names the columns. One that lacks a field has an empty cell.
    fn record_as_csv(
        &mut self,
        out: &mut Output,
        query: Option<&[u8]>,
        key: &[u8],
        record: &str,
    ) -> Result<()> {
        let fault = |cause: String| {
            Failure::new(format!("the value of {}: {cause}", quoted(key)))
                .advise("give --output-format jsonl")
        };
        let mut fields = json_object(record.as_bytes()).map_err(fault)?;
        let header = match &mut self.header {
            Some(header) => header,
            none => {
                let mut names = Vec::from_iter(fields.keys().cloned());
                // Each value is a slice of the record, so this is the order that they are written in.
                names.sort_by_key(|name| fields[name].get().as_ptr());
                let first = query.map(|_| &b"query"[..]).into_iter();
                self.csv
                    .row(out, &Vec::from_iter(first.chain(names.iter().map(String::as_bytes))))?;
                none.insert(names)
            }
        };
        let cell = |name: &String| fields.remove(name).map_or(Ok(Vec::new()), json_contents);
        let cells = header.iter().map(cell).collect::<Result<Vec<_>, _>>().map_err(fault)?;
        if let Some(name) = fields.keys().next() {
            return Err(fault(format!("the first record has no field {}", quoted(name))));
        }
        self.csv.row(out, &Vec::from_iter(query.into_iter().chain(cells.iter().map(Vec::as_slice))))
    }
}

fn json_line(
    out: &mut Output,
    query: Option<&[u8]>,
    members: impl FnOnce(&mut super::stdout::Stream) -> std::io::Result<()>,
) -> Result<()> {
    out.write(|stream| {
        stream.write_all(b"{")?;
        if let Some(query) = query {
            json::write_member(stream, "query", query)?;
            stream.write_all(b",")?;
        }
        members(stream)?;
        stream.write_all(b"}\n")
    })
}
