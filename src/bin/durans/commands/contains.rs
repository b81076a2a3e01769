//! `durans contains`.

use crate::data::Data;
use crate::domain;
use crate::input::Keys;
use crate::output::records::shown;
use crate::output::{Output, warn};
use crate::remedy;
use crate::spelling::Misses;
use crate::status::{Result, Status};
use crate::target::Target;
use durans::{Answer, Set};

/// Say for each key whether it is there: yes, no, likely or unknown
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans contains words.set aardvark zzyzx
  durans contains blocked.set www.Ads.example --subdomains
  tail -f hosts.log | durans contains blocked.set --keys -
  durans contains a/words.set aardvark --with b/words.set")]
pub struct Args {
    #[command(flatten)]
    target: Target,

    /// A domain is there if it or any domain above it is, in lower case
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
        let key_type = self.keys.options.key_type();
        let mut misses = Misses::new(&self.target.place.path, &data, key_type);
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
                if self.subdomains {
                    reply = asker.ask_above(key, reply)?;
                } else if reply == Reply::No {
                    misses.review(&data, key);
                }
                let (word, outcome) = reply.meaning();
                status = status.max(outcome);
                out.fields(&[word.as_bytes(), &shown(key_type, key)?])?;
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

    /// The reply for `key`, whose own is `reply`, and its parents: `no` only if each of them is.
    fn ask_above(&mut self, key: &[u8], mut reply: Reply) -> Result<Reply> {
        for name in domain::with_parents(key).iter().filter(|&name| name != key) {
            if matches!(reply, Reply::Yes | Reply::Likely) {
                break;
            }
            reply = Some(self.ask(name)?).filter(|&it| it != Reply::No).unwrap_or(reply);
        }
        Ok(reply)
    }
}
