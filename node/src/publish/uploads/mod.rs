//! Uploads: plain files named by CID, kept while a space holds them.
//!
//! A file is synced and in place before the round that counts it, and is deleted after the round
//! that lets it go. So a crash leaves only files that nobody holds, which the next start sweeps.

mod flight;
mod incoming;
mod proofs;
mod ticket;

use std::{
    collections::HashMap,
    fs, io,
    path::{Path, PathBuf},
    sync::{Arc, Weak},
};

use parking_lot::{Mutex, RwLock, RwLockWriteGuard};
use tokio::sync::OwnedMutexGuard;
use waymark_protocol::{Cid, identity::Did};
use waymark_storage::{StoreError, Transaction, View};

use self::flight::Flights;
pub(crate) use self::{
    incoming::Incoming,
    ticket::{Presented, Ticket, done},
};
use crate::{
    accounts::{
        policy::Policy,
        refusal::{AccountRefusal, Fault, MayBeFault},
        spaces,
    },
    base::{
        config::Config,
        error::NodeError,
        layout::{files_in, sync_folder},
    },
    ledger::{
        Ledger, LedgerError,
        rows::{
            accounts::Usage,
            publish::{HOLDS, HeldUpload, UPLOADS},
        },
    },
    publish::Publishing,
};

pub(crate) const FOLDER: &str = "uploads";

pub(crate) struct Uploads {
    folder: PathBuf,
    /// Keys the hash in upload URLs. It ends with the process, and so do they.
    secret: [u8; 32],
    turns: Mutex<HashMap<Cid, Weak<tokio::sync::Mutex<()>>>>,
    flights: Flights,
    /// Whatever deletes a file shares this lock, so that [`Uploads::freeze`] can hold it off.
    freeing: RwLock<()>,
}

impl Uploads {
    /// Sets the folder up, and sweeps it. It blocks.
    pub(crate) fn open(config: &Config, view: &impl View) -> Result<Self, NodeError> {
        let folder = config.data.join(FOLDER);
        if !folder.exists() {
            fs::create_dir(&folder)?;
            sync_folder(&config.data)?;
        }
        for file in fs::read_dir(&folder)? {
            let file = file?;
            if let Some(Ok(cid)) = file.file_name().to_str().map(str::parse)
                && !is_held(view, &cid)?
            {
                fs::remove_file(file.path())?;
            }
        }
        Ok(Self {
            folder,
            secret: rand::random(),
            turns: Mutex::default(),
            flights: Flights::default(),
            freeing: RwLock::default(),
        })
    }

    /// Where the upload is, if there is one. Whatever is there hashes to `cid`.
    pub(crate) fn path(&self, cid: &Cid) -> PathBuf {
        self.folder.join(cid.to_string())
    }

    /// The size of the upload, if the node has it. One whose file was lost can be sent again.
    pub(crate) async fn size(&self, ledger: &Ledger, cid: Cid) -> Result<Option<u64>, StoreError> {
        let path = self.path(&cid);
        let size = ledger.read(move |round| {
            let upload = UPLOADS.get(&round.snapshot, &[&cid.to_bytes()])?;
            let size = upload.map(|upload| upload.size);
            Ok(size.filter(|&size| path.metadata().is_ok_and(|file| file.len() == size)))
        });
        size.await
    }

    /// Keeps every file from being deleted while the result lives. It blocks.
    pub(crate) fn freeze(&self) -> RwLockWriteGuard<'_, ()> {
        self.freeing.write()
    }

    fn turn(&self, cid: Cid) -> Arc<tokio::sync::Mutex<()>> {
        let mut turns = self.turns.lock();
        turns.retain(|_, turn| turn.strong_count() > 0);
        let turn = turns.get(&cid).and_then(Weak::upgrade).unwrap_or_default();
        turns.insert(cid, Arc::downgrade(&turn));
        turn
    }

    fn free_unless_held(&self, view: &impl View, cid: &Cid) -> io::Result<()> {
        if is_held(view, cid).map_err(io::Error::other)? {
            return Ok(());
        }
        let _not_frozen = self.freeing.read();
        match fs::remove_file(self.path(cid)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => removed,
        }
    }
}

/// Runs `work` while nothing else changes the upload or the offers of `cid`, and then frees the
/// file if no space holds it. Once begun, it runs to its end even if its caller has gone.
pub(crate) async fn exclusively<T, E>(
    publishing: &Arc<Publishing>,
    cid: Cid,
    work: impl Future<Output = Result<T, E>> + Send + 'static,
) -> Result<T, E>
where
    T: Send + 'static,
    E: MayBeFault + Send + 'static,
{
    let turn = publishing.uploads.turn(cid).lock_owned().await;
    let work = work_then_free(Arc::clone(publishing), cid, turn, work);
    let tasks = &publishing.tasks;
    let work = tasks.stop.clone().run_until_cancelled_owned(work);
    let result = tasks.tracker.spawn(work).await.map_err(Fault::internal)?;
    result.ok_or(Fault::Ledger(LedgerError::Stopped))?
}

async fn work_then_free<T, E: MayBeFault>(
    publishing: Arc<Publishing>,
    cid: Cid,
    _turn: OwnedMutexGuard<()>,
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    let result = work.await;
    // After a failed commit, only the next start knows whether the file is held.
    if let Some(Fault::Ledger(LedgerError::Store(_) | LedgerError::Stopped)) =
        result.as_ref().err().and_then(E::fault)
    {
        return result;
    }
    let ledger = publishing.ledger.clone();
    let freed =
        ledger.read(move |round| publishing.uploads.free_unless_held(&round.snapshot, &cid));
    if let Err(error) = freed.await {
        tracing::error!("upload {cid} was not freed: {error}");
    }
    result
}

/// The files in the data folder `data` that a space holds. It blocks.
pub(crate) fn held_files(view: &impl View, data: &Path) -> io::Result<Vec<(Cid, PathBuf)>> {
    let mut held = Vec::new();
    for file in files_in(&data.join(FOLDER))? {
        if let Some(Ok(cid)) = file.file_name().to_str().map(str::parse)
            && is_held(view, &cid).map_err(io::Error::other)?
        {
            held.push((cid, file.path()));
        }
    }
    Ok(held)
}

/// How many uploads are held.
pub(crate) fn count(view: &impl View) -> Result<usize, StoreError> {
    Ok(UPLOADS.list(view, &[], usize::MAX)?.len())
}

/// Whether any space holds `cid`.
pub(crate) fn is_held(view: &impl View, cid: &Cid) -> Result<bool, StoreError> {
    Ok(UPLOADS.get(view, &[&cid.to_bytes()])?.is_some())
}

pub(crate) fn holds(view: &impl View, space: &Did, cid: &Cid) -> Result<bool, StoreError> {
    let hold = HOLDS.get(view, &[&cid.to_bytes(), space.as_str().as_bytes()])?;
    Ok(hold.is_some())
}

/// Fails if [`hold`] would once `besides` more bytes counted against the ticket's space.
pub(crate) fn check_room(
    view: &impl View,
    policy: &Policy,
    ticket: &Ticket,
    besides: u64,
) -> Result<(), AccountRefusal> {
    let Ticket {
        space, link, size, ..
    } = ticket;
    let own = if holds(view, space, link)? { 0 } else { *size };
    spaces::check(
        view,
        policy,
        space,
        Usage::bytes(own.saturating_add(besides)),
    )
}

/// Has `space` hold a file that is in place, if it is admitted and has room.
pub(crate) fn hold(
    round: &mut Transaction,
    policy: &Policy,
    space: &Did,
    cid: &Cid,
    size: u64,
) -> Result<(), AccountRefusal> {
    if holds(round, space, cid)? {
        return spaces::check(round, policy, space, Usage::default());
    }
    spaces::charge(round, policy, space, Usage::bytes(size))?;
    let cid = cid.to_bytes();
    let earlier = UPLOADS.get(round, &[&cid])?;
    let holders = earlier.map_or(0, |upload| upload.holders) + 1;
    UPLOADS.put(round, &[&cid], &HeldUpload { size, holders })?;
    Ok(HOLDS.put(round, &[&cid, space.as_str().as_bytes()], &())?)
}

/// Ends the space's hold, if it has one, and gives the size that it counted for.
pub(crate) fn release(
    round: &mut Transaction,
    space: &Did,
    cid: &Cid,
) -> Result<Option<u64>, StoreError> {
    let key = cid.to_bytes();
    let Some(HeldUpload { size, holders }) = UPLOADS.get(round, &[&key])? else {
        return Ok(None);
    };
    if !holds(round, space, cid)? {
        return Ok(None);
    }
    HOLDS.delete(round, &[&key, space.as_str().as_bytes()]);
    match holders - 1 {
        0 => UPLOADS.delete(round, &[&key]),
        holders => UPLOADS.put(round, &[&key], &HeldUpload { size, holders })?,
    }
    spaces::refund(round, space, Usage::bytes(size))?;
    Ok(Some(size))
}
