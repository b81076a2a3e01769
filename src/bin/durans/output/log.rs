//! The library's log, as messages on standard error.

use super::messages::{say, warn};
use std::fmt::{Debug, Write};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// The commands pass on a store's statistics and reports, which its log would only repeat.
const STORE: &str = "durans::store";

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
        match *event.metadata().level() {
            Level::WARN | Level::ERROR => warn(text),
            _ => say(&format!("durans: {text}"), &[]),
        }
    }
}
