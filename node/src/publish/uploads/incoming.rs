//! Bytes on their way to becoming an upload.

use std::{io, io::Write, path::Path, sync::Arc};

use bytes::Bytes;
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;
use waymark_protocol::Cid;

use super::{Ticket, flight, flight::Flight};
use crate::{
    accounts::refusal::AccountRefusal,
    base::layout::sync_folder,
    publish::{Publishing, refusal::ContentRefusal},
};

/// Pieces are gathered to this size before a thread is woken to write them.
const WRITE_BYTES: usize = 1 << 20;

/// The body of one PUT. Dropping it deletes what has arrived.
pub(crate) struct Incoming {
    publishing: Arc<Publishing>,
    ticket: Ticket,
    file: NamedTempFile,
    flight: Flight,
    hasher: Sha256,
    pending: Vec<u8>,
    received: u64,
}

impl Incoming {
    pub(crate) async fn begin(
        publishing: &Arc<Publishing>,
        ticket: Ticket,
    ) -> Result<Self, ContentRefusal> {
        let flight = publishing
            .uploads
            .flights
            .begin(&ticket.space, ticket.size)?;
        let (node, terms, ahead) = (Arc::clone(publishing), ticket.clone(), flight.ahead);
        let allowed = publishing.ledger.read(move |round| {
            let view = &round.snapshot;
            terms.is_used(view)?;
            node.ledger.disk().room_for(terms.size)?;
            super::check_room(view, &node.policy, &terms, 0)?;
            super::check_room(view, &node.policy, &terms, ahead)
                .map_err(|error| match error {
                    AccountRefusal::QuotaExceeded { .. } => {
                        flight::busy("the space's other uploads take up the rest of its quota")
                    }
                    error => error,
                })
                .map_err(ContentRefusal::Account)
        });
        allowed.await?;
        let scratch = publishing.config.scratch();
        let file = publishing.tasks.blocking(|| NamedTempFile::new_in(scratch));
        Ok(Self {
            publishing: Arc::clone(publishing),
            ticket,
            file: file.await?,
            flight,
            hasher: Sha256::new(),
            pending: Vec::new(),
            received: 0,
        })
    }

    pub(crate) async fn append(mut self, piece: &[u8]) -> Result<Self, ContentRefusal> {
        self.received += piece.len() as u64;
        if self.received > self.ticket.size {
            return Err(ContentRefusal::InvalidUpload(format!(
                "the body has more than the {} bytes that store/add named",
                self.ticket.size
            )));
        }
        self.pending.extend_from_slice(piece);
        if self.pending.len() < WRITE_BYTES {
            return Ok(self);
        }
        let tasks = self.publishing.tasks.clone();
        tasks.blocking(move || self.write_pending()).await
    }

    fn write_pending(mut self) -> Result<Self, ContentRefusal> {
        (self.publishing.ledger.disk()).room_for(self.pending.len() as u64)?;
        self.hasher.update(&self.pending);
        self.file.write_all(&self.pending)?;
        self.pending.clear();
        Ok(self)
    }

    fn into_checked_file(self) -> Result<(NamedTempFile, Flight), ContentRefusal> {
        let Ticket { link, size, .. } = self.ticket;
        if self.received != size {
            return Err(ContentRefusal::InvalidUpload(format!(
                "the body has {} bytes, and store/add named {size}",
                self.received
            )));
        }
        let Self {
            file,
            flight,
            hasher,
            ..
        } = self.write_pending()?;
        if hasher.finalize().as_slice() != link.hash().digest() {
            return Err(ContentRefusal::InvalidUpload(format!(
                "the body does not hash to {link}"
            )));
        }
        file.as_file().sync_all()?;
        Ok((file, flight))
    }

    /// Checks the bytes, and has the ticket's space hold them.
    pub(crate) async fn finish(self) -> Result<(), ContentRefusal> {
        let publishing = Arc::clone(&self.publishing);
        let (link, ticket) = (self.ticket.link, self.ticket.clone());
        let (file, flight) = publishing
            .tasks
            .blocking(|| self.into_checked_file())
            .await?;
        let node = Arc::clone(&publishing);
        let keep = async move {
            let _until_counted = flight;
            let (path, ledger) = (node.uploads.path(&link), node.ledger.clone());
            node.tasks.blocking(move || install(file, &path)).await?;
            ledger
                .write(move |round| ticket.complete(round, &node.policy))
                .await
        };
        super::exclusively(&publishing, link, keep).await
    }

    /// Puts bytes that are known to hash to `cid` in place, for a round to hold.
    pub(crate) async fn install(
        publishing: &Publishing,
        cid: &Cid,
        bytes: Bytes,
    ) -> io::Result<()> {
        let (scratch, path) = (publishing.config.scratch(), publishing.uploads.path(cid));
        let write = move || {
            let mut file = NamedTempFile::new_in(scratch)?;
            file.write_all(&bytes)?;
            file.as_file().sync_all()?;
            install(file, &path)
        };
        publishing.tasks.blocking(write).await
    }
}

fn install(file: NamedTempFile, path: &Path) -> io::Result<()> {
    file.persist(path)?;
    path.parent().map_or(Ok(()), sync_folder)
}
