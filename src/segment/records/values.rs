//! Reads values, and the dictionary that coded ones need.

use super::cells::{COPIES, Probed};
use super::head::Head;
use super::{LookupError, Lost, RecordRegion, Stream};
use crate::code::{Symbol, Wide};
use crate::media::memory;
use crate::page::{ProbeReader, payload};
use crate::segment::RECORDS;
use crate::segment::dictionary::{Decoder, Symbols, Undecoded};
use crate::sync::{Mutex, Once, PerProcess};
use std::sync::Arc;
use std::time::Instant;

/// When to try a dictionary again, since a failure may pass, and what could be read of it.
type Partial = (Instant, Arc<Symbols>);

/// A segment's dictionary, which is read when a value first needs it.
#[derive(Debug, Default)]
pub struct Dictionary {
    whole: Once<Arc<Symbols>>,
    partial: PerProcess<Mutex<Option<Partial>>>,
}

impl RecordRegion {
    /// Adds the value that is next in `stream` to `out`. After the outer error the stream is lost.
    /// After the inner one only the value is, and the stream is at the next record.
    #[inline(always)]
    pub(super) fn take_value(
        &self,
        probes: &ProbeReader,
        stream: &mut Stream<Probed>,
        head: &Head,
        out: &mut Vec<u8>,
    ) -> Result<Result<(), LookupError>, Lost> {
        let len = head.value.unwrap_or(0);
        if !head.is_coded {
            if memory::reserve(out, len).is_err() {
                stream.skip(len);
                return Ok(Err(LookupError::NoMemory));
            }
            return stream.take(len, out).map(Ok);
        }
        let loaded;
        let symbols = match self.dictionary.whole.get() {
            Some(symbols) => symbols,
            None => {
                loaded = self.load_dictionary(probes);
                &loaded
            }
        };
        let mut decoder = Decoder::new(symbols, len, out);
        stream.for_each(
            len,
            #[inline(always)]
            |codes| decoder.push(codes),
        )?;
        Ok(decoder.finish().map_err(|failure| match failure {
            Undecoded::Damaged => LookupError::LostRecord,
            Undecoded::NoMemory => LookupError::NoMemory,
        }))
    }

    /// Reads the value that is next in `stream` in place of what `value` holds, if one is wanted.
    #[inline(always)]
    pub(super) fn replace_value(
        &self,
        probes: &ProbeReader,
        stream: &mut Stream<Probed>,
        head: &Head,
        value: Option<&mut Vec<u8>>,
    ) -> Result<(), LookupError> {
        let Some(value) = value else { return Ok(()) };
        value.clear();
        self.take_value(probes, stream, head, value)?
    }

    /// Starts the reads of the dictionary, if it will be needed and reads are slow.
    #[inline(always)]
    pub(super) fn prefetch_dictionary(&self, probes: &ProbeReader) {
        if probes.reads_a_round() > 1 && self.dictionary.whole.get().is_none() {
            probes.read_ahead(self.placement.dictionary(0));
        }
    }

    #[cold]
    fn load_dictionary(&self, probes: &ProbeReader) -> Arc<Symbols> {
        let Dictionary { whole, partial } = &self.dictionary;
        let start = Instant::now();
        let known = partial.lock().clone();
        if let Some((_, symbols)) = known.filter(|(due, _)| start < *due) {
            return symbols;
        }
        let mut symbols = Symbols::new();
        let mut cell = Wide::ZERO;
        let mut is_whole = true;
        probes.read_ahead(self.placement.dictionary(0));
        for number in 0..self.placement.dictionary(0).count() as u64 {
            let locate =
                |copy| probes.locate(RECORDS, self.placement.dictionary(copy).start + number);
            // Another copy costs one probe, and decoding at least fifteen.
            if (0..COPIES).any(|copy| probes.read_intact(&locate(copy), &mut cell))
                || (0..COPIES).any(|copy| probes.mend(&locate(copy), &mut cell))
            {
                symbols.add(payload(&cell));
            } else {
                is_whole = false;
            }
        }
        let symbols = Arc::new(symbols);
        if is_whole {
            return whole.get_or_init(|| symbols).clone();
        } else if probes.volume().outage().is_none() {
            // Wait ten times as long as this attempt took, so that retries cost 10% at most.
            *partial.lock() = Some((start + 10 * start.elapsed(), symbols.clone()));
        }
        symbols
    }
}
