//! `--minus` and `--intersect`: the lists that decide which keys are kept.
//!
//! A list in text becomes a scratch set first, so that no list has to fit in memory.

use super::source::{Source, stored};
use super::spare::Spare;
use super::typing::Typing;
use crate::allow::Risk;
use crate::data::Data;
use crate::input::{Options, Origin, name_of};
use crate::status::{Failure, Result};
use durans::{KeyType, Segment, SetBuilder};
use std::collections::BTreeSet;
use std::path::Path;

/// The list at `path`, as a segment whose keys are of the build's type.
pub fn open(path: &Path, typing: &Typing, reading: &Options, spare: &Spare) -> Result<Segment> {
    let list = match stored(path, reading)? {
        Some(list) if list.info().key_type == typing.key_type => list,
        _ => {
            let mut source = Source::open(Origin::new(path), typing, &reading.for_filter())?;
            let file = spare.file()?;
            let mut builder =
                SetBuilder::with_options(&file, spare.options().key_type(typing.key_type));
            while source.take(|key, _| builder.insert(key))?.is_some() {}
            builder.finish()?;
            Segment::open(file)?
        }
    };
    let data = Data::of(list.clone())?;
    if data.error() > 0.0 {
        Risk::Keyless.refuse(format!(
            "{}: this set is keyless, and matches any other key with a chance of {:.1e}",
            path.display(),
            data.error()
        ))?;
    }
    if typing.key_type == KeyType::Domain
        && let Some(name) = misplaced_exception(&data)?
    {
        return Err(Failure::new(format!(
            "{}: its exception for {name} is under none of its own rules, and so does nothing here; write that as a plain rule, or give the list as an INPUT, where exceptions hold against the others",
            name_of(path)
        )));
    }
    Ok(list)
}

/// The name of an exception that none of the list's rules is above, in a list that seems to be of names
/// to allow. A published blocklist has a few such exceptions too, among far more rules for subdomains.
fn misplaced_exception(list: &Data) -> Result<Option<String>> {
    // The name backwards, so that those under a domain are next to each other.
    let name_in = |rule: &[u8]| {
        let rule = String::from_utf8_lossy(rule);
        let name = rule.trim_start_matches(['@', '|', '*', '.']).split('^').next().unwrap_or("");
        String::from_iter(name.chars().rev().chain((!name.is_empty()).then_some('.')))
    };
    let mut exceptions = BTreeSet::new();
    for rule in list.iter().keys() {
        exceptions.extend(Some(rule?).filter(|it| it.starts_with(b"@@")).map(|it| name_in(&it)));
    }
    let mut wide_rules = 0;
    for rule in list.iter().keys().take(if exceptions.is_empty() { 0 } else { usize::MAX }) {
        let rule = rule?;
        if rule.starts_with(b"@@") {
            continue;
        }
        let (name, is_wide) = (name_in(&rule), rule.starts_with(b"||"));
        wide_rules += usize::from(is_wide);
        let is_under = |it: &&String| if is_wide { it.starts_with(&name) } else { **it == name };
        while let Some(under) = exceptions.range(name.clone()..).next().filter(is_under).cloned() {
            exceptions.remove(&under);
        }
    }
    let first = exceptions.first().filter(|_| 10 * exceptions.len() > wide_rules);
    Ok(first.map(|name| name.chars().rev().skip(1).collect()))
}
