//! Four tellers move money at once. Each transfer is a transaction, so none is made or lost.

use durans::{Keyspace, Store};
use std::error::Error;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

const OWNERS: [&str; 5] = ["ada", "alan", "barbara", "edsger", "grace"];

fn amount(value: Vec<u8>) -> Result<u64> {
    Ok(u64::from_be_bytes(value[..].try_into()?))
}

/// Says whether there was enough to move.
fn transfer(store: &Store, accounts: &Keyspace, from: &str, to: &str, sum: u64) -> Result<bool> {
    let mut transaction = store.transaction()?;
    let held = amount(transaction.get(accounts, from)?.ok_or("no such payer")?)?;
    // Leaving early drops the transaction, and that undoes it.
    let Some(left) = held.checked_sub(sum) else { return Ok(false) };
    transaction.put(accounts, from, left.to_be_bytes())?;
    // This read sees the write above, so paying oneself comes out right.
    let held = amount(transaction.get(accounts, to)?.ok_or("no such payee")?)?;
    transaction.put(accounts, to, (held + sum).to_be_bytes())?;
    transaction.commit()?;
    Ok(true)
}

/// A scan is a snapshot, so it sees each transfer whole or not at all, and holds up no teller.
fn total(accounts: &Keyspace) -> Result<u64> {
    accounts.iter().map(|record| amount(record?.1)).sum()
}

fn main() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let store = &Store::open(dir.path())?;
    let accounts = &store.keyspace("accounts")?;
    let mut opening = store.batch();
    for owner in OWNERS {
        opening.put(accounts, owner, 100_u64.to_be_bytes())?;
    }
    opening.commit()?;

    let teller = |number: usize| -> Result<()> {
        for turn in 0..100 {
            let (from, to) = (OWNERS[turn % 5], OWNERS[(turn * number + 1) % 5]);
            transfer(store, accounts, from, to, turn as u64 % 40)?;
            assert_eq!(total(accounts)?, 500);
        }
        Ok(())
    };
    std::thread::scope(|scope| {
        let tellers = [1, 2, 3, 4].map(|number| scope.spawn(move || teller(number)));
        tellers.into_iter().try_for_each(|teller| teller.join().expect("a teller panicked"))
    })?;
    println!("the bank still holds {}", total(accounts)?);
    Ok(())
}
