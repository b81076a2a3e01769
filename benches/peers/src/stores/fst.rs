//! An fst set in a mapped file. It has no values, and cannot seek backwards.

use super::{Mode, Store, Visit, VisitRecord};
use crate::workload::{Load, Record};
use anyhow::{Context, Result, bail};
use fst::Streamer;
use memmap2::Mmap;
use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

struct Fst(PathBuf, Option<fst::Set<Mmap>>);

pub fn open(dir: &Path, _: Mode) -> Result<Box<dyn Store>> {
    let path = dir.join("data.fst");
    // SAFETY: nothing else has the file open.
    let map = File::open(&path).ok().map(|file| unsafe { Mmap::map(&file) }).transpose()?;
    Ok(Box::new(Fst(path, map.map(fst::Set::new).transpose()?)))
}

impl Store for Fst {
    fn load(&self, records: Load) -> Result<()> {
        let mut builder = fst::SetBuilder::new(BufWriter::new(File::create(&self.0)?))?;
        builder.extend_iter(records.sorted().map(|(key, _)| key))?;
        Ok(builder.into_inner()?.into_inner()?.sync_all()?)
    }

    fn write(&self, _: &[Record]) -> Result<()> {
        bail!("the file is written once")
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }

    fn get(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        let set = self.1.as_ref().context("there is no file")?;
        keys.iter().for_each(|key| visit(key, set.contains(key).then_some(&[])));
        Ok(())
    }

    fn floor(&self, _: &[&[u8]], _: &mut VisitRecord) -> Result<()> {
        bail!("fst cannot seek backwards")
    }

    fn scan(&self, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        let mut keys = self.1.as_ref().context("there is no file")?.stream();
        while let Some(key) = keys.next() {
            visit(key, &[]);
        }
        Ok(())
    }
}
