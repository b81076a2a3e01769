//! `--record`: a row of CSV or TSV as one JSON object of strings.

use super::fault::{Fault, Limit, Parsed};
use super::fields::trimmed;
use crate::memory::Growing;
use std::collections::BTreeSet;
use std::io::{self, Write};

pub struct WholeRow {
    /// `None` for a column that the header leaves unnamed.
    names: Vec<Option<String>>,
    /// From this column on, a field that is blank is left out: a row may end in bare separators.
    spare_from: usize,
    trims: bool,
}

impl WholeRow {
    /// A name that is repeated gets its column's number, since an object has each name once.
    pub fn new(header: Option<&[String]>, trims: bool) -> WholeRow {
        let fields = header.unwrap_or_default();
        let (all, mut taken) = (BTreeSet::from_iter(fields), BTreeSet::new());
        let name = |(number, name): (usize, &String)| {
            let mut name = name.clone();
            let mut is_free = !taken.contains(&name);
            while !is_free {
                name += &format!("_{number}");
                is_free = !taken.contains(&name) && !all.contains(&name);
            }
            Some(name).filter(|name| !name.is_empty() && taken.insert(name.clone()))
        };
        WholeRow {
            names: (1..).zip(fields).map(name).collect(),
            spare_from: header
                .map_or(usize::MAX, |it| it.iter().rposition(|name| !name.is_empty()).unwrap_or(0)),
            trims,
        }
    }

    /// Adds the field of a column, counted from 0, to `object`, which starts empty.
    pub fn add(&self, object: &mut Vec<u8>, column: usize, field: &[u8], line: u64) -> Parsed<()> {
        let name = match self.names.get(column) {
            Some(Some(name)) => name.clone(),
            _ if column >= self.spare_from && trimmed(field).is_empty() => return Ok(()),
            _ => self.name_by_number(column),
        };
        let text = String::from_utf8_lossy(if self.trims { trimmed(field) } else { field });
        let separator = if object.pop().is_some() { b',' } else { b'{' };
        let mut write = || -> io::Result<()> {
            let mut object = Growing(object);
            for (before, string) in [(separator, &*name), (b':', &*text)] {
                object.write_all(&[before])?;
                serde_json::to_writer(&mut object, string)?;
            }
            object.write_all(b"}")
        };
        write()
            .map_err(|error| Fault::at(line, format!("there is no room for the row: {error}")))?;
        if object.len() > Limit::VALUE.bytes {
            return Err(Fault::at(line, Limit::VALUE.cause));
        }
        Ok(())
    }

    fn name_by_number(&self, column: usize) -> String {
        let mut name = (column + 1).to_string();
        while self.names.iter().flatten().any(|it| *it == name) {
            name.insert(0, '_');
        }
        name
    }
}
