//! Transactions.

use crate::arguments::{Buffer, Slice, give, look_up, needed};
use crate::scan::{Range, Scan};
use crate::status::{Result, Status, free, guarded};
use crate::store::{Keyspace, Life, Store};
use library::SendTransaction;
use std::mem::MaybeUninit;

/// Reads and writes in any of a store's keyspaces, which take effect together. Other writers wait
/// for it, but on the thread that last used it they give DURANS_NOT_WRITABLE.
pub struct Transaction {
    inner: SendTransaction,
    life: Life,
}

impl Transaction {
    fn open(transaction: Option<&mut Transaction>) -> Result<&mut library::Transaction> {
        let transaction = needed(transaction, "transaction")?;
        transaction.life.check().map(|()| transaction.inner.claim())
    }
}

/// Waits for any other transaction to end, and starts one.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_begin(
    store: Option<&Store>,
    transaction: Option<&mut MaybeUninit<Option<Box<Transaction>>>>,
) -> Status {
    let begin = || {
        let Store { inner, life } = needed(store, "store")?;
        Ok(Transaction { inner: inner.transaction()?.into(), life: life.clone() })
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
        let transaction = Transaction::open(transaction)?;
        look_up(&transaction.keyspace(Keyspace::open(keyspace)?), key, value)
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

/// As `durans_keyspace_erase`.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_erase(
    transaction: Option<&mut Transaction>,
    keyspace: Option<&Keyspace>,
    range: Option<&Range>,
) -> Status {
    guarded(|| {
        needed(range, "range")?.erase(Transaction::open(transaction)?, Keyspace::open(keyspace)?)
    })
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
    let start = || {
        let transaction = Transaction::open(transaction)?;
        Scan::start(&transaction.keyspace(Keyspace::open(keyspace)?), range, life)
    };
    guarded(|| give(scan, start))
}

/// Makes all the changes or none, and frees the transaction either way.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_commit(transaction: Option<Box<Transaction>>) -> Status {
    guarded(|| {
        let transaction = needed(transaction, "transaction")?;
        transaction.life.check()?;
        Ok(transaction.inner.into_inner().commit()?)
    })
}

/// Frees a transaction, and makes none of its changes.
#[unsafe(no_mangle)]
pub extern "C" fn durans_transaction_abort(transaction: Option<Box<Transaction>>) {
    free(transaction);
}
