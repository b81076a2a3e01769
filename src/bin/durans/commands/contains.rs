//! `durans contains`.

use crate::input::Keys;
use crate::output::{Output, warn};
use crate::status::{Result, Status};
use crate::target::{Data, Target};
use durans::{Answer, Set};

/// Say for each key whether it is there: yes, no, likely or unknown
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans contains words.set aardvark zzyzx
  tail -f hosts.log | durans contains blocked.set --keys -
  durans contains a/words.set aardvark --with b/words.set")]
pub struct Args {
    #[command(flatten)]
    target: Target,

    #[command(flatten)]
    keys: Keys,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reply {
    Yes,
    No,
    /// As sure as the set was built to be.
    Likely,
    Unknown,
}

impl Reply {
    pub fn of(answer: Answer, set: &Set) -> Reply {
        match answer {
            Answer::Yes => Reply::Yes,
            Answer::No => Reply::No,
            Answer::Likely { error } if error <= set.error() => Reply::Likely,
            Answer::Likely { .. } | Answer::Unknown => Reply::Unknown,
        }
    }

    fn meaning(self) -> (&'static str, Status) {
        match self {
            Reply::Yes => ("yes", Status::Done),
            Reply::Likely => ("likely", Status::Done),
            Reply::No => ("no", Status::Negative),
            Reply::Unknown => ("unknown", Status::Lost),
        }
    }
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        self.keys.require_some(&self.target.place.with)?;
        let data = self.target.open()?;
        let mut status = Status::Done;
        self.keys.for_each_batch(out, |keys, out| {
            for (key, reply) in keys.iter().zip(replies(&data, keys)?) {
                if reply == Reply::Unknown && status != Status::Lost {
                    explain(&data, key)?;
                }
                let (word, outcome) = reply.meaning();
                status = status.max(outcome);
                out.fields(&[word.as_bytes(), key])?;
            }
            Ok(())
        })?;
        Ok(status)
    }
}

fn replies(data: &Data, keys: &[Vec<u8>]) -> Result<Vec<Reply>> {
    if let Data::Set(set) = data {
        return Ok(set.query_many(keys).into_iter().map(|answer| Reply::of(answer, set)).collect());
    }
    let reply = |key: &Vec<u8>| match contains(data, key) {
        Ok(found) => Ok(if found { Reply::Yes } else { Reply::No }),
        Err(error) if error.is_data_loss() => Ok(Reply::Unknown),
        Err(error) => Err(error.into()),
    };
    keys.iter().map(reply).collect()
}

fn contains(data: &Data, key: &[u8]) -> durans::Result<bool> {
    match data {
        Data::Set(set) => set.contains(key),
        Data::Table(table) => table.contains(key),
        Data::Keyspace(keyspace) => keyspace.contains(key),
    }
}

/// Says why a key is unknown. An outage is a failure, and no sign that data is lost.
fn explain(data: &Data, key: &[u8]) -> Result<()> {
    match contains(data, key) {
        Err(error) if error.is_data_loss() => warn(error),
        other => drop(other?),
    }
    Ok(())
}
