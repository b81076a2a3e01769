//! durans for C. The header's first comment says what every function asks of its pointers.
//!
//! A pointer to one thing is taken as an `Option` of a reference or a `Box`, which has the same
//! layout, so that only bytes and strings need `unsafe`.

mod arguments;
mod builder;
mod cause;
mod files;
mod health;
mod key_type;
mod options;
mod scan;
mod status;
mod store;
mod transaction;
