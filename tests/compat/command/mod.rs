//! The commands, flags, exit statuses and `--json` fields. Only what scripts read is compared: the
//! wording of messages and of other reports may change.

mod damage;
mod harness;
mod input;
mod json;
mod segments;
mod stores;
mod usage;
mod v0_2;
