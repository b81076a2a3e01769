//! The healthy segment of a drill, and the questions whose answers are known.

use crate::commands::build::{Builder, Shape, Typing};
use crate::data::Data;
use crate::input::{Options, Origin};
use crate::output::progress;
use crate::status::Result;
use durans::{Answer, BuildOptions, KeyType, Kind, Segment, SetBuilder};
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_128;

pub struct Subject {
    pub path: PathBuf,
    pub segment: Segment,
    /// Another segment, to take foreign pages from.
    pub stranger: PathBuf,
    pub questions: Vec<Question>,
}

pub struct Question {
    pub key: Vec<u8>,
    /// The hash of a member's value, which in a set is empty; `None` for a non-member.
    pub value: Option<u128>,
}

pub struct Recipe<'a> {
    pub dir: &'a Path,
    pub options: BuildOptions,
    pub keyless: bool,
    pub queries: usize,
}

impl Recipe<'_> {
    pub fn generate(self, count: u64, rng: &mut StdRng) -> Result<Subject> {
        let options = self.options.clone().keyless(self.keyless).progress(progress::bar());
        let mut builder = SetBuilder::with_options(self.path(), options);
        let mut members = Sample::new(self.queries);
        for done in 0..count {
            let key = random_key(rng);
            builder.insert(&key)?;
            members.offer(&key, b"", rng);
            if done % 65_536 == 0 {
                progress::show("generating", done, count);
            }
        }
        builder.finish()?;
        self.finish(members, rng)
    }

    pub fn read(self, path: &Path, reading: &Options, rng: &mut StdRng) -> Result<Subject> {
        let mut origin = Origin::new(path);
        let typing = Typing::settle(std::slice::from_mut(&mut origin), reading, None)?;
        let mut input = typing.open(origin, reading)?;
        let mut members = Sample::new(self.queries);
        let shape = Shape { name: input.name().into(), has_values: input.has_values() };
        let mut builder = Builder::new(
            &self.path(),
            self.options.clone().key_type(typing.key_type),
            self.keyless,
            &shape,
        )?;
        while let Some(record) = input.read()? {
            builder.insert(&record.key, &record.value)?;
            if !shape.has_values {
                members.offer(&record.key, b"", rng);
            }
        }
        builder.finish_if::<durans::Error>(|_| Ok(()))?;
        // Which of a repeated key's values wins is known only once the table is built.
        if input.has_values() {
            members = self.stored_members(rng)?;
        }
        self.finish(members, rng)
    }

    /// The user's file may be damaged already, so the drill starts from a clean copy of it.
    pub fn copy(self, segment: &Segment, rng: &mut StdRng) -> Result<Subject> {
        segment.repair_to(self.path(), &progress::bar())?;
        let members = match segment.info().kind {
            Kind::KeylessSet => Sample::new(0),
            _ => self.stored_members(rng)?,
        };
        self.finish(members, rng)
    }

    fn path(&self) -> PathBuf {
        self.dir.join("healthy")
    }

    fn stored_members(&self, rng: &mut StdRng) -> Result<Sample> {
        let data = Data::of(Segment::open(self.path())?)?;
        let mut scan = data.iter();
        let mut members = Sample::new(self.queries);
        while let Some((key, value)) = scan.next_ref().transpose()? {
            members.offer(key, value, rng);
        }
        Ok(members)
    }

    fn finish(self, members: Sample, rng: &mut StdRng) -> Result<Subject> {
        let segment = Segment::open(self.path())?;
        let mut questions = members.kept;
        let key_type = segment.info().key_type;
        let strangers =
            (0..self.queries).map(|_| Question { key: random_key_of(key_type, rng), value: None });
        // A keyless set's built-in false positives are no sign of damage.
        let keyless = segment.clone().into_set().ok();
        let is_fair = |question: &Question| {
            !keyless
                .as_ref()
                .is_some_and(|set| matches!(set.query(&question.key), Answer::Likely { .. }))
        };
        questions.extend(strangers.filter(is_fair));
        if key_type != KeyType::Text {
            // A stranger may lie in a range, and a member be excepted.
            let healthy = Data::of(segment.clone())?;
            for Question { key, value } in &mut questions {
                *value = healthy.get(key)?.map(|value| xxh3_128(&value));
            }
        }
        questions.shuffle(rng);

        let stranger = self.dir.join("stranger");
        let mut builder = SetBuilder::with_options(&stranger, self.options.clone());
        (0..20_000).try_for_each(|_| builder.insert(random_key(rng)))?;
        builder.finish()?;
        Ok(Subject { path: self.path(), segment, stranger, questions })
    }
}

/// 128 random bits, which no other key will match.
pub fn random_key(rng: &mut StdRng) -> Vec<u8> {
    format!("{:032x}", rng.random::<u128>()).into_bytes()
}

fn random_key_of(key_type: KeyType, rng: &mut StdRng) -> Vec<u8> {
    match key_type {
        KeyType::U64 => rng.random::<u64>().to_string().into(),
        KeyType::Ip => Ipv4Addr::from_bits(rng.random()).to_string().into(),
        KeyType::Hash(bytes) => {
            hex::encode(Vec::from_iter((0..bytes).map(|_| rng.random::<u8>()))).into()
        }
        KeyType::Domain => [&random_key(rng)[..], b".example"].concat(),
        KeyType::Tuple => [&b"[\""[..], &random_key(rng), b"\"]"].concat(),
        _ => random_key(rng),
    }
}

/// A uniform sample of a stream of members.
pub struct Sample {
    pub kept: Vec<Question>,
    most: usize,
    seen: u64,
}

impl Sample {
    pub fn new(most: usize) -> Sample {
        Sample { kept: Vec::new(), most, seen: 0 }
    }

    pub fn offer(&mut self, key: &[u8], value: &[u8], rng: &mut StdRng) {
        let question = || Question { key: key.to_vec(), value: Some(xxh3_128(value)) };
        self.seen += 1;
        if self.kept.len() < self.most {
            self.kept.push(question());
        } else if let Some(place) = usize::try_from(rng.random_range(0..self.seen))
            .ok()
            .and_then(|at| self.kept.get_mut(at))
        {
            *place = question();
        }
    }
}
