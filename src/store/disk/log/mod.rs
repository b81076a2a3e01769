//! The log: a stream of commits, cut into pages that are each stored twice.
//!
//! - The two copies of a page are 128 KiB apart, so no lost page or short run takes both.
//! - A page that has been synced is never written again, so no torn write can reach a commit
//!   that has been acknowledged.
//! - Every page says how much of the stream was durable when it was written, and the mark at the
//!   head of the file is rewritten to say so after each sync. A stream that breaks off before
//!   that point is damaged; one that breaks off after it has only a torn tail.

mod page;
mod reader;
mod writer;

pub use page::reseal;
pub use reader::{has_commits, replay};
pub use writer::LogWriter;
