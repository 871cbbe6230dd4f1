//! Carrying out the work that a schedule starts. Each job reports as it goes, and waits while
//! its last report has not been taken.

pub(super) mod cursor;
mod entries;
mod feed;
pub(super) mod parcel;
mod walk;

use std::sync::Arc;

use futures::{
    StreamExt,
    stream::{self, BoxStream},
};
use waymark_storage::StoreError;

use self::{entries::EntriesJob, walk::WalkJob};
use super::{schedule::Report, sources::Sources};
use crate::ledger::rows::ingest::Work;

/// A report, and the job if it goes on.
type Advanced<J> = Result<(Report, Option<J>), StoreError>;

/// The reports of a job that does `work`. Dropping them ends the job.
pub(super) fn start(
    sources: &Arc<Sources>,
    work: Work,
) -> BoxStream<'static, Result<Report, StoreError>> {
    match work.entries() {
        Some(left) => {
            let job = EntriesJob::new(sources, work.clone(), left.clone());
            reports(sources, job, EntriesJob::advance)
        }
        None => reports(sources, WalkJob::new(sources, work), WalkJob::advance),
    }
}

/// Each advance is a task, so that a request which is under way never waits to be polled.
fn reports<J, F>(
    sources: &Sources,
    job: J,
    advance: fn(J) -> F,
) -> BoxStream<'static, Result<Report, StoreError>>
where
    J: Send + 'static,
    F: Future<Output = Advanced<J>> + Send + 'static,
{
    let tasks = sources.context.tasks.clone();
    let advanced = stream::try_unfold(Some(job), move |job| {
        let advancing = job.map(|job| tasks.ahead(advance(job)));
        async {
            futures::future::OptionFuture::from(advancing)
                .await
                .transpose()
        }
    });
    advanced.boxed()
}
