//! An object as a [`Source`]: range requests, many at a time, behind a cache of pages.

use super::bucket::Bucket;
use super::cache::{Cache, Chunk};
use super::failure::RequestFailure;
use super::health::Health;
use super::patience::Fallback;
use super::runtime;
use crate::media::{PAGE_BYTES, Source};
use crate::sync::{Mutex, Process, generator};
use object_store::path::Path as Key;
use rand::RngExt;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;
use std::{fmt, io};
use tokio::runtime::Handle;

const PAGE: u64 = PAGE_BYTES as u64;
/// The most pages that one request asks for.
const LONGEST_CHUNK: u64 = 256;
/// The most requests that one long read keeps in flight.
const CHUNKS_IN_FLIGHT: usize = 8;
const LONGEST_CACHED_READ: u64 = 64 * PAGE;

pub struct ObjectSource {
    object: Arc<Object>,
    cache: Mutex<Cache>,
    runtime: Handle,
    /// A forked child would wait for ever on this runtime, so it gets errors.
    process: Process,
}

/// What the requests in flight need.
struct Object {
    bucket: Arc<Bucket>,
    key: Key,
    size: u64,
    etag: Option<String>,
    fallback: Fallback,
    health: Mutex<Health>,
}

impl ObjectSource {
    /// Asks for the object's length, and for none of its bytes.
    pub fn open(bucket: Arc<Bucket>, key: Key, fallback: Fallback) -> io::Result<ObjectSource> {
        let cache = Mutex::new(Cache::new(bucket.settings.cache as u64 / PAGE));
        let object = runtime::wait(async move {
            let found = bucket.find(&key, fallback).await?.meta;
            let size = found.size;
            let etag = found.e_tag;
            Ok::<_, RequestFailure>(Object {
                bucket,
                key,
                size,
                etag,
                fallback,
                health: Mutex::default(),
            })
        })?;
        let runtime = runtime::handle()?;
        let process = Process::current();
        Ok(ObjectSource { object: Arc::new(object), cache, runtime, process })
    }

    fn start(&self, pages: Range<u64>) -> Arc<Chunk> {
        let chunk = Chunk::new(pages.clone());
        let object = self.object.clone();
        let wanted = Arc::downgrade(&chunk);
        self.runtime.spawn(async move {
            let _turn = object.bucket.turn().await;
            // While it queued, the chunk may have left the cache, or the server have gone down.
            let Some(chunk) = wanted.upgrade() else { return };
            chunk.finish(match object.certain_failure() {
                Some(failure) => Err(failure),
                None => object.fetch(pages).await,
            });
        });
        chunk
    }

    /// Starts on those of the ascending `pages` that are not cached, adjacent ones together. It
    /// takes no more than half of the cache, so that the first are still there when they are read.
    fn announce(&self, pages: impl Iterator<Item = u64>) {
        if !self.process.is_current() || self.object.certain_failure().is_some() {
            return;
        }
        let mut cache = self.cache.lock();
        let mut chunks: Vec<Range<u64>> = Vec::new();
        let pages = pages.take_while(|&page| page < self.object.pages());
        for page in pages.take(cache.capacity() as usize / 2) {
            match chunks.last_mut() {
                _ if cache.get(page).is_some() => {}
                Some(chunk) if chunk.end == page && page - chunk.start < LONGEST_CHUNK => {
                    chunk.end += 1
                }
                _ => chunks.push(page..page + 1),
            }
        }
        chunks.into_iter().for_each(|pages| cache.insert(self.start(pages)));
    }

    fn read_in_page(&self, offset: u64, buffer: &mut [u8]) -> Result<(), RequestFailure> {
        let page = offset / PAGE;
        loop {
            let mut cache = self.cache.lock();
            let chunk = match (cache.get(page), self.object.certain_failure()) {
                (Some(chunk), _) => chunk,
                (None, Some(failure)) => return Err(failure),
                (None, None) => {
                    let chunk = self.start(page..page + 1);
                    cache.insert(chunk.clone());
                    chunk
                }
            };
            drop(cache);
            match copy_out(&chunk, offset, buffer) {
                // The fault may lie in another page of the chunk, so ask for this one alone.
                Err(_) if chunk.pages != (page..page + 1) => {
                    self.cache.lock().remove(chunk.pages.start)
                }
                result => return result,
            }
        }
    }

    fn read_short(&self, offset: u64, buffer: &mut [u8]) -> Result<(), RequestFailure> {
        self.read_ahead(offset..offset + buffer.len() as u64);
        let (head, rest) = buffer.split_at_mut((PAGE - offset % PAGE) as usize);
        self.read_in_page(offset, head)?;
        (rest.chunks_mut(PAGE_BYTES).zip(offset / PAGE + 1..))
            .try_for_each(|(bytes, page)| self.read_in_page(page * PAGE, bytes))
    }

    fn is_announced(&self, offset: u64, len: u64) -> bool {
        let mut cache = self.cache.lock();
        (offset / PAGE..(offset + len).div_ceil(PAGE)).all(|page| cache.get(page).is_some())
    }

    /// Reads past the cache, which it would only flush.
    fn read_long(&self, offset: u64, buffer: &mut [u8]) -> Result<(), RequestFailure> {
        let end = (offset + buffer.len() as u64).div_ceil(PAGE);
        let firsts = (offset / PAGE..end).step_by(LONGEST_CHUNK as usize);
        let mut chunks = firsts.map(|first| self.start(first..end.min(first + LONGEST_CHUNK)));
        let mut in_flight: VecDeque<_> = chunks.by_ref().take(CHUNKS_IN_FLIGHT).collect();
        while let Some(chunk) = in_flight.pop_front() {
            let from = offset.max(chunk.pages.start * PAGE);
            copy_out(&chunk, from, &mut buffer[(from - offset) as usize..])?;
            in_flight.extend(chunks.next());
        }
        Ok(())
    }
}

/// Waits for `chunk`, and fills as much of `buffer` as it holds from `offset` of the object on.
fn copy_out(chunk: &Chunk, offset: u64, buffer: &mut [u8]) -> Result<(), RequestFailure> {
    let bytes = &chunk.wait()?[(offset - chunk.pages.start * PAGE) as usize..];
    let len = bytes.len().min(buffer.len());
    buffer[..len].copy_from_slice(&bytes[..len]);
    Ok(())
}

impl Object {
    fn pages(&self) -> u64 {
        self.size.div_ceil(PAGE)
    }

    fn certain_failure(&self) -> Option<RequestFailure> {
        self.health.lock().certain_failure(Instant::now())
    }

    async fn fetch(&self, pages: Range<u64>) -> Result<Vec<u8>, RequestFailure> {
        let range = pages.start * PAGE..pages.end.saturating_mul(PAGE).min(self.size);
        let started = Instant::now();
        let result = self.bucket.get(&self.key, range, self.fallback).await;
        let slow = started.elapsed() > self.bucket.settings.slow_after;

        let mut health = self.health.lock();
        let was_down = health.is_down();
        match &result {
            Ok(_) => health.succeeded((pages.count() == 1).then_some(slow), Instant::now()),
            // The object has been replaced by a shorter one, and the server is well.
            Err(failure) if failure.has_status(416) => {}
            Err(failure) => health.failed(failure, Instant::now()),
        }
        let is_down = health.is_down();
        drop(health);
        match (was_down, is_down, &result) {
            (false, true, Err(failure)) => tracing::warn!("{self} is down: {failure}"),
            (false, true, Ok(_)) => tracing::warn!("{self} is slow"),
            (true, false, _) => tracing::info!("{self} answers again"),
            _ => {}
        }
        result
    }
}

impl Source for ObjectSource {
    fn size(&self) -> u64 {
        self.object.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.process.require()?;
        let len = buffer.len() as u64;
        if offset.checked_add(len).is_none_or(|end| end > self.object.size) {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        match len {
            0 => Ok(()),
            _ if offset % PAGE + len <= PAGE => Ok(self.read_in_page(offset, buffer)?),
            _ if len <= LONGEST_CACHED_READ || self.is_announced(offset, len) => {
                Ok(self.read_short(offset, buffer)?)
            }
            _ => Ok(self.read_long(offset, buffer)?),
        }
    }

    fn etag(&self) -> Option<&str> {
        self.object.etag.as_deref()
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn prefetch(&self, offsets: &[u64]) {
        let mut pages: Vec<u64> = offsets.iter().map(|offset| offset / PAGE).collect();
        pages.sort_unstable();
        pages.dedup();
        self.announce(pages.into_iter());
    }

    fn read_ahead(&self, range: Range<u64>) {
        self.announce(range.start / PAGE..range.end.div_ceil(PAGE));
    }

    /// Nothing else reads a source that is down, so this also looks for its return, unawaited.
    fn is_down(&self) -> bool {
        if !self.process.is_current() {
            return true;
        }
        let mut health = self.object.health.lock();
        if health.start_probe(Instant::now()) {
            let object = self.object.clone();
            // A page at random, since any one of them may be unreadable for good.
            let page = generator().random_range(0..object.pages().max(1));
            self.runtime.spawn(async move {
                let _ = object.fetch(page..page + 1).await;
                object.health.lock().end_probe();
            });
        }
        health.is_down()
    }
}

impl Drop for ObjectSource {
    fn drop(&mut self) {
        if !self.process.is_current() {
            // Closing the connections would take locks of the parent's runtime.
            std::mem::forget(self.object.clone());
        }
    }
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let settings = &self.bucket.settings;
        write!(f, "{}/{} at {}", settings.bucket, self.key, settings.endpoint)
    }
}

impl fmt::Debug for ObjectSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ObjectSource({})", self.object)
    }
}
