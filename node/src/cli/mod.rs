//! The command line. It is public for Waymark's own binaries, and is not a stable API.

mod exit;
mod home;
mod output;
mod process;
mod run;
mod settings;
mod settings_file;
mod values;

use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use self::{
    exit::{Exit, Failure},
    output::Output,
};
pub use self::{
    home::remember_local_node,
    process::{Interrupts, start_logging},
};

/// An IPNI indexer and publisher whose answers can be checked.
#[derive(Parser)]
#[command(name = "waymark", version, after_help = exit::HELP)]
struct Cli {
    /// Print results as JSON, one line each
    #[arg(long, global = true, display_order = 100)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a node
    Run(Box<run::Run>),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let matches = Cli::command().get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let given = matches.subcommand().map_or(&matches, |(_, given)| given);
    let exit = execute(cli, given).unwrap_or_else(|failure| failure.report());
    ExitCode::from(exit as u8)
}

fn execute(cli: Cli, given: &ArgMatches) -> Result<Exit, Failure> {
    let output = Output { json: cli.json };
    let runtime = tokio::runtime::Runtime::new()?;
    let exit = runtime.block_on(async {
        match cli.command {
            Command::Run(command) => command.execute(given, output).await,
        }
    });
    // A blocking task, such as a DNS lookup, must not hold the exit up.
    runtime.shutdown_background();
    exit
}
