//! A bank, whose total no crash, failure or rot may change.

use super::Stores;
use super::contents::{Contents, KEYS, KEYSPACES, Value};
use super::session::Session;
use crate::explore::Scenario;
use crate::machine::Disk;
use crate::model::Model;
use crate::process::{Process, Verdict};
use durans::internals::SplitMix;

pub struct Bank;

/// An account that is absent has nothing, and one may be overdrawn. So the total is zero.
fn balance(value: &[u8]) -> i64 {
    i64::from_be_bytes(value.try_into().unwrap_or_default())
}

fn transfer(session: &mut Session) -> Verdict {
    let random = &mut session.process.random;
    let keys = KEYSPACES.map(|branch| (branch, KEYS[random.below(3) as usize]));
    let amount = 1 + random.below(1000) as i64;
    session.transact("transfer", keys, |[from, to]| {
        [(from, -amount), (to, amount)].map(|(held, change)| {
            Some(Value((held.map_or(0, |it| balance(&it.0)) + change).to_be_bytes().into()))
        })
    })
}

/// An account that cannot be read has been excused, or not, by the session's own reading.
fn audit(Session { store, .. }: &Session) -> Verdict {
    let branches = store.keyspace_names().into_iter().map(|name| store.keyspace(&name).unwrap());
    let balances = branches.flat_map(|it| it.iter()).map(|it| it.map(|(_, value)| balance(&value)));
    match balances.sum::<durans::Result<i64>>() {
        Ok(total) if total != 0 => Err(format!("the total is {total}")),
        _ => Ok(()),
    }
}

impl Scenario for Bank {
    type State = Contents;

    fn work(process: &mut Process<Contents>) -> Verdict {
        let mut session = Session::open(process)?;
        for _ in 0..2 + session.process.random.below(6) {
            if session.process.one_in(3) {
                session.change_hands()?;
            }
            if session.process.one_in(5) { session.flush() } else { transfer(&mut session) }?;
            audit(&session)?;
        }
        if session.process.one_in(3) { session.close() } else { Ok(()) }
    }

    fn check(process: &mut Process<Contents>) -> Verdict {
        audit(&Session::open(process)?)
    }

    fn rot(disk: &mut Disk, model: &mut Model<Contents>, random: &mut SplitMix) -> String {
        Stores::rot(disk, model, random)
    }
}
