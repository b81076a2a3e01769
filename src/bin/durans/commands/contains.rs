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
            Answer::Likely { error, .. } if error <= set.error() => Reply::Likely,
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
            let answers = match &data {
                Data::Set(set) => {
                    set.query_many(keys).into_iter().map(|it| Reply::of(it, set)).collect()
                }
                _ => vec![Reply::Unknown; keys.len()],
            };
            for (key, mut reply) in keys.iter().zip(answers) {
                // Only the error of a single query tells lost data from a server that is down.
                if reply == Reply::Unknown {
                    match ask(&data, key) {
                        Ok(sure) => reply = sure,
                        Err(error) if !error.is_data_loss() => return Err(error.into()),
                        Err(first) if status != Status::Lost => warn(first),
                        Err(_) => {}
                    }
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

fn ask(data: &Data, key: &[u8]) -> durans::Result<Reply> {
    let (found, present) = match data {
        Data::Set(set) if set.error() > 0.0 => (set.contains(key)?, Reply::Likely),
        Data::Set(set) => (set.contains(key)?, Reply::Yes),
        Data::Table(table) => (table.contains(key)?, Reply::Yes),
        Data::Keyspace(keyspace) => (keyspace.contains(key)?, Reply::Yes),
    };
    Ok(if found { present } else { Reply::No })
}
