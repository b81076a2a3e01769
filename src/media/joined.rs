//! Several files that are read as one.

use super::{Access, Mapping, Source};
use std::sync::Arc;

/// Files that are to stay open together.
pub struct Joined {
    /// One mapping with each file in its place, and zeros where there is none.
    pub mapping: Option<Arc<Mapping>>,
    /// What to read each through from now on. It keeps a descriptor only if there is one to spare.
    pub sources: Vec<Arc<dyn Source>>,
}

impl Joined {
    /// Joins `pieces`, each with the offset at which it starts in a whole of `size` bytes. The
    /// offsets must ascend. `None` if they are not all files.
    pub fn of(pieces: &[(&dyn Source, u64)], size: u64, access: Access) -> Option<Joined> {
        let files =
            pieces.iter().map(|(source, _)| source.as_file()).collect::<Option<Vec<_>>>()?;
        let limits = pieces.iter().skip(1).map(|&(_, next)| next.min(size)).chain([size]);
        let ranges = pieces.iter().zip(limits).map(|(&(source, start), limit)| {
            start.min(limit)..start.saturating_add(source.size()).min(limit)
        });
        let placed = files.iter().zip(ranges).map(|(it, range)| Some((it.file().ok()?, range)));
        let placed: Vec<_> = placed.collect::<Option<_>>()?;
        let mapping = (access == Access::Mapped).then(|| Mapping::joined(&placed, size));
        let mapping = mapping.flatten().map(Arc::new);
        let sources = files.iter().zip(placed).map(|(file, (_, range))| {
            let window = mapping.clone().map(|mapping| (mapping, range));
            Some(Arc::new(file.lasting(window)?) as _)
        });
        Some(Joined { sources: sources.collect::<Option<_>>()?, mapping })
    }
}
