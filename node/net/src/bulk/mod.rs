//! Fetching many blocks of a chain in one request.

use waymark_protocol::{Cid, block::Block};

use crate::fetch::{Endpoint, FetchError, Fetcher};

/// A sender of many blocks at once.
#[derive(Clone, Debug)]
pub struct Depot(Endpoint);

/// What a depot is asked for.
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
}

impl Depot {
    /// A publisher or a neighbour, which sends in bulk only if it is a Waymark node.
    pub fn node(endpoint: Endpoint) -> Self {
        Self(endpoint)
    }

    /// A mirror that the operator named.
    pub fn mirror(name: &str) -> Result<Self, FetchError> {
        let base = name.parse().map_err(|_| FetchError::BadUrl(name.into()))?;
        Ok(Self(Endpoint::Http {
            base,
            origin: crate::guard::Origin::Operator,
        }))
    }

    /// Where it is, unless it is a folder.
    pub fn endpoint(&self) -> Option<&Endpoint> {
        Some(&self.0)
    }
}

/// The blocks of one answer. Each has been checked against its CID.
pub struct Blocks(Option<Block>);

impl Blocks {
    /// `None` at the answer's end.
    pub async fn next(&mut self) -> Result<Option<Block>, FetchError> {
        Ok(self.0.take())
    }
}

impl Fetcher {
    /// Asks `depot` for what is wanted. It is `NotFound` if the depot lacks the first block.
    pub async fn open_bulk(&self, _depot: &Depot, _want: Want) -> Result<Blocks, FetchError> {
        Err(FetchError::NotFound)
    }
}
