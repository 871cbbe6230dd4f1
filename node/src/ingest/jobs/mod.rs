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
    future::OptionFuture,
    stream::{self, BoxStream},
};
use waymark_storage::StoreError;

use self::{entries::EntriesJob, walk::WalkJob};
use super::{backlog::Charge, schedule::Report, sources::Sources};
use crate::ledger::rows::ingest::Work;

/// A report, and the job if it goes on.
type Advanced<J> = Result<(Report, Option<J>), StoreError>;

/// Each report counts in the backlog from when it is made.
pub(super) type Reports = BoxStream<'static, Result<(Report, Charge), StoreError>>;

/// The reports of a job that does `work`. Dropping them ends the job.
pub(super) fn start(sources: &Arc<Sources>, work: Work) -> Reports {
    match work.entries() {
        Some(left) => {
            let job = EntriesJob::new(sources, work.clone(), left.clone());
            reports(sources, job, EntriesJob::advance)
        }
        None => reports(sources, WalkJob::new(sources, work), WalkJob::advance),
    }
}

/// Each advance is a task, so that a request which is under way never waits to be polled.
fn reports<J, F>(sources: &Sources, job: J, advance: fn(J) -> F) -> Reports
where
    J: Send + 'static,
    F: Future<Output = Advanced<J>> + Send + 'static,
{
    let context = Arc::clone(&sources.context);
    let advanced = stream::try_unfold(Some(job), move |job| {
        let shared = Arc::clone(&context);
        let charged = |job| async move {
            let (report, onward) = advance(job).await?;
            let charge = shared.backlog.charge(report.weight());
            Ok(((report, charge), onward))
        };
        let advancing = job.map(|job| context.tasks.ahead(charged(job)));
        async { OptionFuture::from(advancing).await.transpose() }
    });
    advanced.boxed()
}
