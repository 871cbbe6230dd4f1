//! A Cassandra-compatible cluster as the backend. Every read and write is at quorum.

mod bucket;
mod catalog;
mod cluster;
mod error;
mod lease;
mod pages;
mod readers;
mod schema;
mod settings;

use std::sync::Arc;

use futures::executor;
use tokio::{
    runtime::{Builder, Handle, Runtime},
    task::unconstrained,
};

pub use self::settings::CqlSettings;
use self::{cluster::Cluster, error::CqlError, lease::Lease, readers::Hold};
use super::{Backend, BackendError, CqlAddress, Sharing, Write};
use crate::key::HEAD_KEY;

/// A store in one keyspace, opened by its one writer or by any number of readers. Its methods block.
pub struct CqlBackend {
    cluster: Arc<Cluster>,
    role: Role,
    driver: Driver,
}

enum Role {
    Writer(Arc<Lease>),
    Reader(Hold),
}

/// The threads that the connections run on, so that callers need no runtime.
struct Driver {
    handle: Handle,
    runtime: Option<Runtime>,
}

impl Driver {
    fn start() -> Result<Self, BackendError> {
        let mut builder = Builder::new_multi_thread();
        let builder = builder.worker_threads(2).thread_name("cql").enable_all();
        let runtime = builder.build().map_err(BackendError::new)?;
        Ok(Self {
            handle: runtime.handle().clone(),
            runtime: Some(runtime),
        })
    }

    /// Unlike the runtime's own `block_on`, this does not panic in another runtime's task.
    fn wait<T>(&self, work: impl Future<Output = Result<T, CqlError>>) -> Result<T, BackendError> {
        let _context = self.handle.enter();
        Ok(executor::block_on(unconstrained(work))?)
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl CqlBackend {
    /// Becomes the writer, and makes the tables if they are missing. If the last writer
    /// vanished, that takes as long as its lease. It fails if that writer is still alive.
    pub fn open(settings: &CqlSettings) -> Result<Self, BackendError> {
        Self::open_writer(settings, None)
    }

    /// The same, but waits for as long as another writer is alive, or until `cancelled` says so.
    pub fn stand_by(
        settings: &CqlSettings,
        cancelled: impl Fn() -> bool,
    ) -> Result<Self, BackendError> {
        Self::open_writer(settings, Some(&cancelled))
    }

    fn open_writer(
        settings: &CqlSettings,
        standby: Option<&dyn Fn() -> bool>,
    ) -> Result<Self, BackendError> {
        let driver = Driver::start()?;
        let cluster = Arc::new(driver.wait(Cluster::connect(settings, true))?);
        let lease = Arc::new(driver.wait(Lease::take(&cluster, settings.lease, standby))?);
        driver.handle.spawn(Arc::clone(&lease).keep());
        Ok(Self {
            cluster,
            role: Role::Writer(lease),
            driver,
        })
    }

    /// Opens the store for a [`Follower`](crate::Follower).
    pub fn open_read_only(settings: &CqlSettings) -> Result<Self, BackendError> {
        let driver = Driver::start()?;
        Ok(Self {
            cluster: Arc::new(driver.wait(Cluster::connect(settings, false))?),
            role: Role::Reader(Hold::new()),
            driver,
        })
    }

    fn lease(&self) -> Result<&Lease, CqlError> {
        match &self.role {
            Role::Writer(lease) => lease.require_held().map(|()| &**lease),
            Role::Reader(_) => Err(CqlError::ReadOnly),
        }
    }
}

impl Drop for CqlBackend {
    /// What is not given up here lapses by itself.
    fn drop(&mut self) {
        let _ = self.driver.wait(async {
            match &self.role {
                Role::Writer(lease) => lease.release().await,
                Role::Reader(hold) => hold.release(&self.cluster).await,
            }
        });
    }
}

impl Backend for CqlBackend {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, BackendError> {
        if key == HEAD_KEY {
            return self.driver.wait(lease::read_head(&self.cluster));
        }
        Ok(self.get_many(&[key])?.pop().flatten())
    }

    fn write(&self, batch: Vec<Write>) -> Result<(), BackendError> {
        let lease = self.lease()?;
        self.driver.wait(pages::write(&self.cluster, lease, batch))
    }

    fn scan(&self, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Vec<u8>>, BackendError> {
        let has_head = HEAD_KEY.starts_with(prefix) && HEAD_KEY >= from;
        let has_head = has_head && limit > 0 && self.get(HEAD_KEY)?.is_some();
        let mut keys = Vec::from_iter(has_head.then(|| HEAD_KEY.to_vec()));
        let scan = catalog::scan(&self.cluster, prefix, from, limit, &mut keys);
        self.driver.wait(scan)?;
        Ok(keys)
    }

    /// A write has reached a quorum when it returns.
    fn flush(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn compare_and_swap(
        &self,
        key: &[u8],
        old: Option<&[u8]>,
        new: &[u8],
    ) -> Result<bool, BackendError> {
        match self.lease() {
            _ if key != HEAD_KEY => Err(CqlError::Key.into()),
            Err(CqlError::Fenced) => Ok(false),
            lease => self.driver.wait(lease?.swap_head(old, new)),
        }
    }

    fn sharing(&self) -> Option<&dyn Sharing> {
        Some(self)
    }
}

impl Sharing for CqlBackend {
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>, BackendError> {
        if let Role::Reader(hold) = &self.role {
            hold.require_fresh()?;
        }
        self.driver.wait(pages::read(&self.cluster, keys))
    }

    fn post(&self, round: u64, notice: &[u8]) -> Result<(), BackendError> {
        let time = self.lease()?.timestamps(1)?;
        (self.driver).wait(readers::post(&self.cluster, round, notice, time))
    }

    fn posted(&self) -> Result<Option<Vec<u8>>, BackendError> {
        let posted = self.driver.wait(readers::posted(&self.cluster))?;
        Ok(posted.map(|(_, notice)| notice))
    }

    fn hold(&self, round: u64) -> Result<(), BackendError> {
        match &self.role {
            Role::Reader(hold) => self.driver.wait(hold.renew(&self.cluster, round)),
            // Only the writer collects garbage, and it knows what it reads itself.
            Role::Writer(_) => Ok(()),
        }
    }

    fn oldest_held(&self) -> Result<Option<u64>, BackendError> {
        self.lease()?;
        self.driver.wait(readers::oldest_held(&self.cluster))
    }
}
