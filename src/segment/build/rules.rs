//! Writes rules about domains: settles what lists and filters say of each other, name by name.
//!
//! The rules are first sorted by their names backwards, so that each name comes after the domains
//! above it. What is kept of them is then sorted forwards.

use super::Sorter;
use super::output::Output;
use super::work::Sorted;
use crate::error::{Error, Result};
use crate::keys::{Applied, Key, KeyType, Reach, Rule, RuleKind, decide, name};
use crate::media::memory;
use crate::segment::options::Filter;
use crate::segment::typed::{KindSet, Scheme, chain, hashed};
use crate::segment::{Readable, Set, Table};
use std::rc::Rc;

/// What follows the name in a sorting key: a zero, the filter, the kind and the list.
const TAIL_BYTES: usize = 10;

/// Stands for the build's own rules, where a filter has its number.
const OWN: u32 = u32::MAX;

/// The key by which a rule of the build's own `list`, or of a `filter`, is first sorted.
pub fn sorting_key(rule: &Rule, filter: Option<u32>, list: u32) -> Vec<u8> {
    let mut key = Vec::with_capacity(rule.name.len() + 1 + TAIL_BYTES);
    key.extend(rule.name.bytes().rev());
    key.extend((!rule.name.is_empty()).then_some(b'.'));
    key.push(0);
    key.extend(filter.unwrap_or(OWN).to_be_bytes());
    key.push(rule.kind.byte());
    key.extend(list.to_be_bytes());
    key
}

pub fn write(mut sorted: Sorted, output: &mut Output) -> Result<()> {
    let filters = &sorted.options.filters;
    for (number, Filter { list, .. }) in (0..).zip(filters) {
        let list: &dyn Readable = match list.info().kind.has_values() {
            true => &Table(list.clone()),
            false => &Set(list.clone()),
        };
        let mut rules = list.iter().keys();
        while let Some(text) = rules.next_ref().transpose()? {
            let rule = KeyType::Domain.rule(Key::Text(text))?;
            sorted.sorter.push(&sorting_key(&rule, Some(number), 0), &[])?;
            sorted.total += 1;
        }
    }
    let kept = (!output.is_keyless()).then(|| sorted.second_sorter());
    let mut walk = Walk { filters, path: Vec::new(), kept, summary: Summary::default(), output };
    let duplicates = sorted.for_each(|key, value| walk.add(key, value))?;
    walk.settle_last()?;
    let Walk { kept, summary, .. } = walk;
    let Summary { kinds, has_exceptions, fewest_labels, copies } = summary;
    let fewest_labels = fewest_labels.unwrap_or(0).min(2) as u8;
    output.duplicates += duplicates;
    let Some(kept) = kept else {
        output.writer.label.scheme = Scheme::HashedRules { kinds, fewest_labels, copies };
        return Ok(());
    };
    output.writer.label.scheme = Scheme::Rules { has_exceptions, fewest_labels };
    kept.finish(|key, value| output.push(key, value)).map(drop)
}

#[derive(Clone)]
struct Entry {
    kind: RuleKind,
    /// Its filter, or else its list.
    origin: u32,
    value: Rc<Vec<u8>>,
}

/// All that is said of one name.
#[derive(Default)]
struct Node {
    /// The name backwards, and a dot.
    backwards: Vec<u8>,
    /// The build's own rules, as they were inserted.
    given: Vec<Entry>,
    of_filters: Vec<Entry>,
    /// The rules that the file gets.
    kept: Vec<Entry>,
}

/// What the label says of all the rules.
#[derive(Default)]
struct Summary {
    kinds: KindSet,
    has_exceptions: bool,
    fewest_labels: Option<usize>,
    copies: u32,
}

struct Walk<'a> {
    filters: &'a [Filter],
    /// The last name, which is not settled yet, after the domains above it that have rules.
    path: Vec<Node>,
    /// A keyless set takes its keys in any order, and has none.
    kept: Option<Sorter>,
    summary: Summary,
    output: &'a mut Output,
}

impl Walk<'_> {
    fn add(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let (backwards, tail) =
            key.split_last_chunk::<TAIL_BYTES>().expect("the build has made it");
        if self.path.last().is_none_or(|node| node.backwards != backwards) {
            self.settle_last()?;
            let above = self.path.partition_point(|node| backwards.starts_with(&node.backwards));
            self.path.truncate(above);
            self.path.push(Node { backwards: backwards.into(), ..Node::default() });
        }
        let number = |at: usize| u32::from_be_bytes(tail[at..].as_chunks().0[0]);
        let kind = RuleKind::of_byte(tail[5]).expect("the build has made it");
        let value = Rc::new(memory::copied(value)?);
        let node = self.last();
        match number(1) {
            OWN => node.given.push(Entry { kind, origin: number(6), value }),
            filter => node.of_filters.push(Entry { kind, origin: filter, value }),
        }
        Ok(())
    }

    fn last(&mut self) -> &mut Node {
        self.path.last_mut().expect("a name has been added")
    }

    /// Those of the rules that `pick` gives which apply to the last name, or to its subdomains.
    fn applied<'a, Rules: Iterator<Item = &'a Entry>>(
        &'a self,
        region: Reach,
        pick: impl Fn(&'a Node) -> Rules,
    ) -> Vec<Applied<&'a Entry>> {
        let mut applied = Vec::new();
        for (depth, node) in (1..).zip(&self.path) {
            let region = if depth == self.path.len() { region } else { Reach::Subdomains };
            let name_len = node.backwards.len();
            let entries = pick(node).filter(|entry| entry.kind.reach().covers(region));
            applied.extend(entries.map(|payload| Applied {
                kind: payload.kind,
                name_len,
                payload,
            }));
        }
        applied
    }

    /// The value with which the rules that `pick` gives block a region of the last name, if they do.
    fn blocked<'a, Rules: Iterator<Item = &'a Entry>>(
        &'a self,
        region: Reach,
        pick: impl Fn(&'a Node) -> Rules,
    ) -> Option<Rc<Vec<u8>>> {
        let applied = self.applied(region, pick);
        decide(&applied).filter(|rule| rule.blocks()).map(|rule| rule.payload.value.clone())
    }

    fn settle_last(&mut self) -> Result<()> {
        if self.path.is_empty() {
            return Ok(());
        }
        self.merge_lists();
        if !self.filters.is_empty() {
            self.apply_filters();
        }
        self.write_last()
    }

    /// Makes one list of the rules of the last name.
    fn merge_lists(&mut self) {
        let given = self.last().given.clone();
        let mut merged = Vec::from_iter(given.iter().map(|entry| self.as_merged(entry, &given)));
        // Of the rules of one kind, that of the last list comes first, and stays.
        merged.sort_by_key(|entry| (entry.kind, std::cmp::Reverse(entry.origin)));
        merged.dedup_by_key(|entry| entry.kind);
        self.output.duplicates += (given.len() - merged.len()) as u64;
        self.output.counts.inserted += merged.len() as u64;
        merged.retain(|entry| !given.iter().any(|other| other.kind.disables(entry.kind)));
        self.last().kept = merged;
    }

    /// A blocking rule needs `$closest` only to win over the exceptions of the lists that have it, and
    /// must not win over those of another. `given` are all the rules of its name.
    fn as_merged(&self, entry: &Entry, given: &[Entry]) -> Entry {
        let others = RuleKind::EXCEPTION | RuleKind::IMPORTANT | RuleKind::BADFILTER;
        if !entry.kind.has(RuleKind::CLOSEST) || entry.kind.has(others) {
            return entry.clone();
        }
        let over = self.applied(entry.kind.reach(), |node| node.given.iter());
        let is_rival = |it: &&Applied<&Entry>| !it.blocks() && it.kind.has(RuleKind::CLOSEST);
        let mut lists = over.iter().filter(is_rival).map(|it| it.payload.origin).peekable();
        let plain = entry.kind.without(RuleKind::CLOSEST);
        let would_clash = |other: &Entry| {
            let is_twin = other.kind == plain && other.value != entry.value;
            other.kind.disables(entry.kind)
                || other.origin == entry.origin && (is_twin || other.kind.disables(plain))
        };
        let has_it = |list| given.iter().any(|it| (it.kind, it.origin) == (entry.kind, list));
        let is_needed =
            if lists.peek().is_some() { lists.all(has_it) } else { given.iter().any(would_clash) };
        let kind = if is_needed { entry.kind } else { plain };
        Entry { kind, ..entry.clone() }
    }

    /// Drops the last name's rules that block nothing which the filters keep, and adds what it then
    /// takes to give the right answers.
    fn apply_filters(&mut self) {
        let merged = self.last().kept.clone();
        self.last().given = merged;
        let regions = [Reach::Name, Reach::Subdomains];
        let is_kept = regions.map(|region| {
            (0..).zip(self.filters).all(|(number, filter)| {
                let is_own = move |entry: &&Entry| entry.origin == number;
                let blocked = self.blocked(region, |node| node.of_filters.iter().filter(is_own));
                blocked.is_some() == filter.keeps_members
            })
        });
        let is_of_use = |entry: &Entry| {
            entry.kind.has(RuleKind::EXCEPTION | RuleKind::BADFILTER)
                || regions
                    .iter()
                    .zip(is_kept)
                    .any(|(&it, kept)| kept && entry.kind.reach().covers(it))
        };
        let node = self.last();
        node.kept.retain(is_of_use);
        self.output.removed += (node.given.len() - node.kept.len()) as u64;
        let [name, subdomains] = [0, 1]
            .map(|at| self.blocked(regions[at], |node| node.given.iter()).filter(|_| is_kept[at]));
        let text = self.name();
        // The root is no name, and an address has no subdomains.
        let has_name = !text.is_empty();
        let has_subdomains = !name::is_address(&text);
        let is_wrong = |walk: &Walk, region, wanted: &Option<_>| {
            walk.blocked(region, |node| node.kept.iter()) != *wanted
        };
        if has_name
            && has_subdomains
            && name == subdomains
            && regions.iter().all(|&region| is_wrong(self, region, &name))
        {
            self.bring_about(Reach::Both, &name);
        }
        if has_name && is_wrong(self, Reach::Name, &name) {
            self.bring_about(Reach::Name, &name);
        }
        if has_subdomains && is_wrong(self, Reach::Subdomains, &subdomains) {
            self.bring_about(Reach::Subdomains, &subdomains);
        }
    }

    /// Gives the last name the weakest rule that blocks `reach` with the `wanted` value, or with
    /// none unblocks it. One is always strong enough, unless the reach is `Both`.
    fn bring_about(&mut self, reach: Reach, wanted: &Option<Rc<Vec<u8>>>) {
        let action = if wanted.is_some() { 0 } else { RuleKind::EXCEPTION };
        let value = wanted.clone().unwrap_or_default();
        let before = self.last().kept.clone();
        let strongest = RuleKind::IMPORTANT | RuleKind::CLOSEST;
        for strength in [0, RuleKind::CLOSEST, RuleKind::IMPORTANT, strongest] {
            let kind = RuleKind::new(reach, action | strength);
            let is_other = |entry: &&Entry| entry.kind != kind && !entry.kind.disables(kind);
            let new = Entry { kind, origin: 0, value: value.clone() };
            self.last().kept = before.iter().filter(is_other).cloned().chain([new]).collect();
            let mut regions =
                [Reach::Name, Reach::Subdomains].into_iter().filter(|&it| reach.covers(it));
            if regions.all(|region| self.blocked(region, |node| node.kept.iter()) == *wanted) {
                return;
            }
        }
        self.last().kept = before;
    }

    fn name(&mut self) -> String {
        self.last().backwards.iter().rev().skip(1).map(|&byte| char::from(byte)).collect()
    }

    fn write_last(&mut self) -> Result<()> {
        let name = self.name();
        let mut rules = self.last().kept.clone();
        if self.kept.is_none() {
            rules.retain(|rule| !rule.kind.has(RuleKind::BADFILTER));
            rules.iter_mut().for_each(|rule| rule.kind = rule.kind.without(RuleKind::ALL));
        }
        rules.sort_by_key(|rule| rule.kind);
        rules.dedup_by_key(|rule| rule.kind);
        let summary = &mut self.summary;
        for (place, Entry { kind, value, .. }) in rules.iter().enumerate() {
            let labels = name::labels(&name);
            summary.fewest_labels = Some(summary.fewest_labels.unwrap_or(labels).min(labels));
            summary.has_exceptions |= kind.has(RuleKind::EXCEPTION);
            if let Some(kept) = &mut self.kept {
                let mut record = vec![chain::head(*kind, place + 1 < rules.len())];
                memory::append(&mut record, value)?;
                kept.push(&chain::key(&name, place as u8), &record)?;
                continue;
            }
            summary.kinds.insert(*kind);
            let writer = &mut self.output.writer;
            for copy in 1..hashed::copies(*kind, writer.error) {
                let too_many = || Error::invalid("a keyless set cannot hold so many exceptions");
                summary.copies = summary.copies.checked_add(1).ok_or_else(too_many)?;
                writer.list(writer.hash(&hashed::key(&name, *kind, copy)))?;
            }
            self.output.push(&hashed::key(&name, *kind, 0), &[])?;
        }
        Ok(())
    }
}
