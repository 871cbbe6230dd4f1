//! A line of nodes, each connected to the one before it.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
};

use futures::future;
use tempfile::TempDir;
use waymark::{Config, NodeError};

use crate::{Member, TestnetError};

const ANY_PORT: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

type Adjust = Box<dyn Fn(usize, &mut Config) + Send + Sync>;

/// Sets a [`Testnet`] up in another way than the default.
#[must_use]
pub struct Builder {
    folder: Option<PathBuf>,
    adjust: Adjust,
}

impl Builder {
    /// Keeps the nodes' data in `folder`, not in a temporary one. It may hold that of an earlier run.
    pub fn folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folder = Some(folder.into());
        self
    }

    /// Has `adjust` change each node's settings, given its number, every time that it starts.
    pub fn configure(
        mut self,
        adjust: impl Fn(usize, &mut Config) + Send + Sync + 'static,
    ) -> Self {
        self.adjust = Box::new(adjust);
        self
    }

    /// Starts `nodes` nodes.
    pub async fn start(self, nodes: usize) -> Result<Testnet, TestnetError> {
        let (folder, _temporary) = match self.folder {
            Some(folder) => (folder, None),
            None => {
                let temporary = TempDir::with_prefix("waymark-testnet-")?;
                (temporary.path().to_owned(), Some(temporary))
            }
        };
        let mut net = Testnet {
            seats: Vec::new(),
            adjust: self.adjust,
            folder,
            _temporary,
        };
        for _ in 0..nodes {
            net.join().await?;
        }
        Ok(net)
    }
}

/// Open, mirroring nodes in this process, on free loopback ports. They are numbered from 0.
pub struct Testnet {
    seats: Vec<Seat>,
    adjust: Adjust,
    folder: PathBuf,
    _temporary: Option<TempDir>,
}

struct Seat {
    member: Option<Member>,
    /// Where the node last served HTTP.
    http: SocketAddr,
}

impl Testnet {
    /// Starts `nodes` nodes in a temporary folder.
    pub async fn start(nodes: usize) -> Result<Self, TestnetError> {
        Self::builder().start(nodes).await
    }

    /// The default setup, to be changed.
    pub fn builder() -> Builder {
        Builder {
            folder: None,
            adjust: Box::new(|_, _| {}),
        }
    }

    /// The folder that holds each node's own, and any other files that the caller likes.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Node `number`, if it is running.
    pub fn node(&self, number: usize) -> Result<&Member, TestnetError> {
        let member = self.seats.get(number).and_then(|seat| seat.member.as_ref());
        member.ok_or(TestnetError::NotRunning(number))
    }

    /// The running nodes, in order.
    pub fn nodes(&self) -> impl Iterator<Item = &Member> {
        self.seats.iter().filter_map(|seat| seat.member.as_ref())
    }

    /// Starts one more node, at the end of the line.
    pub async fn join(&mut self) -> Result<&Member, TestnetError> {
        self.seats.push(Seat {
            member: None,
            http: ANY_PORT,
        });
        self.restart(self.seats.len() - 1).await
    }

    /// Stops node `number`, and keeps its data.
    pub async fn stop(&mut self, number: usize) -> Result<(), TestnetError> {
        let member = (self.seats.get_mut(number)).and_then(|seat| seat.member.take());
        let member = member.ok_or(TestnetError::NotRunning(number))?;
        Ok(member.stop().await?)
    }

    /// Stops node `number` if it is running, and starts it again, on the same ports if they are free.
    pub async fn restart(&mut self, number: usize) -> Result<&Member, TestnetError> {
        if self.node(number).is_ok() {
            self.stop(number).await?;
        }
        let seat = self.seats.get(number);
        let http = seat.ok_or(TestnetError::NotRunning(number))?.http;
        let member = match Member::start(self.config(number, http)).await {
            Err(TestnetError::Node(NodeError::Listen(_))) if http != ANY_PORT => {
                Member::start(self.config(number, ANY_PORT)).await
            }
            started => started,
        }?;
        let seat = &mut self.seats[number];
        let http = member.info().http.trim_start_matches("http://");
        seat.http = http.parse().unwrap_or(ANY_PORT);
        Ok(seat.member.insert(member))
    }

    /// Returns if a node stops by itself. [`Testnet::shutdown`] then says why.
    pub async fn failed(&self) {
        let failures: Vec<_> = self.nodes().map(|node| Box::pin(node.failed())).collect();
        if failures.is_empty() {
            return future::pending().await;
        }
        future::select_all(failures).await;
    }

    /// Stops every node, and deletes the folder if it is a temporary one.
    pub async fn shutdown(mut self) -> Result<(), TestnetError> {
        let running = self.seats.drain(..).filter_map(|seat| seat.member);
        let stopped = future::join_all(running.map(Member::stop)).await;
        Ok(stopped.into_iter().collect::<Result<(), _>>()?)
    }

    fn config(&self, number: usize, http: SocketAddr) -> Config {
        let mut config = Config::new(self.folder.join(format!("node-{number}")));
        config.http = http;
        (config.open, config.mirror, config.allow_private) = (true, true, true);
        // A node that comes back may have other ports than the one after it remembers.
        let before = (0..number).rev().find_map(|other| self.node(other).ok());
        let after = (number..self.seats.len()).find_map(|other| self.node(other).ok());
        let neighbours = before.into_iter().chain(after);
        config.peers = Vec::from_iter(neighbours.filter_map(|n| n.info().listen.first().cloned()));
        (self.adjust)(number, &mut config);
        config
    }
}
