//! `waymark run`

use std::{
    io,
    path::{Path, PathBuf},
    time::Duration,
};

use clap::{ArgMatches, Args};
use tracing::Level;

use super::{
    Exit, Failure, Interrupts, Output, home,
    output::field,
    process::{LogFormat, start_logging_as},
    settings::Settings,
    settings_file, supervisor,
};
use crate::{
    base::error::NodeError,
    node::{Node, NodeInfo},
};

#[derive(Args)]
#[command(
    after_help = "Flags come first, then WAYMARK_* variables, then the file. \
    WAYMARK_LOG sets the log level."
)]
pub(super) struct RunCommand {
    /// A TOML file of settings, named as these flags are
    #[arg(long, env = "WAYMARK_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

impl RunCommand {
    pub(super) async fn execute(
        mut self,
        given: &ArgMatches,
        output: Output,
    ) -> Result<Exit, Failure> {
        if let Some(file) = &self.config {
            settings_file::apply(file, given, &mut self.settings)
                .map_err(|problem| Failure::new(format!("{}: {problem}", file.display())))?;
        }
        let format = self.settings.log_format();
        start_logging_as(format, "info")?;
        match serve(self.settings, output).await {
            // A collector of JSON would drop the one line that says why.
            Err(failure) if format == LogFormat::Json && tracing::enabled!(Level::ERROR) => {
                tracing::error!("{}", failure.message);
                Ok(failure.exit)
            }
            ended => ended.map(|()| Exit::Done),
        }
    }
}

async fn serve(settings: Settings, output: Output) -> Result<(), Failure> {
    let patience = settings.stop_timeout();
    let config = settings.into_config()?;
    let (data, standby) = (
        (!config.read_only).then(|| config.data.clone()),
        config.standby,
    );
    let mut interrupts = Interrupts::catch()?;

    if standby {
        // Waiting is its job, so it must not be timed out as a slow start.
        supervisor::notify("READY=1");
    }
    let node = tokio::select! {
        node = Node::start(config) => node.map_err(not_started)?,
        () = interrupts.next(), if standby => return Ok(()),
    };
    let info = node.info();
    if let Some(data) = &data {
        home::remember_local_node(info, data);
    }
    let version = env!("CARGO_PKG_VERSION");
    tracing::info!(version, peer_id = %info.peer_id, http = info.http, "started");
    output.result(info, &summary(info, data.as_deref()))?;
    supervisor::notify("READY=1");

    tokio::select! {
        () = interrupts.next() => tracing::info!("stopping"),
        () = node.failed() => {}
    }
    supervisor::notify("STOPPING=1");
    tokio::select! {
        stopped = stop(node, patience) => stopped.map_err(Failure::new),
        Ok(()) = later_interrupt() => Err(Failure::new("interrupted again while stopping")),
    }
}

async fn stop(node: Node, patience: Duration) -> Result<(), NodeError> {
    let connections = node.drain(patience).await;
    if connections > 0 {
        tracing::warn!(
            connections,
            "cutting off requests that outlasted --stop-timeout"
        );
    }
    node.shutdown().await?;
    tracing::info!("stopped");
    Ok(())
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
            "{error}; choose another address with --http, --listen or --metrics (port 0 picks a free one)"
        )),
        _ => Failure::new(error),
    }
}

/// A replica has no `data` folder.
fn summary(node: &NodeInfo, data: Option<&Path>) -> Vec<String> {
    let mut lines = vec![
        "Waymark is running. Ctrl-C stops it.".to_owned(),
        field("http", &node.http),
        field("did", &node.did),
        field("peer ID", node.peer_id),
    ];
    lines.extend(node.listen.iter().map(|address| field("listen", address)));
    lines.extend(node.metrics.iter().map(|url| field("metrics", url)));
    lines.extend(data.map(|data| field("data", data.display())));
    lines.extend([String::new(), "Try, in another terminal:".to_owned()]);
    lines.extend(data.map(|_| format!("  waymark offer FILE.car --node {}", node.http)));
    lines.push(format!("  waymark find CID --node {}", node.http));
    lines
}
