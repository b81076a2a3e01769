//! What every component of an open store works with.

use super::counters::Counters;
use super::gate::Gate;
use super::versions::VersionSet;
use crate::store::StoreOptions;

pub struct Core {
    pub options: StoreOptions,
    pub gate: Gate,
    pub versions: VersionSet,
    pub counters: Counters,
}
