//! The fuzz targets' bodies live with the tests, which run them too.

#[path = "../../tests/faults/harness/mod.rs"]
pub mod harness;
#[allow(dead_code, unused_imports)]
#[path = "../../tests/sim/machine/mod.rs"]
mod machine;
