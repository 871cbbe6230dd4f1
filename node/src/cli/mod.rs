//! The command line. It is public for Waymark's own binaries, and is not a stable API.

mod access;
mod admin;
mod ads;
mod ads_report;
mod advice;
mod aiip;
mod audit;
mod bar;
mod batch;
mod completions;
mod database;
mod db;
mod db_copy;
mod delegate;
mod discovery;
mod examples;
mod exit;
mod files;
mod find;
mod home;
mod identity;
mod json_log;
mod key;
mod keys;
mod list;
mod offer;
mod output;
mod process;
mod providers;
mod receipts;
mod remote;
mod report;
mod reputation;
mod retract;
mod revoke;
mod run;
mod secrets;
mod settings;
mod settings_file;
mod spelling;
mod stamp;
mod status;
mod status_publishers;
mod status_report;
mod stopped;
mod subject;
mod supervisor;
mod trust;
mod usage;
mod values;
mod verify;

use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use self::{
    bar::during,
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
    Run(Box<run::RunCommand>),
    /// Index CARs, bring them to a node, and have their blocks advertised
    Offer(offer::OfferCommand),
    /// Withdraw offers
    Retract(retract::RetractCommand),
    /// Ask a node who has some CIDs, and verify its answers
    Find(find::Find),
    /// Check saved answers and stamps, offline
    Verify(verify::Verify),
    /// Check that a node's index holds what its log says, and nothing invented
    Audit(audit::Audit),
    /// List the providers that any IPNI indexer knows
    Providers(providers::Providers),
    /// Show and verify the advertisements of any IPNI publisher
    Ads(ads::Ads),
    /// Have a file timestamped, or check it against its stamp
    Stamp(stamp::StampCommand),
    /// Show a node's health, publishers, peers, readers and witnesses
    Status(status::StatusCommand),
    /// Make a key, or show its DID and peer ID
    Key(key::KeyCommand),
    /// Let another key act in your space, or show what a delegation grants
    Delegate(delegate::DelegateCommand),
    /// Have a node refuse a delegation from now on
    Revoke(revoke::RevokeCommand),
    /// Register an identity or a handle, replace its key, or look one up
    #[command(subcommand)]
    Identity(identity::IdentityCommand),
    /// Resolve an aiip:// name, or delegate one to a node
    #[command(subcommand)]
    Aiip(aiip::Aiip),
    /// Act as a node's operator
    #[command(subcommand)]
    Admin(admin::Admin),
    /// Check, back up or restore a node's data
    #[command(subcommand)]
    Db(db::Db),
    /// Print a script that completes commands and flags in your shell
    Completions(completions::Completions),
}

/// The parser of the command line, with its help.
pub fn command() -> clap::Command {
    examples::add(Cli::command())
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    output::escape_panics();
    if let Err(failure) = secrets::check_command_line() {
        return ExitCode::from(failure.report() as u8);
    }
    let command = command();
    spelling::note_unknown_variables(&command);
    let matches = (command.try_get_matches()).unwrap_or_else(|error| usage::exit(error));
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| usage::exit(error));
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
            Command::Offer(command) => command.execute(output).await,
            Command::Retract(command) => command.execute(output).await,
            Command::Find(command) => command.execute(output).await,
            Command::Verify(command) => {
                during("Verifying", async { command.execute(output) }).await
            }
            Command::Providers(command) => during("Asking", command.execute(output)).await,
            Command::Ads(command) => during("Reading", command.execute(output)).await,
            Command::Stamp(command) => command.execute(output).await,
            Command::Audit(command) => command.execute(output).await,
            Command::Status(command) => command.execute(output).await,
            Command::Key(command) => command.execute(output),
            Command::Delegate(command) => command.execute(output).await,
            Command::Revoke(command) => command.execute(output).await,
            Command::Identity(command) => command.execute(output).await,
            Command::Aiip(command) => command.execute(output).await,
            Command::Db(copy @ db::Db::Copy(_)) => copy.execute(output).await,
            Command::Db(command) => during("Working", command.execute(output)).await,
            Command::Completions(command) => command.execute(),
            Command::Admin(command) => command.execute(output).await,
        }
    });
    // A blocking task, such as a DNS lookup, must not hold the exit up.
    runtime.shutdown_background();
    exit
}
