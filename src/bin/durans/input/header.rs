//! Works out a table's layout from its first rows: the separator, the header and the columns.

use super::Options;
use super::csv::Csv;
use super::fault::{Fault, Limit, Parsed};
use super::fields::{Dialect, Fields, MAX_COLUMNS, trimmed};
use super::rows::{Blank, Rows};
use super::text::{Stops, Text};
use super::whole_row::WholeRow;
use crate::allow::Risk;
use crate::escape::quoted;

/// In order of preference, for a row that several of them fit equally well.
const SEPARATORS: [u8; 4] = [b'\t', b',', b';', b'|'];

/// How many rows are searched for the header, or compared to settle the separator.
const ROWS_EXAMINED: usize = 30;

/// The columns that the flags name, counted from 0.
#[derive(Clone, Copy)]
struct Columns {
    key: usize,
    value: Option<usize>,
    end: Option<usize>,
}

impl Columns {
    fn find(
        key: &str,
        options: &Options,
        place: impl Fn(&str) -> Parsed<usize>,
    ) -> Parsed<Columns> {
        Ok(Columns {
            key: place(key)?,
            value: options.value.as_deref().map(&place).transpose()?,
            end: options.range_end.as_deref().map(&place).transpose()?,
        })
    }

    /// How many fields a row must have.
    fn needed(self) -> usize {
        self.key.max(self.value.max(self.end).unwrap_or(0)) + 1
    }
}

/// A row as one dialect reads it.
struct Row {
    dialect: Dialect,
    line: u64,
    /// Trimmed, and cut short: they serve as names only.
    fields: Vec<String>,
    /// Why the row was not read to its end.
    flaw: Option<Fault>,
}

impl Row {
    fn read(text: &mut Text, dialect: &Dialect, limit: Limit) -> Parsed<Row> {
        let line = text.line();
        let mut read = Fields::default();
        let flaw = match dialect.read_row(text, &mut read, limit) {
            Err(fault @ Fault::Unreadable(_)) => return Err(fault),
            outcome => outcome.err(),
        };
        let as_name = |name: &[u8]| String::from_utf8_lossy(&name[..name.len().min(1024)]).into();
        let fields: Vec<String> = read.record.iter().map(trimmed).map(as_name).collect();
        let mut dialect = dialect.clone();
        if let Dialect::Csv(csv) = &mut dialect {
            csv.spaced = fields.len() > 1 && read.spaced_separators == fields.len() - 1;
        }
        Ok(Row { dialect, line, fields, flaw })
    }

    fn filled(&self) -> usize {
        self.fields.iter().filter(|field| !field.is_empty()).count()
    }

    /// How many fields it has, up to the last that is not blank.
    fn width(&self) -> usize {
        self.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether the row is longer than a look ahead can see, so that it may have more fields.
    fn is_cut_short(&self) -> bool {
        matches!(self.flaw, Some(Fault::OutOfReach))
    }

    fn has(&self, name: &str) -> bool {
        self.flaw.is_none() && !matches(self.fields.iter().map(String::as_str), name).is_empty()
    }

    fn column(&self, name: &str) -> Parsed<usize> {
        match matches(self.fields.iter().map(String::as_str), name)[..] {
            [column] => Ok(column),
            _ => Err(Fault::at(
                self.line,
                format!(
                    "several columns are named {}; pick one by number, with --no-header --skip-lines {}",
                    quoted(name),
                    self.line
                ),
            )),
        }
    }

    fn into_rows(self, columns: Columns, least: usize, blank: Blank) -> Rows {
        let most = if self.is_cut_short() { MAX_COLUMNS } else { self.fields.len() };
        let least = least.max(columns.needed());
        let Columns { key, value, end } = columns;
        Rows {
            dialect: self.dialect,
            key,
            value,
            end,
            whole: None,
            width: least..=most,
            model_line: self.line,
            blank,
            header: Vec::new(),
        }
    }
}

/// The places of `wanted` among `names`: spelled exactly if there are any, or else in any case.
pub fn matches<'a>(names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Vec<usize> {
    let places = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        names.clone().enumerate().filter(|(_, name)| same(name)).map(|(place, _)| place).collect()
    };
    let exact = places(&|name| name == wanted);
    if !exact.is_empty() {
        return exact;
    }
    let folded = wanted.trim().to_lowercase();
    places(&|name| name.trim().to_lowercase() == folded)
}

/// `names` for a message.
pub fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    const SHOWN: usize = 20;
    let mut shown: Vec<String> = names.take(SHOWN + 1).map(quoted).collect();
    if shown.len() > SHOWN {
        shown[SHOWN] = "...".into();
    }
    shown.join(", ")
}

/// Whether any line that is searched for a header has a separator or starts an object, or the first
/// is the name of the keys' column.
pub fn may_have_columns(text: &mut Text, options: &Options) -> bool {
    let is_sign = |byte| SEPARATORS.contains(&byte) || Some(byte) == options.delimiter;
    let mut key = options.key.as_ref().filter(|_| !options.no_header);
    let mut shows_columns = |line: &str| {
        let is_name = |key: &String| !matches([line.trim_matches('"')].into_iter(), key).is_empty();
        line.starts_with('{') || line.bytes().any(is_sign) || key.take().is_some_and(is_name)
    };
    text.look_ahead(|text| {
        let mut line = Vec::new();
        let last = options.skip_lines.saturating_add(ROWS_EXAMINED as u64);
        let mut next = || {
            let is_left = text.line() <= last && options.comments().skip(text).ok()?;
            is_left.then(|| text.read_line(&Stops::LINE, &mut line, Limit::LINE))?.ok()?;
            Some(shows_columns(&String::from_utf8_lossy(trimmed(&line))))
        };
        std::iter::from_fn(&mut next).any(|shows| shows)
    })
}

/// Reads up to the first row of data, and returns the layout with the count of rows above the
/// header.
pub fn by_name(text: &mut Text, options: &Options, key: &str) -> Parsed<(Rows, usize)> {
    let dialects = dialects(text, options)?;
    let wanted: Vec<&str> = [Some(key), options.value.as_deref(), options.range_end.as_deref()]
        .into_iter()
        .flatten()
        .collect();
    let fits = |row: &Row| wanted.iter().all(|name| row.has(name));
    let plain = options.is_filter.then_some(format!("; {}", Risk::WholeLines.advice()));
    let plain = plain.as_deref();
    let mut above: Vec<Row> = Vec::new();
    // How wide those rows are, with each separator.
    let mut widths = Vec::new();
    let header = loop {
        let readings = readings(text, options, &dialects, Limit::LINE)?;
        let own_widths =
            Vec::from_iter(readings.iter().map(|it| (it.dialect.separator(), it.width())));
        let best = readings.into_iter().rev().max_by_key(|row| (fits(row), row.filled()));
        let Some(row) = best.filter(|_| above.len() < ROWS_EXAMINED) else {
            return Err(no_header(&above, &wanted, plain.unwrap_or("")));
        };
        if row.is_cut_short() {
            return Err(Fault::at(
                row.line,
                "the line is too long for a header: the limit is 4 MiB",
            ));
        }
        if row.flaw.is_some() {
            text.skip_line(&Stops::LINE)?;
        } else {
            Row::read(text, &row.dialect, Limit::LINE)?;
        }
        // A title can be the name of a column too, and then the real header has more in it.
        if fits(&row) {
            let next = self::readings(text, options, &dialects, Limit::KEY)?;
            if !next.iter().any(|next| fits(next) && next.filled() > row.filled()) {
                break row;
            }
        }
        above.push(row);
        widths.extend(own_widths);
    };
    // A row as wide as this one is no title: it is of a table in which the name is only a value.
    let is_of_table =
        |(separator, width)| separator == header.dialect.separator() && width >= header.width();
    if widths.into_iter().any(is_of_table) {
        let line = header.line;
        let skipped = header.line - 1;
        let advice = format!("; if line {line} is the header, give --skip-lines {skipped}");
        return Err(no_header(&above, &wanted, plain.unwrap_or(&advice)));
    }
    let columns = Columns::find(key, options, |name| header.column(name))?;
    let named = header.width();
    let whole = options.record.then(|| WholeRow::new(Some(&header.fields), options.trim_values));
    let names = if named > 1 { header.fields.clone() } else { Vec::new() };
    Ok((
        Rows { whole, header: names, ..header.into_rows(columns, named, Blank::Spaces) },
        above.len(),
    ))
}

fn no_header(rows: &[Row], wanted: &[&str], advice: &str) -> Fault {
    let found = |row: &Row| wanted.iter().filter(|name| row.has(name)).count();
    let Some(likeliest) = rows.iter().rev().max_by_key(|row| (found(row), row.filled())) else {
        return Fault::Mismatch(format!(
            "there is no column {}: the input is empty",
            quoted(wanted[0])
        ));
    };
    if let Some(Fault::Syntax { line, cause }) = &likeliest.flaw {
        return Fault::at(*line, cause);
    }
    let missing = wanted.iter().find(|name| !likeliest.has(name)).unwrap_or(&wanted[0]);
    let numbered = missing.parse::<usize>().is_ok();
    let advice = if numbered { "; to pick columns by number, give --no-header" } else { advice };
    let names = listed(likeliest.fields.iter().map(String::as_str));
    Fault::at(
        likeliest.line,
        format!("there is no column {} among {names}{advice}", quoted(missing)),
    )
}

/// The layout of a table with no header.
pub fn by_number(text: &mut Text, options: &Options, key: &str) -> Parsed<Rows> {
    let columns = Columns::find(key, options, number)?;
    let whole = options.record.then(|| WholeRow::new(None, options.trim_values));
    let dialects = dialects(text, options)?;
    let mut readings = readings(text, options, &dialects, Limit::LINE)?;
    if readings.is_empty() {
        return Ok(Rows { whole, ..Rows::of_nothing(columns.value) });
    }
    let splits = |row: &Row| row.fields.len() > 1 && (row.flaw.is_none() || row.is_cut_short());
    if readings.iter().any(splits) {
        readings.retain(splits);
    } else {
        // One column. Read as CSV, a later row with a comma is at least seen to be ragged.
        readings.drain(..usize::from(readings.len() > 1));
        readings.truncate(1);
    }
    if readings.len() > 1 {
        let line = readings[0].line;
        readings.retain(|row| text.look_ahead(|text| keeps_width(text, options, row)));
        // Commas and semicolons are common inside fields, and tabs are not.
        let by_tabs = readings.first().is_some_and(|row| row.dialect.is_tsv());
        if readings.len() != 1 && !by_tabs {
            return Err(Fault::at(line, "several separators could be meant; give --delimiter"));
        }
    }
    Ok(Rows { whole, ..numbered(readings.swap_remove(0), columns, Blank::Spaces)? })
}

/// The layout of what `scan` prints: keys, or keys and values.
pub fn escaped(text: &mut Text, options: &Options) -> Parsed<Rows> {
    options.comments().skip(text)?;
    let row = text.look_ahead(|text| Row::read(text, &Dialect::Escaped, Limit::LINE))?;
    let is_empty = text.peek()?.is_none();
    let width = row.fields.len();
    let columns = match &options.key {
        Some(key) => Columns::find(key, options, number)?,
        None if width > 2 => return Err(Fault::at(row.line, "scan prints at most one tab a line")),
        None => Columns { key: 0, value: (width == 2).then_some(1), end: None },
    };
    if is_empty {
        return Ok(Rows::of_nothing(columns.value));
    }
    numbered(row, columns, if width == 1 { Blank::Never } else { Blank::Lines })
}

fn numbered(row: Row, columns: Columns, blank: Blank) -> Parsed<Rows> {
    let width = row.fields.len();
    let needed = columns.needed();
    match row.flaw {
        Some(flaw @ Fault::Syntax { .. }) => Err(flaw),
        None if width < needed => {
            let is_comment = row.fields[0].starts_with('#');
            let advice = if is_comment { "; to skip such lines, give --comment" } else { "" };
            let cause = format!("there is no column {needed}: the row has {width}{advice}");
            Err(Fault::at(row.line, cause))
        }
        _ => Ok(row.into_rows(columns, width, blank)),
    }
}

fn number(column: &str) -> Parsed<usize> {
    column.parse::<usize>().ok().and_then(|number| number.checked_sub(1)).ok_or_else(|| {
        Fault::Mismatch(format!(
            "with no header a column is a number from 1, not {}",
            quoted(column)
        ))
    })
}

/// Whether the first rows all have as many fields as `first`.
fn keeps_width(text: &mut Text, options: &Options, first: &Row) -> bool {
    for _ in 0..ROWS_EXAMINED {
        let Ok(true) = options.comments().skip(text) else { break };
        let Ok(row) = Row::read(text, &first.dialect, Limit::LINE) else { break };
        if row.is_cut_short() {
            break;
        }
        if row.flaw.is_some() || (row.filled() > 0 && row.fields.len() != first.fields.len()) {
            return false;
        }
    }
    true
}

/// The dialects that the input may be in. Takes the line in which Excel names the separator.
fn dialects(text: &mut Text, options: &Options) -> Parsed<Vec<Dialect>> {
    let mut separator = options.separator();
    for named in SEPARATORS {
        for end in *b"\r\n" {
            if text.take_prefix(&[b's', b'e', b'p', b'=', named, end])? {
                separator = separator.or(Some(named));
            }
        }
    }
    let separators = separator.as_ref().map_or(&SEPARATORS[..], std::slice::from_ref);
    let dialect = |&separator| Dialect::Csv(Csv::new(separator, !options.no_quotes, options.raw));
    Ok(separators.iter().map(dialect).collect())
}

/// Moves to the next row that is not blank, and reads it in each dialect without taking it.
fn readings(
    text: &mut Text,
    options: &Options,
    dialects: &[Dialect],
    limit: Limit,
) -> Parsed<Vec<Row>> {
    while options.comments().skip(text)? {
        let read = |dialect| text.look_ahead(|text| Row::read(text, dialect, limit));
        let rows = dialects.iter().map(read).collect::<Parsed<Vec<Row>>>()?;
        if !rows.iter().any(|row| row.filled() == 0 && row.flaw.is_none()) {
            return Ok(rows);
        }
        text.skip_line(&Stops::LINE)?;
    }
    Ok(Vec::new())
}
