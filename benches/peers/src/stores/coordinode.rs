//! coordinode-lsm-tree, which corrects on read, with Reed-Solomon 8 + 4 on each block: about the
//! redundancy of durans. It has no log, so a write is durable after a flush.

use super::{Mode, Store, Visit, VisitRecord};
use crate::workload::{Load, Record};
use anyhow::{Result, bail};
use lsm_tree::runtime_config::EccScheme;
use lsm_tree::{AbstractTree, AnyTree, Config, SeqNo, SequenceNumberCounter};
use std::path::Path;

struct Coordinode(AnyTree, SequenceNumberCounter);

pub fn open(dir: &Path, _: Mode) -> Result<Box<dyn Store>> {
    let sequence = SequenceNumberCounter::default();
    let config = Config::new(dir, sequence.clone(), SequenceNumberCounter::default())
        .page_ecc(true)
        .ecc_scheme(EccScheme::ReedSolomon { data_shards: 8, parity_shards: 4 });
    Ok(Box::new(Coordinode(config.open()?, sequence)))
}

impl Store for Coordinode {
    fn load(&self, records: Load) -> Result<()> {
        let number = self.1.next();
        records.unsorted().for_each(|(key, value)| _ = self.0.insert(key, value, number));
        self.sync()
    }

    fn write(&self, records: &[Record]) -> Result<()> {
        let number = self.1.next();
        for (key, value) in records {
            self.0.insert(&key[..], &value[..], number);
        }
        Ok(())
    }

    fn sync(&self) -> Result<()> {
        self.0.flush_active_memtable(0)?;
        Ok(())
    }

    fn get(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        for key in keys {
            visit(key, self.0.get(key, SeqNo::MAX)?.as_deref());
        }
        Ok(())
    }

    fn floor(&self, _: &[&[u8]], _: &mut VisitRecord) -> Result<()> {
        bail!("coordinode is in the survival benchmark only, which does not seek")
    }

    fn scan(&self, _: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        bail!("coordinode is in the survival benchmark only, which does not scan")
    }
}
