//! Transactions that read a counter, add one and write it back.

use super::*;
use crate::report::{grouped, metric};
use crate::stores::OURS;
use crate::workload;
use anyhow::{Context, ensure};
use fjall::{PersistMode, Readable};
use redb::{ReadableDatabase, ReadableTable};

const REDB: &str = "redb";
const FJALL: &str = "fjall";
const FJALL_OPTIMISTIC: &str = "fjall, optimistic";

const SYNCED: [Metric; 2] =
    [metric("Synced, one thread", "µs"), metric("Synced, four threads", "µs")];
const BUFFERED: [Metric; 2] =
    [metric("Buffered, one thread", "µs"), metric("Buffered, four threads", "µs")];

const COUNTERS: u64 = 10_000;

/// A store of counters, each of which is absent at first.
trait Counters: Sync {
    fn increment(&self, key: &[u8]) -> Result<()>;
    fn get(&self, key: &[u8]) -> Result<u64>;
}

fn count(value: Option<&[u8]>) -> u64 {
    value.and_then(|it| it.first_chunk()).map_or(0, |it| u64::from_be_bytes(*it))
}

fn next(value: Option<&[u8]>) -> [u8; 8] {
    (count(value) + 1).to_be_bytes()
}

impl Counters for (durans::Store, durans::Keyspace) {
    fn increment(&self, key: &[u8]) -> Result<()> {
        let mut transaction = self.0.transaction()?;
        let value = next(transaction.get(&self.1, key)?.as_deref());
        transaction.put(&self.1, key, value)?;
        Ok(transaction.commit()?)
    }

    fn get(&self, key: &[u8]) -> Result<u64> {
        Ok(count(self.1.get(key)?.as_deref()))
    }
}

const TABLE: redb::TableDefinition<&[u8], u64> = redb::TableDefinition::new("counters");

impl Counters for (redb::Database, redb::Durability) {
    fn increment(&self, key: &[u8]) -> Result<()> {
        let mut transaction = self.0.begin_write()?;
        transaction.set_durability(self.1)?;
        let mut table = transaction.open_table(TABLE)?;
        let value = table.get(key)?.map_or(0, |it| it.value()) + 1;
        table.insert(key, value)?;
        drop(table);
        Ok(transaction.commit()?)
    }

    fn get(&self, key: &[u8]) -> Result<u64> {
        Ok(self.0.begin_read()?.open_table(TABLE)?.get(key)?.map_or(0, |it| it.value()))
    }
}

impl Counters for (fjall::SingleWriterTxDatabase, fjall::SingleWriterTxKeyspace, PersistMode) {
    fn increment(&self, key: &[u8]) -> Result<()> {
        let mut transaction = self.0.write_tx().durability(Some(self.2));
        let value = next(transaction.get(&self.1, key)?.as_deref());
        transaction.insert(&self.1, key, &value[..]);
        Ok(transaction.commit()?)
    }

    fn get(&self, key: &[u8]) -> Result<u64> {
        Ok(count(self.1.get(key)?.as_deref()))
    }
}

impl Counters for (fjall::OptimisticTxDatabase, fjall::OptimisticTxKeyspace, PersistMode) {
    fn increment(&self, key: &[u8]) -> Result<()> {
        loop {
            let mut transaction = self.0.write_tx()?.durability(Some(self.2));
            let value = next(transaction.get(&self.1, key)?.as_deref());
            transaction.insert(&self.1, key, &value[..]);
            if transaction.commit()?.is_ok() {
                return Ok(());
            }
        }
    }

    fn get(&self, key: &[u8]) -> Result<u64> {
        Ok(count(self.1.get(key)?.as_deref()))
    }
}

fn open(name: &str, dir: &Path, is_synced: bool) -> Result<Box<dyn Counters>> {
    let persist = if is_synced { PersistMode::SyncData } else { PersistMode::Buffer };
    Ok(match name {
        OURS => {
            let options = durans::StoreOptions::new().buffered(!is_synced);
            let store = durans::Store::open_with(dir, &options)?;
            Box::new((store.clone(), store.keyspace("counters")?))
        }
        REDB => {
            let durability =
                if is_synced { redb::Durability::Immediate } else { redb::Durability::None };
            Box::new((redb::Database::create(dir.join("data.redb"))?, durability))
        }
        FJALL => {
            let database = fjall::SingleWriterTxDatabase::builder(dir).open()?;
            Box::new((database.clone(), database.keyspace("counters", Default::default)?, persist))
        }
        _ => {
            let database = fjall::OptimisticTxDatabase::builder(dir).open()?;
            Box::new((database.clone(), database.keyspace("counters", Default::default)?, persist))
        }
    })
}

pub fn run(run: &Run, report: &mut Report) -> Result<()> {
    let keys = Vec::from_iter(workload::records(0..COUNTERS).map(|(key, _)| key));
    let names = [(OURS, OURS), (REDB, REDB), (FJALL, FJALL), (FJALL_OPTIMISTIC, FJALL)];
    for (metrics, is_synced, each_round) in [(SYNCED, true, 2000), (BUFFERED, false, 40_000)] {
        let mut stores = Vec::new();
        for (name, _) in names.into_iter().filter(|(_, peer)| run.wants(peer)) {
            stores.push((name, open(name, &run.folder(name)?, is_synced)?));
        }
        for round in 0..run.rounds() {
            for (metric, threads) in metrics.into_iter().zip([1, 4]) {
                for (name, store) in run.turns(round, &stores) {
                    let work = |thread: u64| {
                        let picks = (thread..each_round).step_by(threads as usize);
                        let mut picks =
                            picks.map(|it| durans::internals::mix(round << 32 | it) % COUNTERS);
                        picks.try_for_each(|pick| store.increment(&keys[pick as usize]))
                    };
                    let together = || {
                        std::thread::scope(|scope| {
                            let all = Vec::from_iter(
                                (0..threads).map(|it| scope.spawn(move || work(it))),
                            );
                            all.into_iter().try_for_each(|it| it.join().expect("a thread panicked"))
                        })
                    };
                    report.add(
                        metric,
                        name,
                        nanoseconds_each(each_round, together).context(*name)? / 1e3,
                    );
                }
            }
        }
        for (name, store) in &stores {
            let total = keys.iter().map(|key| store.get(key)).sum::<Result<u64>>()?;
            ensure!(total == 2 * each_round * run.rounds(), "{name} has lost an increment");
        }
    }
    let method = format!(
        "Each transaction adds one to one of {} counters, at random. The time is that of all threads' \
         transactions, divided by their number. Medians of {} rounds of 2,000 synced or 40,000 \
         buffered. redb's buffered commits, unlike the others', do not outlive the process.",
        grouped(COUNTERS),
        run.rounds()
    );
    report.caption("Transactions", &method);
    Ok(())
}
