//! `waymark completions`

use clap::Args;
use clap_complete::Shell;

use super::{Exit, Failure, output};

#[derive(Args)]
pub(super) struct Completions {
    /// The shell to write the script for
    shell: Shell,
}

impl Completions {
    pub(super) fn execute(self) -> Result<Exit, Failure> {
        // The generator panics if a write fails, as one to a closed pipe does.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::command(), "waymark", &mut script);
        output::print(&script)?;
        Ok(Exit::Done)
    }
}
