//! The library's log, as messages on standard error.

use super::messages::{say, warn};
use parking_lot::Mutex;
use std::fmt::{Debug, Write};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// Where `salvage` names the segments that it leaves out, which it does nowhere else.
const SALVAGE: &str = "durans::segment::salvage";

/// The commands pass on a store's statistics and reports, which its log would only repeat.
const STORE: &str = "durans::store";

static LEFT_OUT: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Shows the library's warnings from now on, or if `verbose` all that it logs. What other crates
/// log is never shown, since a request can hold a secret.
pub fn start(verbose: bool) {
    let shown = match verbose {
        true => Targets::new().with_target("durans", LevelFilter::DEBUG),
        false => Targets::new()
            .with_target("durans", LevelFilter::WARN)
            .with_target(STORE, LevelFilter::OFF),
    };
    let log = tracing_subscriber::registry().with(shown).with(Log);
    tracing::subscriber::set_global_default(log).expect("the log is started once");
}

/// What `salvage` has said of each segment that it left out.
pub fn take_left_out() -> Vec<String> {
    std::mem::take(&mut LEFT_OUT.lock())
}

struct Log;

impl<S: Subscriber> Layer<S> for Log {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                name => write!(text, " ({name}: {value:?})"),
            };
        });
        let about = event.metadata();
        match *about.level() {
            Level::WARN if about.target() == SALVAGE => LEFT_OUT.lock().push(text),
            Level::WARN | Level::ERROR => warn(text),
            _ => say(&format!("durans: {text}"), &[]),
        }
    }
}
