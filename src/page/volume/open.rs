//! Opens the sources of a volume, and settles which segment they hold.

use super::{Fault, Member, PAGE, Shift, Volume};
use crate::cause::Cause;
use crate::error::{Error, IoContext, Result};
use crate::media::{
    Access, FileSystem, Joined, Permissions, Source, is_unreadable, is_url, parent_of,
};
use crate::page::Budget;
use crate::page::identify::{Identity, Scrutiny, describe_shift, identify, is_shifted};
use crate::page::realign::realign;
use crate::page::{Page, Progress, RebuiltReads, SourceState, Spread, Stamp};
use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{panic, thread};

/// What a source holds, and the source if it opened.
type Finding = (Result<Identity>, Option<Arc<dyn Source>>);

/// Where to look for a segment.
#[derive(Clone, Debug)]
pub struct Sources {
    /// The file system of every path.
    pub fs: Arc<dyn FileSystem>,
    /// Copies and pieces, one or more, in any order.
    pub paths: Vec<PathBuf>,
    /// Whether they are the very files that the segment is kept in, as its pieces.
    pub spread: Spread,
    /// Pages of the first path that must never be read.
    pub avoided: Arc<BTreeSet<u64>>,
    /// How closely their stamps are looked at.
    pub scrutiny: Scrutiny,
    /// The mode that has been asked for the files that are written from them.
    pub copy_mode: Option<u32>,
    /// Where the reads that rebuild a cell are counted.
    pub rebuilt: RebuiltReads,
    /// That of the volume.
    pub budget: Budget,
}

impl Sources {
    /// A single file.
    pub fn file(fs: Arc<dyn FileSystem>, path: &Path) -> Sources {
        let paths = vec![path.to_owned()];
        Sources {
            fs,
            paths,
            spread: Spread::Whole,
            avoided: Arc::default(),
            scrutiny: Scrutiny::Quick,
            copy_mode: None,
            rebuilt: RebuiltReads::default(),
            budget: Budget::default(),
        }
    }

    fn open(&self, number: usize, access: Access) -> Result<Arc<dyn Source>> {
        let path = &self.paths[number];
        // Like a store's files, a lone object has no other source to stand in for it, so it is read
        // through the view that waits for its server.
        let held = match self.paths.len() {
            1 if is_url(path) => {
                self.fs.hold(parent_of(path), &[], &Permissions::default()).during("open", path)?
            }
            _ => None,
        };
        let source = held.as_ref().unwrap_or(&self.fs).open(path, access).during("open", path)?;
        if number == 0 && !self.avoided.is_empty() {
            return Ok(Arc::new(Avoiding { source, pages: self.avoided.clone() }));
        }
        Ok(source)
    }

    /// See [`realign`]. Pages that must be avoided rule the search out.
    pub fn realign(&self, id: Option<u128>, progress: &Progress) -> Result<Option<Volume>> {
        let paths = self.paths.iter().filter(|_| self.avoided.is_empty());
        let sources = paths.flat_map(|path| self.fs.open(path, Access::Positional)).collect();
        let found = realign(sources, self.spread, id, &self.paths[0], progress)?;
        Ok(found.map(|volume| Volume { budget: self.budget.clone(), ..volume }))
    }

    /// Looks into every source. Servers are asked side by side, so their waits do not add up.
    fn survey(&self, access: Access, pin: Option<u128>) -> Vec<Finding> {
        let look = |number: usize| match self.open(number, access) {
            Ok(source) => {
                (identify(&*source, &self.paths[number], pin, self.scrutiny), Some(source))
            }
            Err(error) => (Err(error), None),
        };
        if !self.paths.iter().any(|path| is_url(path)) {
            return (0..self.paths.len()).map(look).collect();
        }
        thread::scope(|scope| {
            let start = |number: usize| {
                let spawn = || thread::Builder::new().spawn_scoped(scope, move || look(number));
                (number > 0 && is_url(&self.paths[number])).then(spawn)?.ok()
            };
            let workers: Vec<_> = (0..self.paths.len()).map(start).collect();
            let finish = |(number, worker): (_, Option<thread::ScopedJoinHandle<_>>)| match worker {
                Some(worker) => worker.join().unwrap_or_else(|it| panic::resume_unwind(it)),
                None => look(number),
            };
            workers.into_iter().enumerate().map(finish).collect()
        })
    }
}

/// A source with pages that fail without being tried.
#[derive(Debug)]
struct Avoiding {
    source: Arc<dyn Source>,
    pages: Arc<BTreeSet<u64>>,
}

impl Source for Avoiding {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn inode(&self) -> Option<(u64, u64)> {
        self.source.inode()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        match self.pages.range(offset / PAGE..(offset + buffer.len() as u64).div_ceil(PAGE)).next()
        {
            Some(_) => Err(io::Error::other("the page is listed as bad")),
            None => self.source.read_at(offset, buffer),
        }
    }
}

impl Volume {
    /// Opens the segment that `pin` names or, with no pin, the one that the first source holds. If
    /// that cannot be identified, or is one of the five pieces of a store's segment, the others vote.
    pub fn open(sources: &Sources, access: Access, pin: Option<u128>) -> Result<Volume> {
        // Pieces are mapped together, once their stamps have said where each belongs.
        let joins = sources.spread == Spread::Pieces && access != Access::Uncached;
        let findings = sources.survey(if joins { Access::Positional } else { access }, pin);
        let is_refused = |(found, _): &Finding| found.as_ref().is_err_and(is_mistake);
        let first = findings.first().filter(|_| sources.spread == Spread::Whole);
        let stamp = first.and_then(|(identity, _)| Some(identity.as_ref().ok()?.stamp));
        let stamp = stamp
            .or_else(|| best_supported(&findings))
            .filter(|_| !findings.iter().any(is_refused));
        let Some(stamp) = stamp else {
            let mut opened = findings.iter().filter_map(|(_, source)| source.as_deref());
            if sources.paths.len() > sources.spread.files().into()
                && !findings.iter().any(is_refused)
                && let Some(shifted) = opened.find(|source| is_shifted(*source, 0))
            {
                let cause = Cause::Shifted { sources: sources.paths.clone() };
                return Err(Error::not_a_segment(
                    &sources.paths[0],
                    cause,
                    describe_shift(shifted),
                ));
            }
            let failures = findings.into_iter().filter_map(|(identity, _)| identity.err());
            let first = failures.min_by_key(|it| (!is_mistake(it), as_fault(it).is_none()));
            return Err(first.unwrap_or_else(|| Error::invalid("no file was named")));
        };

        let mut volume = Volume::empty(stamp, &sources.paths[0]);
        (volume.spread, volume.budget) = (sources.spread, sources.budget.clone());
        volume.rebuilt = sources.rebuilt.clone();
        for ((identity, source), path) in findings.into_iter().zip(&sources.paths) {
            let identity = match (identity, &source) {
                (Ok(identity), _) if identity.stamp == stamp => Ok(identity),
                (Err(error), _) if as_fault(&error).is_some() => Err(error),
                // Mostly something else, but it may have pages that the others lack.
                (_, Some(source)) => identify(&**source, path, Some(stamp.id()), sources.scrutiny),
                (failed, None) => failed,
            };
            if sources.paths.len() > sources.spread.files().into() {
                let absence =
                    identity.as_ref().err().map(|it| why_absent(it, source.as_deref(), path));
                volume.named.push((path.clone(), absence));
            }
            match (identity, source) {
                (Ok(identity), Some(source)) => volume.add(source, &identity, path, &sources.paths),
                (Err(error), _) => {
                    if let Some(fault) = as_fault(&error) {
                        volume.lasting_fault.get_or_init(|| fault);
                    }
                    volume.warn(format!("{error}; its pages count as lost"));
                }
                (Ok(_), None) => {}
            }
        }
        volume.members.sort_by_key(|member| member.source.is_remote());
        // Whatever is sized by the stamp is thereby bounded by bytes that exist.
        let held: u64 = volume.members.iter().map(Member::len).sum();
        if held * 16 < stamp.layout().pages() {
            let what = format!("only {held} of its {} pages are here", stamp.layout().pages());
            return Err(volume.unreadable(&what));
        }
        if joins {
            volume.join(access);
        }
        Ok(volume)
    }

    /// Has the members read as one file, where the system allows that.
    fn join(&mut self, access: Access) {
        self.members.sort_by_key(|member| (member.source.is_remote(), member.pages.start));
        let pieces = self.members.iter().map(|member| {
            let is_placed = member.offset_of(Page(member.pages.start)) == 0;
            is_placed.then(|| (&*member.source, member.pages.start * PAGE))
        });
        let pieces = pieces.collect::<Option<Vec<_>>>();
        let size = self.stamp.layout().pages() * PAGE;
        if let Some(Joined { mapping, sources }) =
            pieces.and_then(|it| Joined::of(&it, size, access))
        {
            self.members.iter_mut().zip(sources).for_each(|(member, it)| member.source = it);
            self.mapping = mapping;
        }
    }

    fn add(&mut self, source: Arc<dyn Source>, identity: &Identity, path: &Path, all: &[PathBuf]) {
        let size = source.size();
        if identity.has_slipped
            || (!size.is_multiple_of(PAGE) && is_shifted(&*source, size.saturating_sub(16 * PAGE)))
        {
            let description = describe_shift(&*source);
            self.warn(format!("{}: {description}", path.display()));
            self.shift = Some(Shift { description, sources: all.into() });
        }
        self.mapping =
            source.mapping().filter(|_| self.members.is_empty() && identity.first == 0).cloned();
        self.members.push(Member::new(source, identity, path));
    }

    fn warn(&mut self, warning: String) {
        tracing::debug!(warning, "a source is not whole");
        self.warnings.push(warning);
    }
}

/// The state of a source in which the segment was not found, with this `error`.
fn why_absent(error: &Error, source: Option<&dyn Source>, path: &Path) -> SourceState {
    let holds_another = |source| identify(source, path, None, Scrutiny::Quick).is_ok();
    match error {
        Error::Io { cause, .. } if cause.kind() == ErrorKind::NotFound => SourceState::Missing,
        Error::Io { .. } => SourceState::Unreadable,
        _ if source.is_some_and(holds_another) => SourceState::OtherBuild,
        _ => SourceState::Damaged,
    }
}

/// The segment that most sources hold, and then most of. Of equals, the one named first.
fn best_supported(findings: &[Finding]) -> Option<Stamp> {
    let known = || findings.iter().filter_map(|(it, source)| it.as_ref().ok().zip(source.as_ref()));
    let support = |stamp: &Stamp| {
        let sources = known().filter(|(identity, _)| identity.stamp == *stamp);
        let pages = stamp.layout().pages();
        let held = sources.clone().map(|(_, source)| (source.size() / PAGE).min(pages));
        (sources.count(), (held.sum::<u64>() * 16 / pages).min(16))
    };
    known().map(|(identity, _)| identity.stamp).rev().max_by_key(support)
}

/// A wrong key or a bad URL, which is the user's to put right and must not pass for damage.
fn is_mistake(error: &Error) -> bool {
    let Error::Io { path, cause, .. } = error else { return false };
    #[cfg(feature = "s3")]
    if crate::media::object::is_missing_or_forbidden(cause) {
        return false;
    }
    is_url(path) && matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::InvalidInput)
}

/// The failure behind `error`, if the source may well be whole.
fn as_fault(error: &Error) -> Option<Fault> {
    let Error::Io { path, cause, .. } = error else { return None };
    let may_be_whole = match cause.kind() {
        ErrorKind::PermissionDenied => true,
        ErrorKind::NotFound => false,
        // Such as a lack of descriptors.
        _ => is_url(path) || !is_unreadable(cause),
    };
    may_be_whole.then(|| Fault::new(path, cause))
}
