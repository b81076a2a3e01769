//! A queue that outlives its program. A job stays in the store until it is done, so after a crash
//! it is handed out again.

use durans::{Keyspace, Result, Store};
use std::path::Path;

struct Queue {
    store: Store,
    waiting: Keyspace,
    taken: Keyspace,
    counters: Keyspace,
}

impl Queue {
    fn open(path: &Path) -> Result<Queue> {
        let store = Store::open(path)?;
        let (waiting, taken) = (store.keyspace("waiting")?, store.keyspace("taken")?);
        // Whoever had taken these is gone.
        let mut batch = store.batch();
        for job in &taken {
            let (number, job) = job?;
            batch.delete(&taken, &number)?;
            batch.put(&waiting, number, job)?;
        }
        batch.commit()?;
        Ok(Queue { counters: store.keyspace("counters")?, store, waiting, taken })
    }

    fn push(&self, job: &str) -> Result<()> {
        let mut transaction = self.store.transaction()?;
        let last = transaction.get(&self.counters, "jobs")?.unwrap_or_default();
        // Big-endian numbers sort in their own order.
        let number = (u64::from_be_bytes(last.try_into().unwrap_or_default()) + 1).to_be_bytes();
        transaction.put(&self.counters, "jobs", number)?;
        transaction.put(&self.waiting, number, job)?;
        transaction.commit()
    }

    /// The oldest job, with its number. No two callers get the same one.
    fn take(&self) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        let mut transaction = self.store.transaction()?;
        let oldest = transaction.iter(&self.waiting).next().transpose()?;
        if let Some((number, job)) = &oldest {
            transaction.delete(&self.waiting, number)?;
            transaction.put(&self.taken, number, job)?;
        }
        transaction.commit().map(|()| oldest)
    }

    fn finish(&self, number: &[u8]) -> Result<()> {
        self.taken.delete(number)
    }
}

fn main() -> std::io::Result<()> {
    let dir = tempfile::tempdir()?;
    let queue = Queue::open(dir.path())?;
    ["sand", "prime", "paint"].into_iter().try_for_each(|job| queue.push(job))?;
    let (number, _) = queue.take()?.expect("there are three");
    queue.finish(&number)?;
    // The program ends with the second job unfinished.
    queue.take()?;
    drop(queue);

    let (queue, mut done) = (Queue::open(dir.path())?, Vec::new());
    while let Some((number, job)) = queue.take()? {
        done.push(String::from_utf8_lossy(&job).into_owned());
        queue.finish(&number)?;
    }
    assert_eq!(done, ["prime", "paint"]);
    println!("after the restart: {done:?}");
    Ok(())
}
