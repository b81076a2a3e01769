//! Settles the type of a build's keys, and how each of its inputs is then read.

use crate::data::Data;
use crate::input::{Input, Look, Options, Origin, Sample, name_of};
use crate::key_type::TypeName;
use crate::spelling::Spelling;
use crate::status::{Failure, Result};
use crate::target::as_segment;
use durans::list::Format;
use durans::{KeyType, OpenOptions};
use std::path::Path;

pub struct Typing {
    pub key_type: KeyType,
    /// Why the keys have that type, unless a flag has said so.
    reason: Option<String>,
}

impl Typing {
    /// The type that a flag names; or else that of the `earlier` file, or of an input that is a
    /// segment; or else the one that the text shows.
    pub fn settle(
        inputs: &mut [Origin],
        reading: &Options,
        earlier: Option<(&Path, KeyType)>,
    ) -> Result<Typing> {
        reading.check()?;
        let mut known = Vec::from_iter(earlier.map(|(path, key_type)| (path.to_owned(), key_type)));
        let mut texts = Vec::new();
        let mut first_stored = None;
        for origin in inputs {
            match as_segment(&origin.path, &OpenOptions::new())? {
                Some(segment) => {
                    known.push((origin.path.clone(), segment.info().key_type));
                    let first = Data::of(segment)?.first().ok().flatten();
                    first_stored = first_stored.or(first.map(|(key, _)| key));
                }
                // One program may fill several pipes in turn, so a second is not opened ahead.
                None if origin.is_pipe() && texts.iter().any(|it: &&mut Origin| it.is_pipe()) => {}
                None => texts.push(origin),
            }
        }
        let mut samples = texts.into_iter().map(|origin| Sample::of(origin, reading));
        if let Some(name) = reading.stated().name {
            let key_type = match known.iter().find(|(_, key_type)| name.describes(*key_type)) {
                Some(&(_, known)) if known != KeyType::Hex || name == TypeName::Hex => known,
                _ if name != TypeName::Hash(None) => name.key_type(None)?,
                _ => {
                    let first = samples.find_map(|it| it.map(|it| it.first_hash()).transpose());
                    name.key_type(first.transpose()?.or(first_stored).as_deref())?
                }
            };
            return Ok(Typing { key_type, reason: None });
        }
        let typed = known.iter().find(|(_, key_type)| *key_type != KeyType::Text);
        if let Some((path, key_type)) = typed.or(known.first()) {
            let reason = format!("the keys of {} are of the type {key_type}", path.display());
            return Ok(Typing { key_type: *key_type, reason: Some(reason) });
        }
        for sample in samples.filter(|_| !reading.raw && !reading.escaped) {
            let sample = sample?;
            let key_type = match sample.look() {
                Look::Addresses => KeyType::Ip,
                Look::List(Format::Hashes) => {
                    TypeName::Hash(None).key_type(sample.first_hash().as_deref())?
                }
                Look::List(_) => KeyType::Domain,
                Look::Text | Look::Names | Look::Doubtful => continue,
            };
            let reason = format!("the first keys of {} are of the type {key_type}", sample.name);
            return Ok(Typing { key_type, reason: Some(reason) });
        }
        Ok(Typing { key_type: KeyType::Text, reason: Some("it may be plain text too".into()) })
    }

    /// Opens an input that is text.
    pub fn open(&self, mut origin: Origin, reading: &Options) -> Result<Input> {
        let mut reading = reading.clone();
        let key_type = self.key_type;
        reading.spelling = Some(match key_type {
            KeyType::Text => Spelling::TEXT,
            _ => Spelling::Typed { key_type, is_named: self.reason.is_none() },
        });
        reading.why_typed = self.advice();
        let is_guessing = self.reason.is_some() && !reading.raw && !reading.escaped;
        if key_type == KeyType::Domain {
            let sample = Sample::of(&mut origin, &reading)?;
            if let Some(advice) = self.advice().filter(|_| sample.look() == Look::Addresses) {
                return Err(Failure::new(format!(
                    "{}: these are addresses; {advice}",
                    name_of(&origin.path)
                )));
            }
            reading.recognised = Some(sample.format_of_domains());
        } else if let Some(reason) =
            self.reason.as_ref().filter(|_| key_type == KeyType::Text && is_guessing)
        {
            let sample = Sample::of(&mut origin, &reading)?;
            sample.require_text(reason)?;
            // Among words, a later line that looks like a rule is likelier to be a word too.
            reading.why_text = (sample.look() != Look::Text).then(|| reason.clone());
        } else if key_type == KeyType::Text && self.reason.is_some() && reading.escaped {
            Sample::of(&mut origin, &reading)?.mention_type();
        }
        Input::open(origin, &reading, Some("reading"))
    }

    /// What to say of a key that is not of the type, if no flag has named that.
    pub fn advice(&self) -> Option<String> {
        let name = TypeName::of(self.key_type);
        let reason = self.reason.as_ref()?;
        let other = match self.key_type {
            KeyType::Hash(_) => "a flag such as --key-type hash-256 names another length, ",
            KeyType::Ip => "--key-type domain takes names with addresses among them, ",
            _ => "",
        };
        Some(format!(
            "{reason}, as {name} reads them; {other}--key-type text takes each key as it is written"
        ))
    }
}
