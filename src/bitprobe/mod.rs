//! The paper's bit-level structures and bounds.
