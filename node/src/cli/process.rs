//! What a long-running process needs: logs and signals.

use std::{
    env,
    io::{self, IsTerminal},
    panic,
    str::FromStr,
};

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

use super::{json_log::JsonLines, output::log_fields};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum LogFormat {
    #[default]
    Text,
    /// One object a line.
    Json,
}

impl FromStr for LogFormat {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.trim().to_ascii_lowercase().as_str() {
            "text" => Ok(Self::Text),
            "json" => Ok(Self::Json),
            _ => Err("expected text or json"),
        }
    }
}

/// Logs to standard error. `WAYMARK_LOG` is a level for Waymark's own crates,
/// or a list such as `waymark=debug,libp2p=info`.
pub fn start_logging(default: &str) -> io::Result<()> {
    start_logging_as(LogFormat::Text, default)
}

pub(super) fn start_logging_as(format: LogFormat, default: &str) -> io::Result<()> {
    let setting = env::var("WAYMARK_LOG").ok().filter(|text| !text.is_empty());
    let setting = setting.as_deref().unwrap_or(default);
    let filter = match setting.parse::<LevelFilter>() {
        Ok(level) => EnvFilter::try_new(format!("waymark={level}")).ok(),
        Err(_) if setting.contains('=') => EnvFilter::try_new(setting).ok(),
        Err(_) => None,
    };
    let filter = filter.ok_or_else(|| {
        io::Error::other(format!(
            "WAYMARK_LOG is {setting:?}: expected off, error, warn, info, debug, trace, \
             or a list such as waymark=debug,libp2p=info"
        ))
    })?;
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .log_internal_errors(false);
    let started = match format {
        LogFormat::Text => {
            let coloured = io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none();
            logs.with_ansi(coloured).fmt_fields(log_fields()).try_init()
        }
        LogFormat::Json => {
            panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
            logs.event_format(JsonLines).try_init()
        }
    };
    started.map_err(io::Error::other)
}

/// SIGINT and SIGTERM, caught from the moment this is made.
pub struct Interrupts {
    #[cfg(unix)]
    signals: [Signal; 2],
}

impl Interrupts {
    /// Starts catching them.
    pub fn catch() -> io::Result<Self> {
        Ok(Self {
            #[cfg(unix)]
            signals: [
                signal(SignalKind::interrupt())?,
                signal(SignalKind::terminate())?,
            ],
        })
    }

    /// Waits for the next one.
    pub async fn next(&mut self) {
        #[cfg(unix)]
        {
            let [interrupt, terminate] = &mut self.signals;
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        }
        #[cfg(not(unix))]
        let _ = tokio::signal::ctrl_c().await;
    }
}
