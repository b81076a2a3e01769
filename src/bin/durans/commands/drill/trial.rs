//! One row of a drill: damage a copy, ask it every question as it is, and only then repair it.

use super::damage::{Damage, Plan};
use super::promises::Case;
use super::subject::{Question, Subject};
use crate::commands::contains::Reply;
use crate::data::Data;
use crate::output::progress;
use crate::status::{IoContext, Result};
use durans::{Error, OpenOptions, Segment};
use rand::rngs::StdRng;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use xxhash_rust::xxh3::xxh3_128;

#[derive(Clone, Copy, PartialEq)]
pub enum Repair {
    /// The copy was found healthy.
    Needless,
    /// The repaired file is the original, byte for byte.
    Identical,
    /// The repaired store has every commit.
    Whole,
    /// The damage was found to be past recovery, and nothing was written.
    Refused,
    /// A file that differs from the original was passed off as repaired.
    Different,
}

pub struct Trial {
    pub case: Case,
    pub right: u64,
    pub wrong: u64,
    pub unanswered: u64,
    pub probes: u64,
    pub repair: Repair,
    /// The damage may fall only on bytes that hold nothing.
    pub may_be_unharmed: bool,
}

impl Trial {
    pub fn new(case: Case) -> Trial {
        let (repair, may_be_unharmed) = (Repair::Refused, false);
        Trial { case, right: 0, wrong: 0, unanswered: 0, probes: 0, repair, may_be_unharmed }
    }

    pub fn run(case: Case, subject: &Subject, rng: &mut StdRng) -> Result<Trial> {
        let damaged = subject.path.with_file_name("damaged");
        let plan = Plan::new(case.damage, &subject.segment, rng);
        plan.write(&subject.path, &subject.stranger, &damaged, rng)?;
        let mut trial = Trial::new(case);
        let options = OpenOptions::new().avoid_pages(plan.unreadable().iter().copied());
        match Segment::open_with(&damaged, &options) {
            Ok(segment) => {
                trial.ask(&Data::of(segment.clone())?, &subject.questions)?;
                trial.repair = repair(&segment, &subject.path)?;
            }
            Err(error @ Error::Io { .. }) => return Err(error.into()),
            Err(_) => trial.unanswered = subject.questions.len() as u64,
        }
        fs::remove_file(&damaged).during("remove", &damaged)?;
        Ok(trial)
    }

    pub fn is_kept(&self) -> bool {
        let is_damaged = !matches!(self.case.damage, Damage::None);
        let is_due = match self.repair {
            Repair::Needless => !is_damaged || self.may_be_unharmed,
            Repair::Identical | Repair::Whole => is_damaged,
            Repair::Refused | Repair::Different => false,
        };
        let is_whole = self.unanswered == 0 && is_due;
        self.wrong == 0 && (is_whole || (!self.case.is_promised && self.repair_is_honest()))
    }

    fn repair_is_honest(&self) -> bool {
        matches!(self.repair, Repair::Identical | Repair::Refused)
    }

    pub fn probes_a_query(&self) -> f64 {
        self.probes as f64 / (self.right + self.wrong + self.unanswered).max(1) as f64
    }

    pub fn ask(&mut self, data: &Data, questions: &[Question]) -> Result<()> {
        let before = durans::probe_count();
        for (done, question) in questions.iter().enumerate() {
            match is_right(data, question)? {
                Some(true) => self.right += 1,
                Some(false) => self.wrong += 1,
                None => self.unanswered += 1,
            }
            if done % 256 == 0 {
                progress::show("querying", done as u64, questions.len() as u64);
            }
        }
        self.probes = durans::probe_count() - before;
        Ok(())
    }
}

/// Whether the answer is right, or `None` if there is no answer.
fn is_right(data: &Data, question: &Question) -> Result<Option<bool>> {
    if let Data::Set(set) = data {
        let reply = Reply::of(set.query(&question.key), set);
        let is_right = (reply != Reply::No) == question.value.is_some();
        return Ok((reply != Reply::Unknown).then_some(is_right));
    }
    match data.get(&question.key) {
        Ok(value) => Ok(Some(value.map(|value| xxh3_128(&value)) == question.value)),
        Err(error) if error.is_data_loss() => Ok(None),
        Err(error) => Err(error.into()),
    }
}

fn repair(segment: &Segment, healthy: &Path) -> Result<Repair> {
    let repaired = healthy.with_file_name("repaired");
    let report = match segment.repair_to(&repaired, &progress::bar()) {
        Ok(report) => report,
        Err(error) if error.is_data_loss() && !repaired.exists() => return Ok(Repair::Refused),
        Err(error) => return Err(error.into()),
    };
    let is_identical = are_identical(&repaired, healthy).during("compare", &repaired)?;
    fs::remove_file(&repaired).during("remove", &repaired)?;
    Ok(match (is_identical, report.is_healthy()) {
        (true, true) => Repair::Needless,
        (true, false) => Repair::Identical,
        (false, _) => Repair::Different,
    })
}

fn are_identical(one: &Path, other: &Path) -> io::Result<bool> {
    let open = |path| File::open(path).map(|file| BufReader::with_capacity(256 << 10, file));
    let mut one = open(one)?;
    let mut other = open(other)?;
    loop {
        let these = one.fill_buf()?;
        let those = other.fill_buf()?;
        let len = these.len().min(those.len());
        if len == 0 || these[..len] != those[..len] {
            return Ok(these.is_empty() && those.is_empty());
        }
        one.consume(len);
        other.consume(len);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_kept(is_promised: bool, wrong: u64, unanswered: u64, repair: Repair) -> bool {
        let case = Case { name: String::new(), damage: Damage::Flips(0.001), is_promised };
        Trial { right: 10, wrong, unanswered, repair, ..Trial::new(case) }.is_kept()
    }

    #[test]
    fn inside_the_promise_any_shortfall_fails() {
        assert!(is_kept(true, 0, 0, Repair::Identical));
        assert!(!is_kept(true, 1, 0, Repair::Identical));
        assert!(!is_kept(true, 0, 1, Repair::Identical));
        for repair in [Repair::Needless, Repair::Refused, Repair::Different] {
            assert!(!is_kept(true, 0, 0, repair));
        }
    }

    #[test]
    fn past_the_promise_only_a_falsehood_fails() {
        assert!(is_kept(false, 0, 5, Repair::Refused));
        assert!(!is_kept(false, 1, 5, Repair::Refused));
        assert!(!is_kept(false, 0, 5, Repair::Different));
        assert!(!is_kept(false, 0, 0, Repair::Needless));
    }
}
