//! The calls that are made on an open store, and what each promises.

use super::contents::{Contents, KEYS, KEYSPACES, Key, Reading, Value};
use super::{FOLDER, options};
use crate::machine::{Machine, Paused};
use crate::model::{Model, Promise};
use crate::process::{Process, Verdict};
use durans::{Batch, Progress, Store, StoreOptions};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

pub struct Session<'a> {
    pub process: &'a mut Process<Contents>,
    pub store: Store,
    /// A second writer, which stands for another process.
    other: Option<Store>,
    options: StoreOptions,
    buffered: bool,
    /// The wall clock, in hours.
    clock: Arc<AtomicU64>,
    /// What this handle may show. Unlike the model, it leaves out changes that failed.
    shown: Vec<Contents>,
}

/// Opens the store read-only, reads it, and requires that nothing was written.
pub fn read_only(process: &mut Process<Contents>) -> Verdict {
    let options = options(process).read_only(true);
    let store = process.call("open read-only", || Store::open_with(FOLDER, &options))?;
    Reading::take(process, &store.ok_or("cannot open")?)?.among(process.model.visible())?;
    if process.machine.has_written() { Err("a read-only store wrote".to_owned()) } else { Ok(()) }
}

impl<'a> Session<'a> {
    pub fn open(process: &'a mut Process<Contents>) -> Verdict<Session<'a>> {
        let buffered = process.one_in(3);
        // It may well be behind that of the last process.
        let clock = Arc::new(AtomicU64::new(process.random.below(2) * process.random.below(2000)));
        let hours = clock.clone();
        let options = options(process)
            .clock(move || Duration::from_secs(3600 * hours.load(SeqCst)))
            .buffered(buffered)
            .defers_work(process.one_in(2))
            .inline_bytes([0, 100, 12 << 10, 12 << 10][process.random.below(4) as usize])
            .memtable_bytes([200, 2000, 1 << 20, 1 << 20][process.random.below(4) as usize])
            .segment_bytes([100, 1 << 20, 1 << 20][process.random.below(3) as usize]);
        let name = if buffered { "open, buffered" } else { "open" };
        // One fault may fail one attempt, and a disk that repair left full one more.
        for _ in 0..3 {
            if let Some(store) = process.call(name, || Store::open_with(FOLDER, &options))? {
                let shown = process.model.visible().to_vec();
                let mut session =
                    Session { process, store, other: None, options, buffered, clock, shown };
                session.read()?;
                session.process.model.narrow_to(session.shown.clone());
                return Ok(session);
            }
            process.machine.make_room();
        }
        Err("the store does not open".to_owned())
    }

    pub fn read(&mut self) -> Verdict {
        self.shown = Reading::take(self.process, &self.store)?.among(&self.shown)?;
        Ok(())
    }

    pub fn do_anything(&mut self) -> Verdict {
        let quiet = Progress::default();
        match self.process.random.below(44) {
            0 | 1 => self.sync(),
            2 | 3 => self.flush(),
            4 | 5 => self.change("compact", Promise::AllDurable, &|_| (), |s| s.compact(&quiet)),
            6 => self.change("scrub", Promise::Visible, &|_| (), |s| s.scrub(&quiet).map(drop)),
            7 => self.ingest(),
            8 => self.delete_keyspace(),
            9 => self.back_up(),
            10..14 => self.race_background_job(),
            14 => self.clear(),
            15 => self.delete_range(),
            16..18 => self.swap(),
            18..21 => self.erase(),
            21..24 => self.do_upkeep(),
            24..30 => self.change_hands(),
            _ => self.commit(),
        }
    }

    /// Goes on through the other writer. This one stays open, or is killed.
    pub fn change_hands(&mut self) -> Verdict {
        let options = self.options.clone().seed(self.process.random.next_u64());
        let open = || Store::open_with(FOLDER, &options);
        let other = match self.other.take() {
            None => self.process.call("open another", open)?,
            other => other,
        };
        let has_failed = self.process.machine.faults_met() > 0;
        if let Some(other) = other {
            self.other = Some(std::mem::replace(&mut self.store, other));
        }
        if self.process.one_in(4) {
            self.other.take().into_iter().for_each(Store::abandon);
        }
        // A write that failed may turn out to have been made, once another has had the lock.
        if has_failed {
            self.process.call("begin", || self.store.transaction().map(drop))?;
            self.shown = self.process.model.visible().to_vec();
        }
        self.read()
    }

    /// Starts a flush or the merges as their thread would, and makes other calls while the new
    /// segments are half there.
    fn race_background_job(&mut self) -> Verdict {
        let (is_flush, store) = (self.process.one_in(2), self.store.clone());
        // Something for it to do.
        for _ in 0..2 {
            self.commit()?;
            if !is_flush && self.process.one_in(2) {
                self.flush()?;
            }
        }
        let chances = self.process.random.below(5);
        let job = Paused::start(chances, move || store.do_background_job(is_flush));
        for _ in 0..3 {
            // These would wait for the job: a write after a failure, or with too much piled up.
            let must_wait = self.process.machine.faults_met() > 0
                || is_flush && self.store.is_memtable_full()
                || self.store.statistics().keyspaces.iter().any(|it| it.runs >= 14);
            if job.is_none() || must_wait {
                break;
            }
            match self.process.random.below(8) {
                0 => self.sync(),
                1 => self.delete_keyspace(),
                2 | 3 if !is_flush => self.flush(),
                4 if !is_flush => self.ingest(),
                5 if !is_flush => self.clear(),
                6 if is_flush => self.erase(),
                6 => self.erase().and_then(|()| self.flush()),
                _ => self.commit(),
            }?;
            self.process.calls_in_races += 1;
            self.read()?;
        }
        Ok(())
    }

    fn sync(&mut self) -> Verdict {
        self.change("sync", Promise::AllDurable, &|_| (), Store::sync)
    }

    pub fn flush(&mut self) -> Verdict {
        self.change("flush", Promise::AllDurable, &|_| (), Store::flush)
    }

    fn delete_keyspace(&mut self) -> Verdict {
        let empty = |state: &mut Contents| state.retain(|key, _| key.0 != KEYSPACES[1]);
        let delete = |store: &Store| store.delete_keyspace(KEYSPACES[1]).map(drop);
        // Deleting what is not there promises nothing.
        let exists = self.store.keyspace_names().iter().any(|name| name == KEYSPACES[1]);
        if exists {
            self.change("delete_keyspace", Promise::Durable, &empty, delete)
        } else {
            Ok(())
        }
    }

    fn clear(&mut self) -> Verdict {
        let name = KEYSPACES[self.process.random.below(2) as usize];
        let empty = |state: &mut Contents| state.retain(|key, _| key.0 != name);
        self.change(&format!("clear {name}"), Promise::AllDurable, &empty, |it| {
            it.keyspace(name)?.clear()
        })
    }

    fn delete_range(&mut self) -> Verdict {
        let (name, from) = self.writes(None)[0].0;
        let cut = |state: &mut Contents| state.retain(|key, _| key.0 != name || key.1 < from);
        // If there is nothing to delete, nothing is written, and so nothing else is synced.
        let is_any = |state: &Contents| state.keys().any(|key| key.0 == name && key.1 >= from);
        let promise = if self.shown.iter().all(is_any) { self.promise() } else { Promise::Visible };
        self.change(&format!("delete {name} from {from:?}"), promise, &cut, |store| {
            store.keyspace(name)?.delete_range(from..).map(drop)
        })
    }

    /// Erases a range, between puts in the same commit.
    fn erase(&mut self) -> Verdict {
        let ((name, from), (_, to)) = (self.writes(None)[0].0, self.writes(None)[0].0);
        let range = from.min(to)..=from.max(to);
        let [before, after] = [(); 2].map(|()| self.writes(Some(name)).split_off(1));
        let change = |state: &mut Contents| {
            apply(&before, state);
            state.retain(|key, _| key.0 != name || !range.contains(&key.1));
            apply(&after, state);
        };
        let story = format!("commit {before:?}, erase {name} {range:?}, {after:?}");
        self.change(&story, self.promise(), &change, |store| {
            let mut batch = store.batch();
            add(&before, store, &mut batch)?;
            batch.erase_range(&store.keyspace(name)?, range.clone())?;
            add(&after, store, &mut batch).and_then(|()| batch.commit())
        })
    }

    /// Lets time pass, so that the store flushes by age, scrubs and mends.
    fn do_upkeep(&mut self) -> Verdict {
        for _ in 0..2 {
            self.clock.fetch_add([1, 30, 1000][self.process.random.below(3) as usize], SeqCst);
            self.change("upkeep", Promise::Visible, &|_| (), |store| {
                store.do_upkeep();
                Ok(())
            })?;
        }
        self.read()
    }

    /// Two keys change places, by a transaction.
    fn swap(&mut self) -> Verdict {
        let keys = [(); 2].map(|()| self.writes(None)[0].0);
        self.transact("swap", keys, |[first, second]| [second, first])
    }

    /// Gives two keys the values that `change` makes of theirs.
    pub fn transact(
        &mut self,
        name: &str,
        keys: [Key; 2],
        change: impl Fn([Option<Value>; 2]) -> [Option<Value>; 2],
    ) -> Verdict {
        // It acts on what this handle shows, and not on what a failed commit may have left.
        let shown = self.shown[0].clone();
        let writes =
            Vec::from_iter(keys.into_iter().zip(change(keys.map(|it| shown.get(&it).cloned()))));
        if !self.shown.iter().all(|state| keys.iter().all(|key| state.get(key) == shown.get(key))) {
            return Ok(());
        }
        self.change(
            &format!("{name} {writes:?}"),
            self.promise(),
            &|it| apply(&writes, it),
            |store| {
                let (mut transaction, mut found) = (store.transaction()?, [None, None]);
                for ((name, key), found) in keys.into_iter().zip(&mut found) {
                    *found =
                        transaction.get(&store.keyspace(name)?, key)?.map(|it| Value(it.into()));
                }
                for ((name, key), value) in keys.into_iter().zip(change(found)) {
                    match value {
                        Some(value) => transaction.put(&store.keyspace(name)?, key, &value.0)?,
                        None => transaction.delete(&store.keyspace(name)?, key)?,
                    }
                }
                transaction.commit()
            },
        )
    }

    /// What a commit promises.
    fn promise(&self) -> Promise {
        if self.buffered { Promise::Visible } else { Promise::AllDurable }
    }

    pub fn commit(&mut self) -> Verdict {
        let writes = self.writes(None);
        self.change(
            &format!("commit {writes:?}"),
            self.promise(),
            &|state| apply(&writes, state),
            |store| {
                let mut batch = store.batch();
                add(&writes, store, &mut batch).and_then(|()| batch.commit())
            },
        )
    }

    fn ingest(&mut self) -> Verdict {
        let name = KEYSPACES[self.process.random.below(2) as usize];
        let mut writes = self.writes(Some(name));
        writes.retain(|(_, value)| value.is_some());
        let change = |state: &mut Contents| apply(&writes, state);
        self.change(&format!("ingest {writes:?}"), Promise::Durable, &change, |store| {
            let mut ingestion = store.keyspace(name)?.ingest()?;
            for ((_, key), value) in &writes {
                ingestion.put(key, &value.as_ref().unwrap().0)?;
            }
            ingestion.finish(&Progress::default()).map(drop)
        })
    }

    /// A backup that is acknowledged outlives a power cut. Any other is whole or does not open.
    fn back_up(&mut self) -> Verdict {
        let dest = format!("/backups/{}", self.process.random.next_u64());
        let copy = || self.store.backup(&dest, &Progress::default());
        let is_done = self.process.call("backup", copy)?.is_some();
        let disk = self.process.machine.disk().after_power_cut(&mut self.process.random);
        let reader = &mut Process::new(Machine::new(&disk), Model::default(), 0);
        match Store::open_with(&dest, &options(reader).read_only(true)) {
            Ok(backup) => Reading::take(reader, &backup)?.among(&self.shown).map(drop),
            Err(error) if is_done => Err(format!("a backup does not open: {error}")),
            Err(_) => Ok(()),
        }
    }

    pub fn close(self) -> Verdict {
        let store = self.store.clone();
        self.process.change("close", Promise::AllDurable, &|_| (), || store.close()).map(drop)
    }

    fn writes(&mut self, keyspace: Option<&'static str>) -> Vec<(Key, Option<Value>)> {
        let random = &mut self.process.random;
        let writes = (0..1 + random.below(4)).map(|_| {
            let name = keyspace.unwrap_or(KEYSPACES[random.below(4) as usize / 3]);
            let key = KEYS[random.below(KEYS.len() as u64) as usize];
            ((name, key), (random.below(4) > 0).then(|| Value::any(random)))
        });
        writes.collect()
    }

    fn change(
        &mut self,
        name: &str,
        promise: Promise,
        change: &dyn Fn(&mut Contents),
        call: impl FnOnce(&Store) -> durans::Result<()>,
    ) -> Verdict {
        if self.process.change(name, promise, change, || call(&self.store))?.is_some() {
            self.shown.iter_mut().for_each(change);
            return Ok(());
        }
        // Reads go on after a failure, even while the disk is full.
        self.read()?;
        if self.process.one_in(2) {
            self.process.machine.make_room();
        }
        Ok(())
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.store.clone().abandon();
        self.other.take().into_iter().for_each(Store::abandon);
    }
}

fn add(writes: &[(Key, Option<Value>)], store: &Store, batch: &mut Batch) -> durans::Result<()> {
    writes.iter().try_for_each(|((name, key), value)| match value {
        Some(value) => batch.put(&store.keyspace(name)?, key, &value.0),
        None => batch.delete(&store.keyspace(name)?, key),
    })
}

fn apply(writes: &[(Key, Option<Value>)], state: &mut Contents) {
    for (key, value) in writes {
        match value {
            Some(value) => state.insert(*key, value.clone()),
            None => state.remove(key),
        };
    }
}
