//! `waymark audit`

use std::{
    collections::HashMap,
    fs, io,
    path::{Path, PathBuf},
    time::Duration,
};

use clap::Args;
use serde::Deserialize;
use serde_json::json;
use url::Url;
use waymark_client::audit::{
    AuditError, Auditor, Notice, Options, Sample, Stage, Summary, Update, Verdict,
};
use waymark_protocol::{audit::Evidence, block::sha256, identity::Did};

use super::{
    Exit, Failure, Interrupts, Output,
    access::NodeFlags,
    bar::Bar,
    files, list,
    output::{field, note},
    report::Report,
    subject::Subject,
};

const FOLLOW_INTERVAL: Duration = Duration::from_secs(2);
/// How many gaps or unchecked items of each kind are shown, when people read a single pass.
const MOST_SHOWN: usize = 10;

#[derive(Args)]
#[command(
    after_help = "Exit codes: 3 if the node is caught, else 2 if a request failed or nothing \
    could be checked, else 0. Gaps that the log admits do not change the code."
)]
pub(super) struct Audit {
    /// Check every entry of every advertisement, and not a sample
    #[arg(long, conflicts_with_all = ["advertisements", "samples"])]
    full: bool,
    /// How many advertisements to draw
    #[arg(long, value_name = "N", default_value_t = Sample::DEFAULT.advertisements)]
    advertisements: usize,
    /// How many multihashes to draw from each
    #[arg(long, value_name = "N", default_value_t = Sample::DEFAULT.multihashes, value_parser = at_least_one)]
    samples: usize,
    /// Check the records of this CID too; repeatable
    #[arg(long, value_name = "CID")]
    cid: Vec<Subject>,
    /// A file with one such CID on each line, and comments after #; - is standard input
    #[arg(long, value_name = "FILE")]
    list: Option<PathBuf>,
    /// The first round to read
    #[arg(long, value_name = "ROUND", default_value_t = 0)]
    from: u64,
    /// Go on checking new rounds until interrupted
    #[arg(long)]
    follow: bool,
    /// A publisher or mirror to ask for blocks that the node does not serve; repeatable
    #[arg(long, value_name = "URL", value_parser = http_url)]
    publisher: Vec<Url>,
    /// How long a sampled audit may spend on tracing advertisements to their publishers' signed heads
    #[arg(long, value_name = "SECONDS", default_value_t = Options::default().trace_time.as_secs(), conflicts_with = "full")]
    trace_time: u64,
    /// The folder to write evidence to
    #[arg(long, value_name = "DIR", default_value = ".")]
    evidence: PathBuf,
    /// The most evidence files to write
    #[arg(long, value_name = "N", default_value_t = Options::default().most_evidence)]
    max_evidence: usize,
    #[command(flatten)]
    node: NodeFlags,
}

fn at_least_one(text: &str) -> Result<usize, &'static str> {
    let count = text.parse().ok().filter(|count| *count > 0);
    count.ok_or("expected a whole number, 1 or more")
}

fn http_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok();
    url.filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or("expected an http:// or https:// URL")
}

impl Audit {
    pub(super) async fn execute(mut self, output: Output) -> Result<Exit, Failure> {
        if let Some(file) = &self.list {
            self.cid.extend(list::read(file, str::parse::<Subject>)?);
        }
        // An audit compares each answer with the log up to that answer's round, however old it is.
        let client = self.node.connect_known().await?.with_any_age();
        let mut interrupts = Interrupts::catch()?;
        let mut screen = Screen {
            output,
            folder: &self.evidence,
            abridged: !output.json && !self.follow,
            bar: Bar::new(),
            counts: HashMap::new(),
            exit: Exit::Done,
        };
        let mut auditor = Auditor::new(&client, self.options(), |update| screen.show(update))?;
        let outcome = tokio::select! {
            outcome = self.run(&mut auditor) => outcome.map_err(Failure::from),
            () = interrupts.next() => match self.follow {
                true => Ok(()),
                false => Err(Failure::new("the audit was interrupted")),
            },
        };
        let summary = auditor.summary().clone();
        drop(auditor);
        drop(screen.bar);

        let checked = summary.multihashes + summary.records + summary.removed;
        let failure = outcome.err().or_else(|| {
            (checked == 0 && summary.unchecked > 0 && summary.caught == 0).then(|| {
                Failure::new(
                    "nothing could be checked; say where the chains are with --publisher, \
                     or on a local network use --allow-private",
                )
            })
        });
        let exit = match (summary.caught, &failure) {
            (0, None) => screen.exit,
            (0, Some(failure)) => failure.exit,
            _ => Exit::WrongProof,
        };
        self.summarize(output, client.key(), &summary, exit)?;
        failure.as_ref().map(Failure::report);
        Ok(exit)
    }

    fn options(&self) -> Options {
        let mut options = Options::default();
        options.from = self.from;
        options.sample = (!self.full).then_some(Sample {
            advertisements: self.advertisements,
            multihashes: self.samples,
        });
        options.multihashes = self.cid.iter().map(|cid| cid.multihash.clone()).collect();
        options.publishers = self.publisher.clone();
        options.allow_private = self.node.discovery.allow_private;
        options.trace_time = Duration::from_secs(self.trace_time);
        options.most_evidence = self.max_evidence;
        options
    }

    async fn run(&self, auditor: &mut Auditor<'_>) -> Result<(), AuditError> {
        auditor.catch_up().await?;
        if !self.follow {
            return Ok(());
        }
        note("Caught up with the log; following it until interrupted");
        let mut failing = false;
        loop {
            tokio::time::sleep(FOLLOW_INTERVAL).await;
            match auditor.catch_up().await {
                Ok(()) => failing = false,
                // A node may restart while it is followed.
                Err(AuditError::Client(error)) if !error.is_wrong_proof() => {
                    if !std::mem::replace(&mut failing, true) {
                        note(format_args!("{error}; still trying"));
                    }
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn summarize(
        &self,
        output: Output,
        node: &Did,
        summary: &Summary,
        exit: Exit,
    ) -> io::Result<()> {
        let (status, verdict) = match exit {
            Exit::WrongProof => ("caught", "the node is caught"),
            Exit::Failed => ("failed", "not completed"),
            _ if summary.unchecked + summary.untraced > 0 => {
                ("clean", "no fault in what could be checked")
            }
            _ => ("clean", "no fault found"),
        };
        let mut json = json!(summary);
        (json["status"], json["node"]) = (status.into(), json!(node));
        (json["full"], json["from"]) = (self.full.into(), self.from.into());
        let Summary {
            rounds,
            events,
            advertisements,
            multihashes,
            ..
        } = summary;
        let (from, kind) = (self.from, if self.full { "Full" } else { "Sampled" });
        let lines = [
            format!("{kind} audit of {node}: {verdict}"),
            field(
                "rounds",
                format_args!("{rounds} from round {from}, with {events} advertisement events"),
            ),
            field(
                "proved",
                format_args!("{multihashes} multihashes of {advertisements} advertisements"),
            ),
            field("records", summary.records),
            field("removed", summary.removed),
            field("traced", summary.traced),
            field("untraced", summary.untraced),
            field("admitted gaps", summary.gaps),
            field("unchecked", summary.unchecked),
            field("caught", summary.caught),
        ];
        output.result(&json, &lines)
    }
}

impl From<AuditError> for Failure {
    fn from(error: AuditError) -> Self {
        match error {
            AuditError::Client(error) => error.into(),
            other => Self::new(other),
        }
    }
}

struct Screen<'a> {
    output: Output,
    folder: &'a Path,
    abridged: bool,
    bar: Bar,
    counts: HashMap<(Verdict, &'static str), usize>,
    exit: Exit,
}

impl Screen<'_> {
    fn show(&mut self, update: Update) {
        match update {
            Update::Progress { stage, done, total } => self.advance(stage, done, total),
            Update::Notice(notice) => {
                if let Err(failure) = self.print(&notice) {
                    self.exit = failure.report();
                }
            }
            _ => {}
        }
    }

    fn advance(&self, stage: Stage, done: u64, total: u64) {
        let stage = match stage {
            Stage::Rounds => "Rounds",
            Stage::Skipped => "Skipped",
            Stage::Applied => "Advertisements",
            Stage::Chains => "Chains",
            _ => "Checking",
        };
        self.bar.items(stage, done, total);
    }

    fn print(&mut self, notice: &Notice) -> Result<(), Failure> {
        let Notice { verdict, kind, .. } = *notice;
        let label = match verdict {
            Verdict::Caught => "CAUGHT",
            Verdict::Gap => "Admitted gap",
            Verdict::Unchecked => "Unchecked",
            _ => "Noted",
        };
        let count = self.counts.entry((verdict, kind)).or_default();
        *count += 1;
        if self.abridged && verdict != Verdict::Caught && *count > MOST_SHOWN {
            if *count == MOST_SHOWN + 1 {
                note(format_args!("{label}: more like this; --json lists all"));
            }
            return Ok(());
        }
        let saved = notice
            .evidence
            .as_ref()
            .map(|evidence| self.save(kind, evidence));
        let file = saved.as_ref().and_then(|saved| saved.as_ref().ok());
        let mut lines = vec![format!("{label}: {}", notice.message)];
        lines.extend(file.map(|file| field("evidence", file)));
        let json = json!({ "verdict": verdict, "kind": kind, "message": notice.message, "evidence": file });
        self.output.result(&json, &lines)?;
        saved.transpose().map(drop)
    }

    /// The file is named by its hash, so it replaces no other evidence.
    fn save(&self, kind: &str, evidence: &Evidence) -> Result<String, Failure> {
        let mut json = serde_json::to_vec(evidence).map_err(Failure::new)?;
        json.push(b'\n');
        fs::create_dir_all(self.folder).map_err(|error| {
            Failure::new(format!("cannot make {}: {error}", self.folder.display()))
        })?;
        let name = format!("{kind}-{}.json", hex::encode(&sha256(&json)[..8]));
        let file = self.folder.join(name);
        files::write(&file, &json)?;
        Ok(file.display().to_string())
    }
}

/// For `waymark verify`: checks `json` if it says that it is evidence from an audit.
pub(super) fn verify(json: &str, node: &Did) -> Result<Option<Report>, String> {
    #[derive(Deserialize)]
    struct Label {
        evidence: String,
    }

    let kind = match serde_json::from_str(json) {
        Ok(Label { evidence }) if matches!(&*evidence, "omission" | "mismatch") => evidence,
        _ => return Ok(None),
    };
    let evidence: Evidence = serde_json::from_str(json)
        .map_err(|error| format!("the evidence is malformed: {error}"))?;
    let offence = evidence.verify(node).map_err(|error| error.to_string())?;
    Ok(Some(Report {
        json: json!({
            "status": "valid",
            "verified": true,
            "evidence": kind,
            "node": node,
            "shows": offence.to_string(),
        }),
        lines: vec![
            format!("Evidence of {kind}: valid"),
            field("against", node),
            field("shows", offence),
        ],
    }))
}
