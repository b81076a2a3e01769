//! Transactions.

use crate::arguments::{Buffer, Slice, give, needed};
use crate::scan::{Range, Scan};
use crate::status::{Failure, Result, Status, guarded};
use crate::store::{Keyspace, Life, Store};
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Reads and writes in any of a store's keyspaces, which take effect together. Other writers wait
/// for it. On any thread but its own, every call gives DURANS_INVALID and frees nothing.
pub struct Transaction {
    inner: library::Transaction,
    thread: u64,
    life: Life,
}

impl Transaction {
    fn is_here(&self) -> bool {
        self.thread == this_thread()
    }

    fn open(transaction: Option<&mut Transaction>) -> Result<&mut library::Transaction> {
        let transaction = needed(transaction, "transaction")?;
        transaction.is_here().then_some(()).ok_or_else(elsewhere)?;
        transaction.life.check().map(|()| &mut transaction.inner)
    }

    /// Takes it from the caller, unless it is another thread's.
    fn take(self: Box<Self>) -> Result<Box<Self>> {
        if self.is_here() {
            return Ok(self);
        }
        Box::leak(self);
        Err(elsewhere())
    }
}

/// A number that no other thread has had. The standard library's would leak a handle in C's threads.
fn this_thread() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    thread_local!(static NUMBER: u64 = NEXT.fetch_add(1, Relaxed));
    NUMBER.with(|number| *number)
}

fn elsewhere() -> Failure {
    Failure::invalid("a transaction can be used only on the thread that began it")
}

/// Waits for any other transaction to end, and starts one.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_begin(
    store: Option<&Store>,
    transaction: Option<&mut MaybeUninit<Option<Box<Transaction>>>>,
) -> Status {
    let begin = || {
        let (Store { inner, life }, thread) = (needed(store, "store")?, this_thread());
        Ok(Transaction { inner: inner.transaction()?, thread, life: life.clone() })
    };
    guarded(|| give(transaction, begin))
}

/// As `durans_keyspace_get`, with the transaction's own writes. After a read that fails, it cannot be
/// committed.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_get(
    transaction: Option<&mut Transaction>,
    keyspace: Option<&Keyspace>,
    key: Slice,
    value: Option<&mut Buffer>,
) -> Status {
    guarded(|| {
        let (transaction, keyspace) = (Transaction::open(transaction)?, Keyspace::open(keyspace)?);
        let (key, Some(value)) = (key.get()?, value) else {
            return Ok(transaction.contains(keyspace, key.get()?)?);
        };
        value.fill(|into| Ok(transaction.get(keyspace, key)?.map(|found| *into = found).is_some()))
    })
}

/// Sets a key's value.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_put(
    transaction: Option<&mut Transaction>,
    keyspace: Option<&Keyspace>,
    key: Slice,
    value: Slice,
) -> Status {
    guarded(|| {
        Ok(Transaction::open(transaction)?.put(
            Keyspace::open(keyspace)?,
            key.get()?,
            value.get()?,
        )?)
    })
}

/// Deletes a key if it is there.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_delete(
    transaction: Option<&mut Transaction>,
    keyspace: Option<&Keyspace>,
    key: Slice,
) -> Status {
    guarded(|| Ok(Transaction::open(transaction)?.delete(Keyspace::open(keyspace)?, key.get()?)?))
}

/// Starts a scan, which has the transaction's writes so far.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_scan(
    transaction: Option<&mut Transaction>,
    keyspace: Option<&Keyspace>,
    range: Option<&Range>,
    scan: Option<&mut MaybeUninit<Option<Box<Scan>>>>,
) -> Status {
    let life = transaction.as_ref().map(|transaction| transaction.life.clone());
    let open = |keys| Ok(Transaction::open(transaction)?.range(Keyspace::open(keyspace)?, keys));
    guarded(|| give(scan, || Scan::start(range, life, open)))
}

/// Makes all the changes or none, and frees the transaction either way.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_commit(transaction: Option<Box<Transaction>>) -> Status {
    guarded(|| {
        let transaction = needed(transaction, "transaction")?.take()?;
        transaction.life.check()?;
        Ok(transaction.inner.commit()?)
    })
}

/// Frees a transaction, and makes none of its changes.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_abort(transaction: Option<Box<Transaction>>) -> Status {
    guarded(|| transaction.map(Transaction::take).transpose().map(drop))
}
