//! `--record`: a row of CSV or TSV as one JSON object of strings.

use super::fields::trimmed;
use csv::ByteRecord;
use std::borrow::Cow;
use std::collections::BTreeSet;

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
        let all = BTreeSet::from_iter(fields);
        let mut taken = BTreeSet::new();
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

    /// Writes `row` to `object`, which is empty.
    pub fn write(&self, row: &ByteRecord, object: &mut Vec<u8>) {
        for (column, field) in row.iter().enumerate() {
            let name = match self.names.get(column) {
                Some(Some(name)) => Cow::from(name),
                _ if column >= self.spare_from && trimmed(field).is_empty() => continue,
                _ => self.name_by_number(column).into(),
            };
            let text = String::from_utf8_lossy(if self.trims { trimmed(field) } else { field });
            object.push(if object.is_empty() { b'{' } else { b',' });
            serde_json::to_writer(&mut *object, &name).expect("memory takes every write");
            object.push(b':');
            serde_json::to_writer(&mut *object, &text).expect("memory takes every write");
        }
        object.push(b'}');
    }

    fn name_by_number(&self, column: usize) -> String {
        let mut name = (column + 1).to_string();
        while self.names.iter().flatten().any(|it| *it == name) {
            name.insert(0, '_');
        }
        name
    }
}
