//! `waymark run`

use std::{
    io,
    path::{Path, PathBuf},
    time::Duration,
};

use clap::{ArgMatches, Args};

use super::{
    Exit, Failure, Interrupts, Output, home, output::field, settings::Settings, settings_file,
    start_logging,
};
use crate::{Node, NodeError, NodeInfo};

#[derive(Args)]
#[command(
    after_help = "Flags come first, then WAYMARK_* variables, then the file. \
    WAYMARK_LOG sets the log level."
)]
pub(super) struct Run {
    /// A TOML file of settings, named as these flags are
    #[arg(long, env = "WAYMARK_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

impl Run {
    pub(super) async fn execute(
        mut self,
        given: &ArgMatches,
        output: Output,
    ) -> Result<Exit, Failure> {
        if let Some(file) = &self.config {
            settings_file::apply(file, given, &mut self.settings)
                .map_err(|problem| Failure::new(format!("{}: {problem}", file.display())))?;
        }
        let config = self.settings.into_config()?;
        let data = config.data.clone();
        start_logging("info")?;
        let mut interrupts = Interrupts::catch()?;

        let node = Node::start(config).await.map_err(not_started)?;
        home::remember_local_node(node.info(), &data);
        output.result(node.info(), &summary(node.info(), &data))?;

        tokio::select! {
            () = interrupts.next() => tracing::info!("stopping"),
            () = node.failed() => {}
        }
        tokio::select! {
            stopped = node.shutdown() => stopped.map(|()| Exit::Done).map_err(Failure::new),
            Ok(()) = later_interrupt() => Err(Failure::new("interrupted again while stopping")),
        }
    }
}

/// Not one that comes at once: `timeout` and some supervisors signal both the process and its group.
async fn later_interrupt() -> io::Result<()> {
    tokio::time::sleep(Duration::from_secs(2)).await;
    Interrupts::catch()?.next().await;
    Ok(())
}

fn not_started(error: NodeError) -> Failure {
    match error {
        NodeError::Listen(_) => Failure::new(format!(
            "{error}; choose another address with --http or --listen (port 0 picks a free one)"
        )),
        _ => Failure::new(error),
    }
}

fn summary(node: &NodeInfo, data: &Path) -> Vec<String> {
    let mut lines = vec![
        "Waymark is running. Ctrl-C stops it.".to_owned(),
        field("http", &node.http),
        field("did", &node.did),
        field("peer ID", node.peer_id),
    ];
    lines.extend(node.listen.iter().map(|address| field("listen", address)));
    lines.extend([
        field("data", data.display()),
        String::new(),
        "Try, in another terminal:".to_owned(),
        format!("  waymark offer FILE.car --node {}", node.http),
        format!("  waymark find CID --node {}", node.http),
    ]);
    lines
}
