//! Sets and tables: what they answer, healthy and damaged.

mod building;
mod carving;
mod columns;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod field_faults;
#[path = "../common/forge.rs"]
mod forge;
mod habits;
mod layout;
mod membership;
mod mending;
mod order;
mod packing;
mod past_the_promise;
mod planes;
mod planner;
mod promises;
mod read_errors;
mod refusals;
mod reloading;
mod replaced;
mod reports;
mod rescue;
mod salvaging;
mod sample;
mod scans;
mod stamps;
mod writers;
