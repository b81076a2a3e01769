//! `durans completions`.

use crate::output::Output;
use crate::status::{Result, Status};
use clap::CommandFactory;
use clap_complete::Shell;

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans completions bash > ~/.local/share/bash-completion/completions/durans
  durans completions fish > ~/.config/fish/completions/durans.fish")]
pub struct Args {
    /// The shell to complete for
    shell: Shell,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::Cli::command(), "durans", &mut script);
        out.bytes(&script)?;
        Ok(Status::Done)
    }
}
