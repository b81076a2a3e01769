//! `--record`: a row of CSV or TSV as one JSON object of strings.

use super::fault::{Fault, Limit, Parsed};
use super::fields::trimmed;
use std::collections::BTreeSet;

pub struct WholeRow {
    /// `None` for a column that the header leaves unnamed.
    names: Vec<Option<String>>,
    has_header: bool,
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
            has_header: header.is_some(),
            trims,
        }
    }

    /// Adds the field of a column, counted from 0, to `object`, which starts empty.
    pub fn add(&self, object: &mut Vec<u8>, column: usize, field: &[u8], line: u64) -> Parsed<()> {
        let name = match self.names.get(column) {
            Some(Some(name)) => name.clone(),
            _ if self.has_header && trimmed(field).is_empty() => return Ok(()),
            _ => self.name_by_number(column),
        };
        let text = String::from_utf8_lossy(if self.trims { trimmed(field) } else { field });
        let separator = if object.pop().is_some() { b',' } else { b'{' };
        for (before, string) in [(separator, &*name), (b':', &*text)] {
            object.push(before);
            serde_json::to_writer(&mut *object, string).expect("memory takes every write");
        }
        object.push(b'}');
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
