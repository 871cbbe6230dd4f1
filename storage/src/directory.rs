//! The pages of a run's tree above its leaves.

use serde::{Deserialize, Serialize};
use waymark_protocol::state::{
    Digest,
    postings::{Prefix, Subtree},
};

/// A node of the tree above the leaves. A directory page is one of these.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Node {
    Empty,
    Leaf {
        page: u32,
        hash: Digest,
    },
    Directory {
        page: u32,
        hash: Digest,
    },
    Fork {
        children: Box<[Node; 2]>,
        hash: Digest,
    },
}

impl Node {
    pub(crate) fn hash(&self) -> Digest {
        match self {
            Self::Empty => Subtree {
                prefix: Prefix::ROOT,
                postings: &[],
            }
            .hash(),
            Self::Leaf { hash, .. } | Self::Directory { hash, .. } | Self::Fork { hash, .. } => {
                *hash
            }
        }
    }
}
