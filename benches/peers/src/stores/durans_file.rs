//! One file of durans: a set if the records have no values, and otherwise a table.

use super::{Mode, Store, Visit, VisitRecord};
use crate::workload::{Load, Record};
use anyhow::{Context, Result, bail};
use durans::{Segment, Set, SetBuilder, Table, TableBuilder};
use std::path::{Path, PathBuf};

enum File {
    Unwritten(PathBuf),
    Set(Set),
    Table(Table),
}

pub fn open(dir: &Path, _: Mode) -> Result<Box<dyn Store>> {
    let path = dir.join("data");
    Ok(Box::new(match path.exists().then(|| Segment::open(&path)).transpose()? {
        None => File::Unwritten(path),
        Some(segment) => match segment.clone().into_set() {
            Ok(set) => File::Set(set),
            Err(_) => File::Table(segment.into_table()?),
        },
    }))
}

impl File {
    fn table(&self) -> Result<&Table> {
        if let File::Table(table) = self { Some(table) } else { None }.context("there is no file")
    }
}

impl Store for File {
    fn load(&self, records: Load) -> Result<()> {
        let File::Unwritten(path) = self else { bail!("the file is written once") };
        if records.unsorted().all(|(_, value)| value.is_empty()) {
            let mut builder = SetBuilder::new(path);
            records.unsorted().try_for_each(|(key, _)| builder.insert(key))?;
            builder.finish()?;
        } else {
            let mut builder = TableBuilder::new(path);
            records.unsorted().try_for_each(|(key, value)| builder.insert(key, value))?;
            builder.finish()?;
        }
        Ok(())
    }

    fn write(&self, _: &[Record]) -> Result<()> {
        bail!("the file is written once")
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }

    fn get(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        let mut value = Vec::new();
        for key in keys {
            let is_found = match self {
                File::Set(set) => set.contains(key)?,
                _ => self.table()?.get_into(key, &mut value)?,
            };
            visit(key, is_found.then_some(&value));
        }
        Ok(())
    }

    fn floor(&self, keys: &[&[u8]], visit: &mut VisitRecord) -> Result<()> {
        for key in keys {
            let found = match self {
                File::Set(set) => set.floor(key)?.map(|key| (key, Vec::new())),
                _ => self.table()?.floor(key)?,
            };
            visit(found.as_ref().map(|(key, value)| (&key[..], &value[..])));
        }
        Ok(())
    }

    fn scan(&self, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        if let File::Set(set) = self {
            let mut keys = set.iter();
            while let Some(key) = keys.next_ref().transpose()? {
                visit(key, &[]);
            }
        } else {
            let mut records = self.table()?.iter();
            while let Some((key, value)) = records.next_ref().transpose()? {
                visit(key, value);
            }
        }
        Ok(())
    }
}
