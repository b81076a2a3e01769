//! Sets and tables: what they answer, healthy and damaged.

mod attacks;
mod building;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod field_faults;
#[path = "../common/forge.rs"]
mod forge;
mod layout;
mod membership;
mod order;
mod packing;
mod past_the_promise;
mod planes;
mod planner;
mod promises;
mod refusals;
mod replaced;
mod rescue;
mod salvaging;
mod sample;
mod scans;
