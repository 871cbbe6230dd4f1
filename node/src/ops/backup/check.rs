//! Checking all that a data folder holds.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::File,
    io::{self, BufRead, BufReader},
    path::Path,
};

use serde::Serialize;
use sha2::{Digest, Sha256};
use waymark_protocol::{Cid, PeerId};
use waymark_storage::{Snapshot, StoreError};

use super::{Folder, FolderError};
use crate::ledger::rows::node::OWNER;
use crate::{base::layout::LastRound, index::chain, publish::uploads, witness};

const READ_BUFFER: usize = 1 << 20;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Report {
    pub(crate) round: u64,
    pub(crate) pages: u64,
    pub(crate) advertisements: u64,
    pub(crate) uploads: usize,
    pub(crate) damaged: BTreeSet<String>,
    /// How many keys nothing owns, by what they start with in hex.
    pub(crate) strays: BTreeMap<String, u64>,
}

impl Report {
    fn note<T>(&mut self, outcome: Result<T, impl Into<FolderError>>) -> Option<T> {
        let what = |error| match error {
            FolderError::Store(StoreError::Damaged(what)) => what,
            other => other.to_string(),
        };
        (outcome.map_err(|error| self.damaged.insert(what(error.into())))).ok()
    }

    /// Every advertisement is stored, is signed by `publisher`, and has all its entries.
    fn check_chain(
        &mut self,
        snapshot: &Snapshot,
        publisher: Option<PeerId>,
    ) -> Result<(), StoreError> {
        let mut next = chain::head(snapshot)?;
        while let Some(cid) = next {
            let advertisement = chain::stored(snapshot, &cid)?;
            if Some(advertisement.signer()) != publisher {
                (self.damaged).insert(format!("advertisement {cid} is signed by another key"));
            }
            self.note(chain::visit_entries(
                snapshot,
                advertisement.entries(),
                |_| {},
            ));
            self.advertisements += 1;
            next = advertisement.previous();
        }
        Ok(())
    }

    fn check_uploads(&mut self, snapshot: &Snapshot, data: &Path) -> Result<(), FolderError> {
        let files = uploads::held_files(snapshot, data)?;
        self.uploads = uploads::count(snapshot)?;
        if let missing @ 1.. = self.uploads.saturating_sub(files.len()) {
            (self.damaged).insert(format!("{missing} of the uploads have no file"));
        }
        for (cid, path) in files {
            let problem = match hashes_to(&path, &cid) {
                Ok(true) => continue,
                Ok(false) => "does not hash to its CID".to_owned(),
                Err(error) => format!("cannot be read: {error}"),
            };
            self.damaged.insert(format!("upload {cid} {problem}"));
        }
        Ok(())
    }
}

fn hashes_to(path: &Path, cid: &Cid) -> io::Result<bool> {
    let mut file = BufReader::with_capacity(READ_BUFFER, File::open(path)?);
    let mut hasher = Sha256::new();
    while let piece @ [_, ..] = file.fill_buf()? {
        hasher.update(piece);
        let length = piece.len();
        file.consume(length);
    }
    Ok(hasher.finalize().as_slice() == cid.hash().digest())
}

impl Folder {
    pub(crate) fn check(&self) -> Result<Report, FolderError> {
        let (store, snapshot) = (self.store.check()?, self.store.snapshot());
        let mut report = Report {
            round: self.round(),
            pages: store.pages,
            damaged: store.damaged,
            strays: store.strays,
            ..Report::default()
        };
        if let Some(signed) = LastRound::read(&self.path)?.filter(|last| *last > report.round) {
            (report.damaged).insert(format!("the log lacks round {signed}, which was signed"));
        }
        let owner = report.note(OWNER.get(&snapshot, &[])).flatten();
        let chain = report.check_chain(&snapshot, owner.and_then(|owner| owner.peer_id()));
        report.note(chain);
        let uploads = report.check_uploads(&snapshot, &self.path);
        report.note(uploads);
        report.note(witness::Files::open(&self.path));
        Ok(report)
    }
}
