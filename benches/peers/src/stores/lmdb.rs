//! LMDB, through heed. It is loaded by appending in key order, which fills its pages.

use super::{Mode, Store, Visit, VisitRecord};
use crate::workload::{Load, Record};
use anyhow::{Context, Result};
use heed::types::Bytes;
use heed::{CommitOrAbort, Database, Env, EnvFlags, EnvOpenOptions, PutFlags};
use std::path::Path;

struct Lmdb {
    env: Env,
    table: Database<'static, Bytes, Bytes>,
}

pub fn open(dir: &Path, mode: Mode) -> Result<Box<dyn Store>> {
    let flags = match mode {
        Mode::Synced | Mode::Real => EnvFlags::empty(),
        Mode::Buffered => EnvFlags::NO_SYNC,
        Mode::Read | Mode::Degraded | Mode::Paranoid => EnvFlags::READ_ONLY,
        Mode::Cold => EnvFlags::READ_ONLY | EnvFlags::NO_READ_AHEAD,
    };
    // SAFETY: nothing else has these files open. Damaged ones are opened in a child process only.
    let env = unsafe { EnvOpenOptions::new().map_size(1 << 38).flags(flags).open(dir)? };
    let table = env.open_databases_and_commit(env.read_txn()?, |opener, txn| {
        opener.open_database(txn, None).map(CommitOrAbort::<_, ()>::Commit)
    })?;
    Ok(Box::new(Lmdb { table: table.unwrap_commit().context("no main database")?, env }))
}

impl Store for Lmdb {
    fn load(&self, records: Load) -> Result<()> {
        let mut txn = self.env.write_txn()?;
        for (key, value) in records.sorted() {
            self.table.put_with_flags(&mut txn, PutFlags::APPEND, key, value)?;
        }
        Ok(txn.commit()?)
    }

    fn write(&self, records: &[Record]) -> Result<()> {
        let mut txn = self.env.write_txn()?;
        records.iter().try_for_each(|(key, value)| self.table.put(&mut txn, key, value))?;
        Ok(txn.commit()?)
    }

    fn sync(&self) -> Result<()> {
        Ok(self.env.force_sync()?)
    }

    fn get(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        let txn = self.env.read_txn()?;
        for key in keys {
            visit(key, self.table.get(&txn, key)?);
        }
        Ok(())
    }

    fn floor(&self, keys: &[&[u8]], visit: &mut VisitRecord) -> Result<()> {
        let txn = self.env.read_txn()?;
        for key in keys {
            visit(self.table.get_lower_than_or_equal_to(&txn, key)?);
        }
        Ok(())
    }

    fn scan(&self, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        let txn = self.env.read_txn()?;
        for record in self.table.iter(&txn)? {
            let (key, value) = record?;
            visit(key, value);
        }
        Ok(())
    }
}
