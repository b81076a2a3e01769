//! Bans that end by themselves, on a device whose clock may be wrong.
//!
//! A clock that jumps to 2099 must not wipe every ban, and one that falls back to 1970 must not make
//! new ones expire when it is set right. So the store keeps a time of its own, which only goes on, and
//! by little at each tick. While the program is not running, that time stands nearly still, and a ban
//! lasts longer. For sessions, where ending late is the harm, refuse one that is past either time.

use durans::{Field, KeyType, Keyspace, Result, Store, Transaction, Tuple};

/// Call [`Bans::tick`] more often than this.
const MOST_SECONDS_IN_A_TICK: u64 = 120;

struct Bans {
    store: Store,
    /// From a name to the end of its ban.
    ends: Keyspace,
    /// The same as (end, name), so that those which are over come first.
    by_end: Keyspace,
    clock: Keyspace,
}

/// The first field of a tuple, or 0 if there is none.
fn seconds(tuple: Option<Vec<u8>>) -> Result<u64> {
    Ok(match Tuple::parse(tuple.unwrap_or_default())?.fields() {
        [Field::Integer(seconds), ..] => *seconds as u64,
        _ => 0,
    })
}

impl Bans {
    fn new(store: Store) -> Result<Bans> {
        let [ends, by_end, clock] = ["ends", "by end", "clock"].map(|name| store.keyspace(name));
        let bans = Bans { ends: ends?, by_end: by_end?, clock: clock?, store };
        bans.by_end.set_key_type(KeyType::Tuple).map(|()| bans)
    }

    fn now(&self, transaction: &Transaction) -> Result<u64> {
        seconds(transaction.get(&self.clock, "own")?)
    }

    /// Bans `name` for so many seconds from now, in place of any earlier ban.
    fn ban(&self, name: &str, length: u64) -> Result<()> {
        self.store.transact(|it| {
            let (old, end) = (seconds(it.get(&self.ends, name)?)?, self.now(it)? + length);
            it.delete(&self.by_end, Tuple::from((old, name)))?;
            it.put(&self.by_end, Tuple::from((end, name)), name)?;
            it.put(&self.ends, name, Tuple::from((end,)))
        })
    }

    fn is_banned(&self, name: &str) -> Result<bool> {
        self.ends.contains(name)
    }

    /// Moves the store's time on, and lifts the bans that are over. Any number of processes may do it.
    fn tick(&self, wall_clock: u64) -> Result<()> {
        self.store.transact(|it| {
            let passed = wall_clock.saturating_sub(seconds(it.get(&self.clock, "wall")?)?);
            let now = self.now(it)? + passed.min(MOST_SECONDS_IN_A_TICK);
            it.put(&self.clock, "wall", Tuple::from((wall_clock,)))?;
            it.put(&self.clock, "own", Tuple::from((now,)))?;

            let over = ..Tuple::from((now + 1,));
            for record in it.range(&self.by_end, over.clone()) {
                it.delete(&self.ends, record?.1)?;
            }
            it.erase_range(&self.by_end, over)
        })
    }
}

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let bans = Bans::new(Store::open(dir.path())?)?;
    let today = 1_800_000_000;
    bans.tick(today)?;
    bans.ban("mallory", 600)?;
    bans.ban("eve", 60)?;
    bans.ban("eve", 3600)?;

    // The clock goes to 2099, to 1970, and back.
    [4_100_000_000, 0, today].into_iter().try_for_each(|wrong| bans.tick(wrong))?;
    assert!(bans.is_banned("mallory")? && bans.is_banned("eve")?);

    (1..=10).try_for_each(|minute| bans.tick(today + 60 * minute))?;
    assert!(!bans.is_banned("mallory")? && bans.is_banned("eve")?);
    println!("{} of 2 bans are left after ten minutes", bans.by_end.len()?);
    Ok(())
}
