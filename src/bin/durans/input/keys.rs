//! The keys that a query is about: its arguments, or the lines of a list.

use super::published::Published;
use super::{Input, Options, Origin, key_argument};
use crate::allow::Risk;
use crate::escape::quoted;
use crate::output::Output;
use crate::spelling::Spelling;
use crate::status::{Failure, Result};
use crate::target::Place;
use durans::KeyType;
use durans::list::{Flaw, Format};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

/// Enough keys to overlap their reads, and at most 16 MiB of them.
const BATCH: usize = 256;

const NO_KEY: &str = "give a KEY, or --keys LIST";

#[derive(clap::Args)]
#[group(skip)]
pub struct Keys {
    /// The keys, taken as they are typed
    #[arg(value_name = "KEY", allow_negative_numbers = true, conflicts_with_all = ["list", "key", "encoding", "comment", "skip_lines"])]
    typed: Vec<OsString>,

    /// Read the keys from a file, or from standard input with -
    #[arg(long = "keys", value_name = "LIST")]
    list: Option<PathBuf>,

    #[command(flatten)]
    pub options: Options,
}

impl Keys {
    /// Fails if no key is given.
    pub fn require_some(&self) -> Result<()> {
        if self.is_given() { Ok(()) } else { Err(Failure::new(NO_KEY)) }
    }

    /// Readies the keys for a query of `place`. `--with` takes every word after it, so this fails
    /// if it has taken the keys, or seems to have taken one.
    pub fn ask_of(&mut self, place: &Place) -> Result<()> {
        const ADVICE: &str = "put keys before --with";
        if !self.is_given() && !place.with.is_empty() {
            return Err(Failure::new(format!("{NO_KEY} ({ADVICE}, or after --)")));
        }
        self.require_some()?;
        let mut words = place.with.iter().skip(1).filter(|_| !self.typed.is_empty());
        if let Some(word) = words.find(|word| !may_be_source(word, place)) {
            let word = word.display();
            return Err(Failure::new(format!(
                "{word}: there is no such file, and --with would take it for a copy that is lost; \
                 {ADVICE}, or write a missing copy as ./{word}"
            )));
        }
        self.options.memory = place.budget.bytes;
        self.options.is_answered = true;
        Ok(())
    }

    /// Has the keys read for the data at `path`, whose keys are of `key_type`.
    pub fn spell_for(&mut self, path: &Path, key_type: KeyType) -> Result<Spelling> {
        self.options.check()?;
        let spelling = self.options.stated().spelling(path, key_type)?;
        // What is deleted from a keyspace of domains may be rules.
        let has_rules =
            key_type == KeyType::Domain && !self.options.is_answered && self.list.is_some();
        self.options.recognised = has_rules.then_some(Format::Domains);
        Ok(*self.options.spelling.insert(spelling))
    }

    fn is_given(&self) -> bool {
        self.list.is_some() || !self.typed.is_empty()
    }

    /// Whether there is just one key, and it was typed.
    pub fn is_single(&self) -> bool {
        self.typed.len() == 1
    }

    /// Calls `answer` on the keys in order, a batch at a time. Every key that has arrived is
    /// answered, and the answer flushed, before waiting for another.
    pub fn for_each_batch(
        &self,
        out: &mut Output,
        mut answer: impl FnMut(&[Vec<u8>], &mut Output) -> Result<()>,
    ) -> Result<()> {
        let Some(list) = &self.list else {
            return answer(&self.typed()?, out);
        };
        let mut input = Input::open(Origin::new(list), &self.options.for_query(), None)?;
        let mut batch = vec![Vec::new(); BATCH];
        while !out.is_closed() {
            let Some(first) = input.read()? else { break };
            batch[0].clone_from(&first.key);
            let mut len = 1;
            while len < BATCH {
                let Some(record) = input.read_arrived() else { break };
                batch[len].clone_from(&record.key);
                len += 1;
            }
            answer(&batch[..len], out)?;
            out.flush()?;
        }
        Ok(())
    }

    fn typed(&self) -> Result<Vec<Vec<u8>>> {
        if self.typed == ["-"] {
            Risk::Dash
                .refuse("- is not standard input here; to read keys from that, give --keys -")?;
        }
        let mut keys = Vec::new();
        let key = |text: &OsStr| key_argument(text, self.options.escaped, self.options.spelling());
        for typed in &self.typed {
            match self.options.list().filter(|_| self.options.format.is_some()) {
                None => keys.push(key(typed)?),
                Some(list) => {
                    for text in self.spelled_as_in(list, &typed.to_string_lossy())? {
                        keys.push(key(text.as_ref())?);
                    }
                }
            }
        }
        Ok(keys)
    }

    /// The keys of a line of `format`, or of a bare name for a list of domains.
    fn spelled_as_in(&self, format: Format, typed: &str) -> Result<Vec<String>> {
        let what = if format == Format::Hashes { "a hash" } else { "a domain" };
        match Published::new(format, &self.options.for_query()).keys_of(typed) {
            (keys, None | Some(Flaw::Inapplicable)) if !keys.is_empty() => Ok(keys),
            _ => Err(Failure::new(format!("{} is not {what}", quoted(typed)))),
        }
    }
}

/// Whether `word` is a file, lies in a folder, or is named like PATH or the first of its other
/// sources: with the same extension, as another piece, or with something added.
fn may_be_source(word: &Path, place: &Place) -> bool {
    let is_piece = |path: &Path| {
        let numbers = path.extension().and_then(|ending| ending.to_str()?.split_once("of"));
        numbers.is_some_and(|(number, parts)| {
            [number, parts].iter().all(|it| it.parse::<u16>().is_ok())
        })
    };
    let is_alike = |source: &Path| {
        word.extension().is_some()
            && (word.extension() == source.extension() || word.file_stem() == source.file_name())
    };
    let has_folder = word.parent().is_some_and(Path::is_dir) || word.has_root();
    word.symlink_metadata().is_ok()
        || has_folder
        || word.to_str().is_some_and(|word| word.starts_with("s3") && word.contains("://"))
        || is_piece(word)
        || place.sources().take(2).any(is_alike)
}
