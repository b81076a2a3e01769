//! The system's SQLite: a table with no row ids, a write-ahead log, and the file mapped.

use super::{CACHE_BYTES, Mode, Store, Visit, VisitRecord};
use crate::workload::{Load, Record};
use anyhow::Result;
use rusqlite::Connection;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

struct Sqlite {
    path: PathBuf,
    mode: Mode,
    /// Each thread takes a connection of its own.
    idle: Mutex<Vec<Connection>>,
}

pub fn open(dir: &Path, mode: Mode) -> Result<Box<dyn Store>> {
    let sqlite = Sqlite { path: dir.join("data.sqlite"), mode, idle: Mutex::default() };
    sqlite.with(|connection| {
        Ok(connection.execute_batch(match mode.writes() {
            true => {
                "PRAGMA journal_mode = WAL;
                 CREATE TABLE IF NOT EXISTS records (k BLOB PRIMARY KEY, v BLOB) WITHOUT ROWID"
            }
            false => "SELECT k FROM records LIMIT 0",
        })?)
    })?;
    Ok(Box::new(sqlite))
}

impl Sqlite {
    fn with(&self, work: impl FnOnce(&mut Connection) -> Result<()>) -> Result<()> {
        let idle = self.idle.lock().unwrap().pop();
        let mut connection = idle.map_or_else(|| self.connect(), Ok)?;
        let outcome = work(&mut connection);
        self.idle.lock().unwrap().push(connection);
        outcome
    }

    fn connect(&self) -> Result<Connection> {
        let connection = Connection::open(&self.path)?;
        let synchronous = if self.mode == Mode::Synced { "FULL" } else { "NORMAL" };
        let mapped: i64 = if self.mode == Mode::Cold { 0 } else { 1 << 38 };
        connection.pragma_update(None, "synchronous", synchronous)?;
        connection.pragma_update(None, "mmap_size", mapped)?;
        connection.pragma_update(None, "cache_size", -(CACHE_BYTES as i64 / 1024))?;
        Ok(connection)
    }
}

fn insert<'a>(
    connection: &mut Connection,
    records: impl Iterator<Item = (&'a [u8], &'a [u8])>,
) -> Result<()> {
    let txn = connection.transaction()?;
    let mut statement = txn.prepare_cached("INSERT OR REPLACE INTO records VALUES (?, ?)")?;
    for (key, value) in records {
        statement.execute((key, value))?;
    }
    drop(statement);
    Ok(txn.commit()?)
}

impl Store for Sqlite {
    /// With a rollback journal new pages are written once, and with a log twice.
    fn load(&self, records: Load) -> Result<()> {
        self.with(|connection| {
            connection.pragma_update(None, "journal_mode", "DELETE")?;
            insert(connection, records.sorted())
        })
    }

    fn write(&self, records: &[Record]) -> Result<()> {
        self.with(|connection| insert(connection, Load::Random(records).unsorted()))
    }

    fn sync(&self) -> Result<()> {
        self.with(|connection| Ok(connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?))
    }

    fn get(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        self.with(|connection| {
            let txn = connection.transaction()?;
            let mut statement = txn.prepare_cached("SELECT v FROM records WHERE k = ?")?;
            for key in keys {
                match statement.query([key])?.next()? {
                    Some(row) => visit(key, Some(row.get_ref(0)?.as_blob()?)),
                    None => visit(key, None),
                }
            }
            Ok(())
        })
    }

    fn floor(&self, keys: &[&[u8]], visit: &mut VisitRecord) -> Result<()> {
        self.with(|connection| {
            let txn = connection.transaction()?;
            let mut statement = txn
                .prepare_cached("SELECT k, v FROM records WHERE k <= ? ORDER BY k DESC LIMIT 1")?;
            for key in keys {
                match statement.query([key])?.next()? {
                    Some(row) => {
                        visit(Some((row.get_ref(0)?.as_blob()?, row.get_ref(1)?.as_blob()?)))
                    }
                    None => visit(None),
                }
            }
            Ok(())
        })
    }

    fn scan(&self, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        self.with(|connection| {
            let mut statement = connection.prepare("SELECT k, v FROM records ORDER BY k")?;
            let mut rows = statement.query([])?;
            while let Some(row) = rows.next()? {
                visit(row.get_ref(0)?.as_blob()?, row.get_ref(1)?.as_blob()?);
            }
            Ok(())
        })
    }
}
