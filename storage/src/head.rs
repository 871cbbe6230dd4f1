//! The one key that changes.

use serde::{Deserialize, Serialize};
use waymark_protocol::state::{StateRoot, postings};

use crate::{
    Backend, StoreError,
    error::Result,
    key::HEAD_KEY,
    map::MapRoot,
    pages::{encode, seal, unseal},
    run::Run,
};

/// Stands in the head's first four bytes, in every format. Formats 1 and 2 differ only in the
/// node's rows, which the node upgrades, so both are read here and every commit writes the newer.
pub(crate) const FORMAT_VERSION: u32 = 2;
/// Stands before the whole head of a store that has been moved.
const MOVED: &[u8] = b"MOVED";

/// Where everything of the last round is.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Head {
    #[serde(skip)]
    pub(crate) format: u32,
    pub(crate) round: u64,
    pub(crate) next_object: u64,
    pub(crate) next_context: u64,
    /// How many contexts were ever retired. Merges use it to see when runs may have shrunk.
    pub(crate) retired_contexts: u64,
    pub(crate) records: MapRoot,
    pub(crate) local: MapRoot,
    pub(crate) runs: Vec<Run>,
}

impl Head {
    pub(crate) fn read(backend: &dyn Backend) -> Result<Option<Self>> {
        backend.get(HEAD_KEY)?.map(Self::decode).transpose()
    }

    pub(crate) fn decode(sealed: Vec<u8>) -> Result<Self> {
        let damaged = || StoreError::Damaged("the head is unreadable".into());
        if sealed.starts_with(MOVED) {
            return Err(StoreError::Moved);
        }
        let found = u32::from_be_bytes(*sealed.first_chunk().ok_or_else(damaged)?);
        if !(1..=FORMAT_VERSION).contains(&found) {
            return Err(StoreError::UnknownFormat {
                found,
                supported: FORMAT_VERSION,
            });
        }
        let bytes = unseal(HEAD_KEY, sealed).ok_or_else(damaged)?;
        let head = postcard::from_bytes(bytes.get(4..).ok_or_else(damaged)?);
        Ok(Self {
            format: found,
            ..head.map_err(|_| damaged())?
        })
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        seal(
            HEAD_KEY,
            [self.format.to_be_bytes().as_slice(), &encode(self)].concat(),
        )
    }

    /// Checks that this is the head that is stored.
    pub(crate) fn check(&self, backend: &dyn Backend) -> Result<()> {
        match backend.get(HEAD_KEY)? {
            Some(stored) if stored == self.encode() => Ok(()),
            _ => Err(StoreError::Damaged(
                "the head is not the last round's".into(),
            )),
        }
    }

    /// Durably makes this the head, in place of `old`.
    pub(crate) fn swap(&self, backend: &dyn Backend, old: Option<&Self>) -> Result<()> {
        swap(backend, old, &self.encode())
    }

    /// Durably makes the store, whose head this is, one that does not open.
    pub(crate) fn retire(&self, backend: &dyn Backend) -> Result<()> {
        swap(backend, Some(self), &[MOVED, &self.encode()].concat())
    }

    pub(crate) fn state(&self) -> StateRoot {
        StateRoot {
            records: self.records.hash(),
            postings: postings::runs_hash(self.runs.iter().map(|run| &run.root)),
        }
    }
}

fn swap(backend: &dyn Backend, old: Option<&Head>, new: &[u8]) -> Result<()> {
    let unknown = |error: crate::BackendError| StoreError::OutcomeUnknown(error.to_string());
    let old = old.map(Head::encode);
    if !(backend.compare_and_swap(HEAD_KEY, old.as_deref(), new)).map_err(unknown)? {
        return Err(StoreError::Superseded);
    }
    backend.flush().map_err(unknown)
}
