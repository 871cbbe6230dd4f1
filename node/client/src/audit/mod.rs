//! Checking a node's index against its own log.
//!
//! ```
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let mut config = waymark::Config::new(folder.path());
//! # config.http = "127.0.0.1:0".parse()?;
//! # let node = waymark::Node::start(config).await?;
//! # let client = waymark_client::Client::connect(&node.info().http.parse()?).await?;
//! use waymark_client::audit::{Auditor, Options};
//!
//! let mut auditor = Auditor::new(&client, Options::default(), |update| println!("{update:?}"))?;
//! auditor.catch_up().await?;
//! assert_eq!(auditor.summary().caught, 0);
//! # node.shutdown().await?;
//! # Ok(())
//! # }
//! ```

mod applied;
mod blocks;
mod entries;
mod excuses;
mod gaps;
mod journal;
mod log;
mod postings;
mod promise;
mod records;
mod report;
mod trace;

use std::{collections::HashMap, io, time::Duration};

use futures_util::{StreamExt, stream};
use rand::seq::SliceRandom;
use url::Url;
use waymark_protocol::iil::HashId;

pub use self::report::{Notice, Stage, Summary, Update, Verdict};
use self::{
    blocks::ChainBlocks, journal::EventClass, log::Log, postings::PostingClaims, report::Report,
    trace::Tracer,
};
use super::{Client, ClientError, Finding};

const LOOKUPS_AT_ONCE: usize = 16;
/// The answers of this many lookups are held at once.
const BATCH: usize = 64;
/// An answer cannot name a much longer one.
const LONGEST_MULTIHASH: usize = 512;
/// Advertisements that are removed or have no entries do not count toward a
/// sample, so up to this many are drawn for each that is wanted.
const DRAWS_PER_SAMPLE: usize = 8;
/// The pauses between tries, when the node says that it is busy.
const PAUSES: [Duration; 4] = [
    Duration::from_secs(1),
    Duration::from_secs(4),
    Duration::from_secs(15),
    Duration::from_secs(45),
];

/// What to check, and where to look.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// The first round to read.
    pub from: u64,
    /// How much to draw at random. `None` checks everything.
    pub sample: Option<Sample>,
    /// Binary multihashes whose records are checked, besides those that are drawn.
    pub multihashes: Vec<Vec<u8>>,
    /// HTTP publishers or mirrors to ask for blocks that the node does not serve.
    pub publishers: Vec<Url>,
    /// Whether addresses that the node gives may be private ones.
    pub allow_private: bool,
    /// The most pieces of evidence to make.
    pub most_evidence: usize,
    /// How long each pass of a sampled audit may spend on tracing advertisements to signed heads.
    pub trace_time: Duration,
}

/// The size of a random sample.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sample {
    /// How many advertisements.
    pub advertisements: usize,
    /// How many multihashes of each.
    pub multihashes: usize,
}

impl Sample {
    /// The size unless another is chosen.
    pub const DEFAULT: Self = Self {
        advertisements: 32,
        multihashes: 32,
    };
}

impl Default for Options {
    fn default() -> Self {
        Self {
            from: 0,
            sample: Some(Sample::DEFAULT),
            multihashes: Vec::new(),
            publishers: Vec::new(),
            allow_private: false,
            most_evidence: 10,
            trace_time: Duration::from_secs(60),
        }
    }
}

/// Why an audit could not go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AuditError {
    /// A request failed, or what the node sent does not verify.
    #[error(transparent)]
    Client(#[from] ClientError),
    /// The log's events are kept in a temporary file.
    #[error("cannot use a temporary file: {0}")]
    Spool(#[from] io::Error),
}

/// An audit of one node, which can go on as the log grows.
pub struct Auditor<'a> {
    client: &'a Client,
    options: Options,
    log: Log<'a>,
    blocks: ChainBlocks<'a>,
    tracer: Tracer,
    report: Report<'a>,
    /// How many of the journal's events have had their turn.
    audited: usize,
    /// The records met in this pass, and whether each agrees with its advertisement.
    records: HashMap<HashId, bool>,
    claims: PostingClaims,
}

impl<'a> Auditor<'a> {
    /// An audit that tells `watcher` what it finds.
    pub fn new(
        client: &'a Client,
        options: Options,
        watcher: impl FnMut(Update) + Send + 'a,
    ) -> Result<Self, AuditError> {
        Ok(Self {
            client,
            log: Log::new(client, options.from)?,
            blocks: ChainBlocks::new(client, &options),
            report: Report::new(watcher),
            tracer: Tracer::default(),
            audited: 0,
            records: HashMap::new(),
            claims: PostingClaims::default(),
            options,
        })
    }

    /// The totals so far.
    pub fn summary(&self) -> &Summary {
        &self.report.summary
    }

    /// Reads the log up to the node's latest round, and checks what is new in it.
    /// After a failed request it can be called again.
    pub async fn catch_up(&mut self) -> Result<(), AuditError> {
        let head = patiently(|| self.client.status()).await?.head;
        self.log.read_to(&head, &mut self.report).await?;
        let new = self.audited..self.log.journal.len();
        self.blocks.forget_places();
        self.records.clear();
        let time = self.options.sample.map(|_| self.options.trace_time);
        self.tracer.begin_pass(time);

        let (journal, wanted) = (&self.log.journal, self.sample_size());
        let [skipped, removed, mut applied] = [
            (EventClass::Skipped, wanted),
            (EventClass::Removed, wanted),
            (EventClass::Applied, wanted.saturating_mul(DRAWS_PER_SAMPLE)),
        ]
        .map(|(class, most)| self.draw(journal.of_class(class, new.clone()), most));
        let unapplied = [skipped, removed].concat();
        // An advertisement that is applied twice is checked once.
        let is_applied = |number| journal.class(number) == EventClass::Applied;
        applied.retain(|number| !journal.after(*number).any(is_applied));

        let total = wanted.min(applied.len());
        (self.walk_to(&[&unapplied, &applied[..total]].concat())).await?;
        for (done, &number) in unapplied.iter().enumerate() {
            self.report.progress(Stage::Skipped, done, unapplied.len());
            self.check_unapplied(number).await?;
        }
        let (mut done, mut undrawn) = (0, &applied[..]);
        while done < total && !undrawn.is_empty() {
            let drawn;
            (drawn, undrawn) = undrawn.split_at(undrawn.len().min(total - done));
            if drawn.len() + undrawn.len() < applied.len() {
                self.walk_to(drawn).await?;
            }
            for &number in drawn {
                self.report.progress(Stage::Applied, done, total);
                let counts = self.check_applied(number).await?;
                done += usize::from(counts || self.options.sample.is_none());
            }
        }

        for batch in self.options.multihashes.clone().chunks(BATCH) {
            for finding in self.look_up(batch).await?.into_iter().flatten() {
                self.check_records(&finding, None).await?;
            }
        }
        self.check_claims().await?;
        // The log has been read on meanwhile, and may have made up for some of these.
        self.check_admissions(new.clone()).await?;
        self.options.multihashes.clear();
        self.audited = new.end;
        Ok(())
    }

    /// How many events of each class are checked.
    fn sample_size(&self) -> usize {
        (self.options.sample).map_or(usize::MAX, |sample| sample.advertisements)
    }

    /// In a sampled audit, keeps `most` of `numbers` at random.
    fn draw(&self, mut numbers: Vec<usize>, most: usize) -> Vec<usize> {
        if self.options.sample.is_some() {
            numbers.shuffle(&mut rand::rng());
            numbers.truncate(most);
        }
        numbers
    }

    /// The node's answer for each multihash, with the log read up to the round of every page.
    /// `None` stands for one that was reported as unchecked.
    async fn look_up(
        &mut self,
        multihashes: &[Vec<u8>],
    ) -> Result<Vec<Option<Finding>>, AuditError> {
        let client = self.client;
        let lookups = stream::iter(multihashes.to_vec()).map(|multihash| async move {
            if multihash.len() > LONGEST_MULTIHASH {
                let problem = format!("a multihash is longer than {LONGEST_MULTIHASH} bytes");
                return Ok(Err(problem));
            }
            match patiently(|| client.find(&multihash)).await {
                Err(ClientError::Reply(problem)) => Ok(Err(format!(
                    "the answer for {} is unusable: {problem}",
                    bs58::encode(&multihash).into_string()
                ))),
                outcome => outcome.map(Ok),
            }
        });
        let (mut lookups, mut findings) = (lookups.buffered(LOOKUPS_AT_ONCE), Vec::new());
        while let Some(outcome) = lookups.next().await {
            let unchecked = |problem| self.report.unchecked("lookup", problem);
            findings.push(outcome?.map_err(unchecked).ok());
        }
        let pages = findings.iter().flatten().flat_map(Finding::pages);
        let mut heads = Vec::from_iter(pages.map(|page| &page.verified.head));
        heads.sort_by_key(|head| head.round.index);
        for head in heads {
            self.log.read_to(head, &mut self.report).await?;
        }
        Ok(findings)
    }

    fn wants_evidence(&self) -> bool {
        self.report.summary.evidence < self.options.most_evidence as u64
    }
}

/// Makes a request, and makes it again while the node says that it is busy.
async fn patiently<T, F>(request: impl Fn() -> F) -> Result<T, ClientError>
where
    F: Future<Output = Result<T, ClientError>>,
{
    for pause in PAUSES {
        match request().await {
            Err(ClientError::Status {
                status: 429 | 503, ..
            }) => {}
            outcome => return outcome,
        }
        tokio::time::sleep(pause).await;
    }
    request().await
}

/// The body of a route that carries no proof of its own.
async fn get(client: &Client, route: &str) -> Result<Vec<u8>, ClientError> {
    patiently(|| async { client.transport.get(route).await?.success() }).await
}

/// Runs hashing or parsing off the runtime.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await {
        Ok(result) => result,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // The runtime is shutting down, and will drop this task.
        Err(_) => std::future::pending().await,
    }
}
