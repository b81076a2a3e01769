//! The library's log, as messages on standard error.

use super::messages::{say, warn};
use crate::shell;
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::fmt::{Debug, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// The commands pass on a store's statistics and reports, which its log would only repeat.
const STORE: &str = "durans::store";

/// The library's word that a read has had to rebuild data.
const REBUILT: &str = "durans::rebuilt";

static EXPECTS_DAMAGE: AtomicBool = AtomicBool::new(false);

/// Leaves out the notice of rebuilt data, for a command whose report is all about damage.
pub fn expect_damage() {
    EXPECTS_DAMAGE.store(true, Relaxed);
}

/// Shows the library's warnings from now on, or if `verbose` all that it logs. What other crates
/// log is never shown, since a request can hold a secret.
pub fn start(verbose: bool) {
    let shown = match verbose {
        true => Targets::new().with_target("durans", LevelFilter::DEBUG),
        false => Targets::new()
            .with_target("durans", LevelFilter::WARN)
            .with_target(STORE, LevelFilter::OFF),
    };
    let log = tracing_subscriber::registry().with(shown).with(Log::default());
    tracing::subscriber::set_global_default(log).expect("the log is started once");
}

#[derive(Default)]
struct Log {
    /// The files and stores that have been said to be damaged. A command may open one twice.
    damaged: Mutex<BTreeSet<String>>,
}

impl Log {
    fn tell_of_rebuilt_data(&self, event: &Event<'_>) {
        let mut path = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            if field.name() == "path" {
                path = format!("{value:?}");
            }
        });
        if !EXPECTS_DAMAGE.load(Relaxed) && self.damaged.lock().insert(path.clone()) {
            let word = shell::word(Path::new(&path));
            warn(format!(
                "{path}: some of it is damaged, and was rebuilt as it was read; `durans verify \
                 {word}` says how much margin is left"
            ));
        }
    }
}

impl<S: Subscriber> Layer<S> for Log {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if event.metadata().target() == REBUILT {
            return self.tell_of_rebuilt_data(event);
        }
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
