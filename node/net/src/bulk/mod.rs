//! Fetching many blocks of a chain in one request, from a Waymark node or from a CAR mirror.
//!
//! A sender is trusted for nothing. Each block is checked against its CID here, and the caller
//! uses only those that a link leads to.

mod blocks;
mod mirror;
mod shelf;
#[cfg(test)]
mod tests;
mod unpack;

use std::sync::Arc;

use waymark_protocol::Cid;

pub use self::blocks::Blocks;
use self::{mirror::Mirror, shelf::Site};
use crate::fetch::{Endpoint, FetchError, Fetcher, Reply};

/// A sender of many blocks at once. Clones share what has been learnt of it.
#[derive(Clone, Debug)]
pub struct Depot(Sender);

#[derive(Clone, Debug)]
enum Sender {
    Node(Endpoint),
    Mirror(Arc<Mirror>),
}

/// What a depot is asked for. Any answer may end early, and the rest is then asked for anew.
#[derive(Clone, Copy, Debug)]
pub enum Want {
    /// The advertisement `from` and those before it, newest first, each followed by its entry
    /// blocks if all of them fit. It ends before `until`, or after about `most_bytes`.
    Chain {
        from: Cid,
        until: Option<Cid>,
        most_bytes: u64,
    },
    /// The entry blocks of `advertisement`, from the block `from` on.
    Entries { advertisement: Cid, from: Cid },
}

impl Want {
    /// The block that an answer begins with.
    pub fn first(self) -> Cid {
        let (Self::Chain { from, .. } | Self::Entries { from, .. }) = self;
        from
    }

    /// Where a Waymark node answers it.
    fn path(self) -> String {
        match self {
            Self::Chain {
                from,
                until,
                most_bytes,
            } => {
                let until = until.map(|cid| format!("&until={cid}")).unwrap_or_default();
                format!("ipni/v1/chain/{from}?bytes={most_bytes}{until}")
            }
            Self::Entries { from, .. } => format!("ipni/v1/entries/{from}"),
        }
    }
}

impl Depot {
    /// A publisher or a neighbour, which sends in bulk only if it is a Waymark node.
    pub fn node(endpoint: Endpoint) -> Self {
        Self(Sender::Node(endpoint))
    }

    /// A mirror that the operator named: the URL of a Waymark node of any release, or the URL or
    /// folder of a storetheindex CAR mirror.
    pub fn mirror(name: &str) -> Result<Self, FetchError> {
        Ok(Self(Sender::Mirror(Mirror::new(name)?.into())))
    }

    /// Where it is, unless it is a folder.
    pub fn endpoint(&self) -> Option<&Endpoint> {
        match &self.0 {
            Sender::Node(endpoint) => Some(endpoint),
            Sender::Mirror(mirror) => match &mirror.site {
                Site::Server(endpoint) => Some(endpoint),
                Site::Folder(_) => None,
            },
        }
    }
}

impl Fetcher {
    /// Asks `depot` for what is wanted. It is `NotFound` if the depot lacks the first block.
    pub async fn open_bulk(&self, depot: &Depot, want: Want) -> Result<Blocks, FetchError> {
        match &depot.0 {
            Sender::Mirror(mirror) => mirror.open(self, want).await,
            Sender::Node(endpoint) => match self.stream(endpoint, &want.path()).await? {
                Reply::Found(car) => Blocks::of_answer(car, want).await,
                Reply::Missing(_) => Err(FetchError::NotFound),
            },
        }
    }
}
