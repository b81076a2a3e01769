//! The drill of a store's log: the files as a kill leaves them, with damage to the logs alone.

use super::damage::{Burst, Damage, Fate, Plan};
use super::promises::Case;
use super::subject::{Question, Sample, random_key};
use super::trial::{Repair, Trial};
use crate::data::Data;
use crate::output::progress;
use crate::status::{IoContext, Result};
use durans::{Discard, Store, StoreOptions};
use rand::rngs::StdRng;
use std::path::{Path, PathBuf};
use std::{fs, io};

pub struct KilledStore {
    path: PathBuf,
    pub questions: Vec<Question>,
}

pub fn cases() -> Vec<Case> {
    let case = |name: &str, damage, is_promised| Case { name: name.into(), damage, is_promised };
    vec![
        case("none", Damage::None, true),
        case("1 in 1,000 bits flipped", Damage::Flips(0.001), true),
        case("5% of pages zeroed", Damage::Pages(0.05, Fate::Zeroed), true),
        case("5% of pages filled with garbage", Damage::Pages(0.05, Fate::Garbage), true),
        case("first 25% overwritten", Damage::Burst(0.25, Burst::Head), true),
        case("a run of 25% overwritten", Damage::Burst(0.25, Burst::Anywhere), true),
        case("last 25% cut off", Damage::Burst(0.25, Burst::Tail), true),
        case("70% of pages zeroed", Damage::Pages(0.7, Fate::Zeroed), false),
    ]
}

impl KilledStore {
    /// Makes `commits` of one record each, and copies the store's files while it is still open.
    pub fn new(dir: &Path, commits: u64, queries: usize, rng: &mut StdRng) -> Result<KilledStore> {
        let running = dir.join("running");
        let path = dir.join("killed");
        let options = StoreOptions::new().one_host(true).buffered(true).memtable_bytes(usize::MAX);
        let store = Store::open_with(&running, &options)?;
        let data = store.keyspace(Store::DEFAULT_KEYSPACE)?;
        let mut members = Sample::new(queries);
        for done in 0..commits {
            let key = random_key(rng);
            let value = random_key(rng);
            data.put(&key, &value)?;
            members.offer(&key, &value, rng);
            if done % 4096 == 0 {
                progress::show("committing", done, commits);
            }
        }
        store.sync()?;
        for (from, to) in files_to_copy(&running, &path).during("copy", &running)? {
            fs::copy(&from, &to).during("copy", &from)?;
        }
        let mut questions = members.kept;
        let others = (0..questions.len()).map(|_| Question { key: random_key(rng), value: None });
        questions.extend(others);
        Ok(KilledStore { path, questions })
    }

    pub fn trial(&self, case: Case, rng: &mut StdRng) -> Result<Trial> {
        let damaged = self.path.with_file_name("damaged");
        for (from, to) in files_to_copy(&self.path, &damaged).during("copy", &self.path)? {
            let is_log = from.extension().is_some_and(|it| it == "log");
            let damage = if is_log { case.damage } else { Damage::None };
            let bytes = from.metadata().during("read", &from)?.len();
            Plan::blind(damage, bytes, rng).write(&from, &from, &to, rng)?;
        }
        let mut trial = self.ask(case.clone(), &damaged)?;
        let options = StoreOptions::new().one_host(true);
        trial.repair = match Store::repair(&damaged, &options, Discard::Nothing, &progress::bar()) {
            Ok(report) if !report.is_recoverable() => Repair::Refused,
            Ok(report) if report.files.iter().any(|file| file.is_in_doubt) => Repair::Refused,
            Ok(report) => {
                let after = self.ask(case, &damaged)?;
                match (after.wrong + after.unanswered, report.is_healthy()) {
                    (0, true) => Repair::Needless,
                    (0, false) => Repair::Whole,
                    _ => Repair::Different,
                }
            }
            Err(error) if error.is_data_loss() => Repair::Refused,
            Err(error) => return Err(error.into()),
        };
        // The end of a log may not have been written to yet.
        trial.may_be_unharmed = true;
        fs::remove_dir_all(&damaged).during("remove", &damaged)?;
        Ok(trial)
    }

    fn ask(&self, case: Case, path: &Path) -> Result<Trial> {
        let mut trial = Trial::new(case);
        match Store::open_with(path, &StoreOptions::new().read_only(true)) {
            // It says that its last writes may be lost, and so vouches for no answer.
            Ok(store) if !store.statistics().warnings.is_empty() => {
                trial.unanswered = self.questions.len() as u64;
            }
            Ok(store) => {
                let data = Data::Keyspace(store.keyspace(Store::DEFAULT_KEYSPACE)?);
                trial.ask(&data, &self.questions)?;
            }
            Err(error) if error.is_data_loss() => trial.unanswered = self.questions.len() as u64,
            Err(error) => return Err(error.into()),
        }
        Ok(trial)
    }
}

/// Makes the folder `to`, and pairs each file of `from` with its place there. Those of less than a
/// page hold no data, and are left out.
fn files_to_copy(from: &Path, to: &Path) -> io::Result<Vec<(PathBuf, PathBuf)>> {
    fs::create_dir(to)?;
    let mut pairs = Vec::new();
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        if entry.path().metadata()?.len() >= 4096 {
            pairs.push((entry.path(), to.join(entry.file_name())));
        }
    }
    pairs.sort();
    Ok(pairs)
}
