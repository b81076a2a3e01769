//! The paper's structures, measured against its bounds.
fn main() {}
