//! Keys that have a type: each is compared with a plain model.

#[path = "../common/mod.rs"]
mod common;
mod damage;
mod domains;
mod exact;
mod keyspaces;
mod lists;
mod model;
mod ranges;
mod real_data;
mod site;
mod tuples;
