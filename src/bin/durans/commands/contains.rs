//! `durans contains`.

use crate::data::Data;
use crate::domain;
use crate::input::Keys;
use crate::output::{Output, warn};
use crate::remedy;
use crate::status::{Failure, Result, Status};
use crate::target::Target;
use durans::{Answer, KeyType, Set};

/// Say for each key whether it is there: yes, no, likely or unknown
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans contains words.set aardvark zzyzx
  durans contains blocked.set www.Ads.example --why
  durans contains networks.set 192.0.2.7
  tail -f hosts.log | durans contains blocked.set --keys -
  durans contains a/words.set aardvark --with b/words.set")]
pub struct Args {
    #[command(flatten)]
    target: Target,

    /// Add the rule, the network or the key that has decided each answer
    #[arg(long)]
    why: bool,

    /// Take every name in the file to cover its subdomains, even one that is listed as exact
    #[arg(long, conflicts_with = "key_type")]
    subdomains: bool,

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
    pub fn run(mut self, out: &mut Output) -> Result<Status> {
        self.keys.ask_of(&self.target.place)?;
        let data = self.target.open()?;
        let key_type = data.key_type()?;
        let spelling = self.keys.spell_for(&self.target.place.path, key_type)?;
        if self.subdomains && !matches!(key_type, KeyType::Text | KeyType::Domain) {
            let cause =
                format!("its keys are of the type {key_type}, which --subdomains contradicts");
            return Err(Failure::at(&self.target.place.path, cause));
        }
        let mut status = Status::Done;
        let mut asker = Asker { data: &data, has_warned: false };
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
                    reply = asker.ask(key)?;
                }
                let mut above = None;
                if self.subdomains {
                    (reply, above) = asker.ask_above(key, reply)?;
                }
                let (word, outcome) = reply.meaning();
                status = status.max(outcome);
                let key_shown = spelling.shown(key)?;
                if !self.why {
                    out.fields(&[word.as_bytes(), &key_shown])?;
                    continue;
                }
                let decisive = above.as_ref().unwrap_or(key);
                let reason = if reply == Reply::Unknown { None } else { data.why(decisive)? };
                let reason = reason.as_deref().map(|it| spelling.shown(it)).transpose()?;
                out.fields(&[word.as_bytes(), &key_shown, &reason.unwrap_or_default()])?;
            }
            Ok(())
        })?;
        Ok(status)
    }
}

/// Asks for one key at a time, and warns of the first loss.
struct Asker<'a> {
    data: &'a Data,
    has_warned: bool,
}

impl Asker<'_> {
    fn ask(&mut self, key: &[u8]) -> Result<Reply> {
        match self.data.contains(key) {
            Ok(true) if self.data.error() > 0.0 => Ok(Reply::Likely),
            Ok(true) => Ok(Reply::Yes),
            Ok(false) => Ok(Reply::No),
            Err(error) if !error.is_data_loss() => Err(error.into()),
            Err(loss) => {
                if !std::mem::replace(&mut self.has_warned, true) {
                    warn(remedy::explained(&loss));
                }
                Ok(Reply::Unknown)
            }
        }
    }

    /// The reply for `key`, whose own is `reply`, and its parents: `no` only if each of them is, or if
    /// an exception says so. Gives the parent that is there, if one is.
    fn ask_above(&mut self, key: &[u8], mut reply: Reply) -> Result<(Reply, Option<Vec<u8>>)> {
        let has_exceptions = self.data.key_type()? == KeyType::Domain;
        let is_settled = match reply {
            Reply::Yes | Reply::Likely => true,
            Reply::No => has_exceptions && self.data.why(key)?.is_some(),
            Reply::Unknown => has_exceptions,
        };
        for name in domain::with_parents(key).into_iter().filter(|name| !is_settled && name != key)
        {
            match self.ask(&name)? {
                Reply::No => {}
                Reply::Unknown => reply = Reply::Unknown,
                found => return Ok((found, Some(name))),
            }
        }
        Ok((reply, None))
    }
}
