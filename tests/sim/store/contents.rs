//! What a store holds, and how a reading of it is judged.

use crate::process::{Process, Verdict};
use durans::internals::SplitMix;
use durans::{Error, Store};
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

pub const KEYSPACES: [&str; 2] = [Store::DEFAULT_KEYSPACE, "other"];

/// Few, so that keys are often overwritten and deleted.
pub const KEYS: [&str; 10] = ["", "a", "ab", "b", "c", "d", "e", "f", "g", "zz"];

/// A keyspace and a key in it.
pub type Key = (&'static str, &'static str);

pub type Contents = BTreeMap<Key, Value>;

#[derive(Clone, PartialEq, Eq)]
pub struct Value(pub Arc<[u8]>);

impl Value {
    /// Most are short. Some span pages of the log, and a few span its groups of pages.
    pub fn any(random: &mut SplitMix) -> Value {
        let most = match random.below(200) {
            0 => 200_000,
            1..20 => 12_000,
            _ => 60,
        };
        Value((0..random.below(most)).map(|_| random.next_u64() as u8).collect())
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().take(3).try_for_each(|byte| write!(f, "{byte:02x}"))?;
        write!(f, "/{}", self.0.len())
    }
}

/// The answers that a store gave. A key that gave an error is left out.
#[derive(Debug, Default)]
pub struct Reading(BTreeMap<Key, Option<Value>>);

impl Reading {
    /// Looks up every key, scans every keyspace, and requires the two to agree.
    pub fn take(process: &mut Process<Contents>, store: &Store) -> Verdict<Reading> {
        let (mut reading, names) = (Reading::default(), store.keyspace_names());
        for name in KEYSPACES {
            if !names.iter().any(|found| found == name) {
                reading.0.extend(KEYS.map(|key| ((name, key), None)));
                continue;
            }
            let keyspace = store.keyspace(name).map_err(|error| error.to_string())?;
            let (machine, ruined) = (&process.machine, process.model.ruined);
            let faults_before = machine.faults_met();
            let excuse = |error: &Error| match ruined || machine.faults_met() > faults_before {
                true => Ok(()),
                false => Err(format!("a read of {name} met no fault, and failed: {error}")),
            };
            for key in KEYS {
                match keyspace.get(key) {
                    Ok(value) => reading.note((name, key), value)?,
                    Err(error) => excuse(&error)?,
                }
            }
            let scan: Vec<_> = match process.random.below(2) {
                0 => keyspace.iter().collect(),
                _ => keyspace.iter().rev().collect::<Vec<_>>().into_iter().rev().collect(),
            };
            scan.iter().filter_map(|item| item.as_ref().err()).try_for_each(excuse)?;
            reading.note_scan(name, scan)?;
        }
        Ok(reading)
    }

    fn note_scan(
        &mut self,
        name: &'static str,
        scan: Vec<durans::Result<(Vec<u8>, Vec<u8>)>>,
    ) -> Verdict {
        let keys: Vec<_> = scan.iter().flatten().map(|(key, _)| &key[..]).collect();
        if !keys.is_sorted_by(|a, b| a < b)
            || !keys.iter().all(|key| KEYS.iter().any(|known| known.as_bytes() == *key))
        {
            return Err(format!("a scan of {name} gave the keys {keys:?}"));
        }
        for key in KEYS {
            let found = scan.iter().flatten().find(|(found, _)| found == key.as_bytes());
            let may_hide_it = |error: &Error| match error {
                Error::Gap { after, before, .. } => {
                    after.as_deref().is_none_or(|after| after < key.as_bytes())
                        && before.as_deref().is_none_or(|before| key.as_bytes() < before)
                }
                _ => true,
            };
            if found.is_some() || !scan.iter().any(|item| item.as_ref().is_err_and(may_hide_it)) {
                self.note((name, key), found.map(|(_, value)| value.clone()))?;
            }
        }
        Ok(())
    }

    fn note(&mut self, key: Key, value: Option<Vec<u8>>) -> Verdict {
        let value = value.map(|bytes| Value(bytes.into()));
        match self.0.insert(key, value.clone()) {
            Some(got) if got != value => Err(format!("{key:?}: got {got:?}, scanned {value:?}")),
            _ => Ok(()),
        }
    }

    /// Those of `states` that would have given these answers. There must be one.
    pub fn among(&self, states: &[Contents]) -> Verdict<Vec<Contents>> {
        let fits = |state: &&Contents| self.0.iter().all(|(k, v)| state.get(k) == v.as_ref());
        let fitting: Vec<_> = states.iter().filter(fits).cloned().collect();
        if fitting.is_empty() {
            let differences = states.iter().map(|state| {
                let wrong = self.0.iter().filter(|(key, value)| state.get(key) != value.as_ref());
                let wrong = wrong.map(|(k, v)| format!("{k:?} is {v:?}, not {:?}", state.get(k)));
                wrong.collect::<Vec<_>>().join("; ")
            });
            return Err(format!("wrong: {}", differences.collect::<Vec<_>>().join("\n   or: ")));
        }
        Ok(fitting)
    }
}
