//! `--allow`: what a command refuses unless it is told to go ahead.

use crate::status::{Failure, Result};
use clap::ValueEnum;
use std::fmt::Display;
use std::sync::OnceLock;

static ALLOWED: OnceLock<Vec<Risk>> = OnceLock::new();

/// Something that is likelier to be a slip than to be meant, and would lose data or mislead. Each
/// is allowed by itself, so that a script which needs one keeps its guard against the others.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Risk {
    Replace,
    Blanking,
    Empty,
    Segment,
    Keyless,
    Dash,
    WholeLines,
    Columns,
    OddKeys,
    WebPage,
    Compressed,
    Network,
}

/// Records the values of `--allow`, before the command runs.
pub fn set_allowed(risks: Vec<Risk>) {
    ALLOWED.get_or_init(|| risks);
}

impl Risk {
    pub fn is_allowed(self) -> bool {
        ALLOWED.get().is_some_and(|allowed| allowed.contains(&self))
    }

    /// Fails with `cause`, unless this is allowed.
    pub fn refuse(self, cause: impl Display) -> Result<()> {
        if self.is_allowed() { Ok(()) } else { Err(Failure::new(cause).advise(self.advice())) }
    }

    /// The flag that allows this, and what then happens.
    pub fn advice(self) -> String {
        let effect = match self {
            Risk::Replace => "replaces it",
            Risk::Blanking => "empties the values",
            Risk::Empty => "accepts that",
            Risk::Segment => "reads it alone",
            Risk::Keyless => "uses it all the same",
            Risk::Dash => "takes it as it is typed",
            Risk::WholeLines => "takes each whole line as a key",
            Risk::Columns => "reads it as columns",
            Risk::OddKeys | Risk::WebPage => "takes it as it is written",
            Risk::Network => "promises that",
            Risk::Compressed => "takes its bytes as they are",
        };
        let name = self.to_possible_value().expect("no value is skipped");
        format!("--allow {} {effect}", name.get_name())
    }
}
