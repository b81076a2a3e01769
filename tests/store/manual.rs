//! The code in docs/store.md and docs/keys.md, which is run here as it stands there.

use crate::support::in_own_process;
use durans::{Set, SetBuilder, Store, StoreOptions};

#[rustfmt::skip]
#[allow(unused_variables)]
fn as_in_the_manual() -> std::io::Result<()> {
    let store = durans::Store::open("data")?;
    let users = store.keyspace("users")?;
    let seen = store.key_set("seen")?;

    users.put("ada", "1815")?;                   // durable when it returns

    let mut batch = store.batch();               // atomic across keyspaces
    batch.put(&users, "alan", "1912")?;
    batch.put(seen.keyspace(), "alan", "")?;
    batch.commit()?;

    let snapshot = store.snapshot();             // later writes do not change it
    for record in snapshot.prefix(&users, "a").rev() {
        let (key, value) = record?;
    }

    use durans::Readable;

    fn price_on(prices: &dyn Readable, day: &str) -> durans::Result<Option<Vec<u8>>> {
        Ok(prices.floor(day.as_bytes())?.map(|(_, price)| price))
    }

    let prices = store.keyspace("prices")?;
    prices.put("03-01", "12")?;
    let before = store.snapshot();
    let mut rise = store.transaction()?;
    rise.put(&prices, "03-10", "14")?;
    assert_eq!(price_on(&rise.keyspace(&prices), "03-15")?.unwrap(), b"14");
    rise.commit()?;
    assert_eq!(before.keyspace(&prices).len()?, 1);

    let (stock, sold) = (store.keyspace("stock")?, store.keyspace("sold")?);
    stock.put("lamp", "brass")?;

    let mut sale = store.transaction()?;
    if let Some(lamp) = sale.get(&stock, "lamp")? {
        sale.delete(&stock, "lamp")?;
        sale.put(&sold, "lamp", lamp)?;
    }
    assert_eq!(sale.prefix(&sold, "la").count(), 1);    // it sees its own writes
    sale.commit()?;                                     // a drop or a panic undoes it

    // For one key, there are short forms. `None` is an absent key.
    stock.update("tally", |old| Some([old.unwrap_or_default(), b"|"].concat()))?;
    assert_eq!(stock.compare_and_swap("tally", Some(b"|"), None)?, Ok(()));
    assert_eq!(stock.compare_and_swap("tally", Some(b"|"), None)?, Err(None));
    assert!(store.key_set("seen")?.add("ada")?);        // true: the key is new

    // A closure cannot be left uncommitted. If it fails, nothing is written.
    store.transact(|it| match it.pop_first(&sold)? {
        Some((name, what)) => it.put(&stock, name, what),
        None => Ok(()),
    })?;

    let days = store.keyspace("days")?;
    let mut load = days.ingest()?;
    load.extend([("01-30", "rain"), ("01-31", "fog"), ("02-01", "sun")])?;
    load.finish(&durans::Progress::default())?;

    assert_eq!((days.len()?, days.approximate_len()?), (3, 3));
    assert_eq!(days.first()?.unwrap().1, b"rain");      // and `last`
    assert_eq!(days.delete_range(.."02")?, 2);          // all or none
    days.erase_prefix("02-")?;                          // reads nothing, and so counts nothing
    days.clear()?;
    assert!(days.is_empty()?);

    let (service, job) = (Store::open("workers")?, Store::open("workers")?);
    let bans = service.keyspace("bans")?;
    job.keyspace("bans")?.put("mallory", "spam")?;
    assert!(bans.contains("mallory")?);                 // every commit that has returned
    job.compact(&durans::Progress::default())?;         // upkeep works beside the others

    let writer = Store::open("shared")?;                // as a rule, in another process
    let reader = Store::open_with("shared", &StoreOptions::new().read_only(true))?;
    writer.keyspace("users")?.put("ada", "1815")?;
    assert!(reader.refresh()?);                         // true: something has changed
    assert!(reader.keyspace("users")?.contains("ada")?);

    SetBuilder::new("blocked.set").finish()?;
    let blocked = Set::open("blocked.set")?;
    let mut next = SetBuilder::new("blocked.set");
    next.extend(["ads.example"])?;
    next.finish()?;                                     // replaces the file by a rename
    assert!(blocked.reload()? && blocked.contains("ads.example")?);
    store.close()?;

    use durans::{BuildOptions, KeyType, Table, TableBuilder};
    use std::net::Ipv4Addr;

    let mut rows = TableBuilder::with_options("owners.table", BuildOptions::new().key_type(KeyType::Ip));
    rows.extend([("10.0.0.0/8", "campus"), ("10.1.0.0/16", "lab")])?;
    rows.finish()?;

    let owners = Table::open("owners.table")?;
    assert_eq!(owners.get("10.2.0.1")?.unwrap(), b"campus");
    assert_eq!(owners.get_key(Ipv4Addr::new(10, 1, 2, 3))?.unwrap(), b"lab");
    assert_eq!(owners.why("10.1.2.3")?.unwrap(), b"10.1.0.0/16");
    Ok(())
}

#[test]
fn the_manuals_code_runs() {
    let pages = [include_str!("../../docs/store.md"), include_str!("../../docs/keys.md")];
    let blocks = pages.into_iter().flat_map(|page| page.split("```rust").skip(1));
    for line in blocks.flat_map(|block| block.split("```").next().unwrap().lines()) {
        assert!(include_str!("manual.rs").contains(line), "{line}");
    }
    in_own_process("manual::the_manuals_code_runs", || {
        let dir = tempfile::tempdir().unwrap();
        std::env::set_current_dir(&dir).unwrap();
        as_in_the_manual().unwrap();
    });
}
