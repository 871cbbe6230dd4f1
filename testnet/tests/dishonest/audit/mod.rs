//! Audits of honest nodes, and of real nodes that run on a store whose index was doctored.

mod newest_first;
mod tracing;

use std::ops::Range;

use tempfile::TempDir;
use waymark::{
    Client, Config,
    client::audit::{Auditor, Notice, Options, Sample, Summary, Update},
};
use waymark_protocol::{
    Cid, PeerId,
    audit::{Evidence, EvidenceError, Mismatch, Offence},
    iil::{FileRecord, Payload, Record, ServiceRecord, key},
    ipni::{Advertisement, NO_ENTRIES},
    log::{EventKind, Fate, IndexEvent, Timestamp},
    state::postings::Key,
};
use waymark_storage::{Map, SledBackend, Store, Transaction, Writer};
use waymark_testnet::{
    SampleCar, Testnet,
    publisher::{BITSWAP, Fault, Publisher, numbered_cid},
};

use crate::{indexer::Indexer, waiting::in_time};

fn multihash(number: u64) -> Vec<u8> {
    numbered_cid(number).hash().to_bytes()
}

const LOST: Option<Fault> = Some(Fault::Status(404));

fn sampled() -> Options {
    let mut options = Options::default();
    options.allow_private = true;
    options
}

fn full() -> Options {
    let mut options = sampled();
    options.sample = None;
    options
}

struct Audited {
    summary: Summary,
    notices: Vec<Notice>,
}

impl Audited {
    /// Each notice as `Verdict kind`, sorted.
    fn found(&self) -> Vec<String> {
        let name = |notice: &Notice| format!("{:?} {}", notice.verdict, notice.kind);
        let mut found = Vec::from_iter(self.notices.iter().map(name));
        found.sort();
        found
    }

    #[track_caller]
    fn finds(&self, expected: &[&str]) -> &Self {
        assert_eq!(self.found(), expected, "{:#?}", self.notices);
        self
    }

    fn evidence(&self) -> &Evidence {
        let mut notices = self.notices.iter();
        notices.find_map(|notice| notice.evidence.as_ref()).unwrap()
    }
}

async fn audit(client: &Client, options: Options) -> Audited {
    let mut notices = Vec::new();
    let mut auditor = Auditor::new(client, options, |update| {
        if let Update::Notice(notice) = update {
            notices.push(*notice);
        }
    })
    .unwrap();
    in_time(auditor.catch_up()).await.unwrap();
    let summary = auditor.summary().clone();
    drop(auditor);
    Audited { summary, notices }
}

/// A real publisher, and a node's store that is written by hand.
struct Forger {
    publisher: Publisher,
    writer: Writer,
    folder: TempDir,
}

/// A node that runs on a forged store.
struct Forged {
    client: Client,
    publisher: Publisher,
    _node: Indexer,
    folder: TempDir,
}

fn put<P: Payload>(round: &mut Transaction, key: Vec<u8>, payload: &P) {
    let record = Record::new(payload).unwrap();
    round.put(Map::Records, key, record.as_bytes().to_vec());
}

impl Forger {
    async fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let backend = SledBackend::open(&folder.path().join("db")).unwrap();
        let (_, writer) = Store::open(backend, Timestamp::from_micros(1)).unwrap();
        Self {
            publisher: Publisher::start(1).await.unwrap(),
            writer,
            folder,
        }
    }

    fn round<T>(&mut self, change: impl FnOnce(&mut Transaction) -> T) -> T {
        let mut round = self.writer.begin(Timestamp::from_micros(1));
        let outcome = change(&mut round);
        self.writer.commit(round).unwrap();
        outcome
    }

    fn record(&self, context: &str, advertisement: Cid) -> FileRecord {
        let mut file = FileRecord::default();
        (file.provider, file.metadata) = (self.publisher.id().to_base58(), BITSWAP.into());
        (file.context_id, file.advertisement) = (context.into(), advertisement.to_string());
        file
    }

    /// Files `numbers` under a new context, and gives its number.
    fn index(&mut self, file: &FileRecord, numbers: Range<u64>) -> u64 {
        self.round(|round| {
            let (context, mut service) = (round.new_context(), ServiceRecord::default());
            service.provider = file.provider.clone();
            put(round, key::service(&file.provider), &service);
            put(round, key::file(context), file);
            let keys = numbers.map(|number| Key::of(&multihash(number)));
            round.add_postings(context, keys.collect());
            context
        })
    }

    fn log(&mut self, advertisement: Cid, fate: Fate) {
        let event = IndexEvent::Advertisement {
            publisher: self.publisher.id(),
            advertisement,
            fate,
        };
        self.round(|round| round.log(EventKind::Advertisement, event.to_string()));
    }

    fn log_removal(&mut self, advertisement: Cid, context: &str) {
        let (provider, context_id) = (self.publisher.id(), context.into());
        let fate = Fate::Removed {
            provider,
            context_id,
        };
        self.log(advertisement, fate);
    }

    /// Logs an advertisement of `listed` as applied, and indexes `indexed`.
    fn apply(&mut self, context: &str, listed: Range<u64>, indexed: Range<u64>) -> u64 {
        let advertisement = in_chunks(&self.publisher, context, listed);
        let cid = self.publisher.append(advertisement).unwrap();
        let number = self.index(&self.record(context, cid), indexed);
        self.log(cid, Fate::Applied);
        number
    }

    async fn start(self) -> Forged {
        self.start_with(|_| ()).await
    }

    async fn start_with(self, adjust: impl FnOnce(&mut Config)) -> Forged {
        drop(self.writer);
        let node = Indexer::with(|config| {
            config.data = self.folder.path().into();
            adjust(config);
        });
        let node = node.await;
        Forged {
            client: node.client().await,
            publisher: self.publisher,
            _node: node,
            folder: self.folder,
        }
    }
}

impl Forged {
    async fn audit(&self, mut options: Options) -> Audited {
        options.publishers = vec![url_of(&self.publisher).parse().unwrap()];
        audit(&self.client, options).await
    }

    /// What the audit's evidence shows, once it has been through JSON.
    fn offence(&self, audited: &Audited) -> Offence {
        let json = serde_json::to_string(audited.evidence()).unwrap();
        let evidence: Evidence = serde_json::from_str(&json).unwrap();
        evidence.verify(self.client.key()).unwrap()
    }
}

fn url_of(publisher: &Publisher) -> String {
    let address = publisher.address().to_string();
    format!("http://127.0.0.1:{}", address.split('/').nth(4).unwrap())
}

fn in_chunks(publisher: &Publisher, context: &str, numbers: Range<u64>) -> Advertisement {
    Advertisement {
        entries: publisher.chunks(numbers, 10)[0],
        ..publisher.draft(context, 0..0)
    }
}

#[tokio::test]
async fn an_honest_node_passes_in_full() {
    let (node, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let shared = in_chunks(&publisher, "shared", 0..30);
    publisher.append(shared).unwrap();
    publisher.add("again", 20..40).unwrap();
    node.sync(&publisher).await;
    publisher.add("superseded", 40..50).unwrap();
    publisher.remove("superseded").unwrap();
    publisher.remove("again").unwrap();
    publisher.add("again", 25..35).unwrap();
    publisher.add("shared", 50..55).unwrap();
    for metadata in [vec![0xa0, 0x12, 0x00], Vec::new()] {
        let mut update = publisher.draft("shared", 0..0);
        update.metadata = metadata;
        publisher.append(update).unwrap();
    }
    let mut forged = publisher.draft("forged", 70..80);
    forged.signature = vec![1];
    publisher.append(forged).unwrap();
    node.sync(&publisher).await;

    let client = node.client().await;
    let Audited { summary, notices } = audit(&client, full()).await;
    assert!(notices.is_empty(), "{notices:#?}");
    let counts = (summary.advertisements, summary.multihashes, summary.records);
    assert_eq!((counts, summary.removed), ((3, 45, 2), 1));

    let mut small = sampled();
    small.sample = Some(Sample {
        advertisements: 2,
        multihashes: 3,
    });
    assert_eq!(
        audit(&client, small).await.finds(&[]).summary.multihashes,
        6
    );

    // The publisher is on loopback, and only the node says so.
    let guarded = audit(&client, Options::default()).await;
    assert_eq!(
        (guarded.summary.multihashes, guarded.summary.caught),
        (0, 0)
    );
    assert!(guarded.notices[0].message.contains("--allow-private"));
}

#[tokio::test]
async fn a_node_s_own_chain_passes_there_and_on_a_node_that_ingested_it() {
    let net = Testnet::start(2).await.unwrap();
    let (sample, file) = (SampleCar::new(1, 20), net.folder().join("sample.car"));
    sample.write(&file).unwrap();
    net.node(0).unwrap().offer(&file).await.unwrap();
    for index in 0..2 {
        let member = net.node(index).unwrap();
        member.until_found(sample.block(7).cid()).await.unwrap();
        let audited = audit(member.client(), full()).await;
        assert!(audited.finds(&[]).summary.multihashes >= 20);
    }
    net.shutdown().await.unwrap();
}

#[tokio::test]
async fn writes_during_an_audit_are_no_omission() {
    let (node, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let advertisement = publisher.draft("moving", 0..20);
    let chunk = advertisement.entries;
    publisher.append(advertisement).unwrap();
    node.sync(&publisher).await;

    // The audit has read the log, and waits for the entries, while the context is replaced.
    publisher.fault(chunk, Some(Fault::Hold));
    let (client, asked) = (node.client().await, publisher.requests(&chunk));
    let mut auditor = Auditor::new(&client, full(), |update| {
        assert!(!matches!(update, Update::Notice(_)), "{update:?}");
    })
    .unwrap();
    let replace = async {
        in_time(publisher.requested(&chunk, asked + 1)).await;
        publisher.remove("moving").unwrap();
        publisher.add("moving", 10..15).unwrap();
        node.sync(&publisher).await;
        publisher.fault(chunk, None);
    };
    tokio::join!(auditor.catch_up(), replace).0.unwrap();
    assert_eq!(auditor.summary().removed, 1);
    auditor.catch_up().await.unwrap();
    assert_eq!(auditor.summary().multihashes, 5);
}

#[tokio::test]
async fn an_omission_is_caught_by_sample_and_in_full_from_any_round() {
    let mut forger = Forger::new().await;
    forger.apply("whole", 100..120, 100..120);
    forger.apply("other", 200..203, 200..203);
    // Any 32 of the 60 include one that is left out.
    forger.apply("cut", 0..60, 30..60);
    let node = forger.start().await;
    for (from, mut options) in [(0, sampled()), (0, full()), (4, full()), (5, full())] {
        options.from = from;
        let audited = node.audit(options).await;
        let offence = node.offence(audited.finds(&["Caught omission"]));
        let Offence::Omission {
            multihash: absent,
            applied: 6,
            ..
        } = offence
        else {
            panic!("{offence:?}");
        };
        assert!((0..30).any(|number| multihash(number) == absent));
    }
    let mut capped = full();
    capped.most_evidence = 0;
    let audited = node.audit(capped).await;
    assert_eq!(audited.finds(&["Caught omission"]).summary.evidence, 0);
}

#[tokio::test]
async fn evidence_needs_every_page_and_none_may_hold_the_context() {
    let mut forger = Forger::new().await;
    let crowd = forger.publisher.add("crowd", 0..2).unwrap();
    let file = forger.record("crowd", crowd);
    forger.round(|round| {
        for _ in 0..201 {
            let context = round.new_context();
            put(round, key::file(context), &file);
            round.add_postings(
                context,
                vec![Key::of(&multihash(0)), Key::of(&multihash(1))],
            );
        }
    });
    forger.apply("last", 0..2, 0..1);
    forger.log(crowd, Fate::Applied);
    let node = forger.start().await;
    let audited = node.audit(full()).await;
    node.offence(audited.finds(&["Caught omission"]));

    let Evidence::Omission(mut omission) = audited.evidence().clone() else {
        panic!("another kind of evidence");
    };
    assert_eq!(omission.answers.len(), 2);
    let held = node.client.find(&multihash(0)).await.unwrap();
    let pages = held.pages().map(|page| page.answer.clone());
    omission.answers = pages.map(|page| String::from_utf8(page).unwrap()).collect();
    let verdict = Evidence::Omission(omission.clone()).verify(node.client.key());
    assert!(matches!(verdict, Err(EvidenceError::Present)));
    omission.answers.pop();
    let verdict = Evidence::Omission(omission.clone()).verify(node.client.key());
    assert!(matches!(verdict, Err(EvidenceError::Pages)));

    let mismatch = Evidence::Mismatch(Mismatch {
        answer: omission.answers.remove(0),
        advertisement: Some(omission.advertisement),
    });
    let verdict = mismatch.verify(node.client.key());
    assert!(matches!(verdict, Err(EvidenceError::NoContradiction)));
}

#[tokio::test]
async fn a_false_or_an_old_removal_is_no_excuse() {
    for removed in ["another", "censored"] {
        let mut forger = Forger::new().await;
        let removal = forger.publisher.remove(removed).unwrap();
        forger.log_removal(removal, removed);
        forger.apply("between", 10..15, 10..15);
        let context = forger.apply("censored", 0..5, 0..5);
        forger.round(|round| round.retire_context(context));
        forger.log_removal(removal, "censored");
        let node = forger.start().await;
        for options in [sampled(), full()] {
            let audited = node.audit(options).await;
            node.offence(audited.finds(&["Caught false_removal", "Caught omission"]));
        }
    }
}

#[tokio::test]
async fn a_record_that_contradicts_its_advertisement_is_caught() {
    let mut forger = Forger::new().await;
    let real = forger.publisher.add("real", 0..5).unwrap();
    let mut file = forger.record("real", real);
    forger.index(&file, 0..5);
    file.provider = PeerId::random().to_base58();
    forger.index(&file, 0..5);
    forger.log(real, Fate::Applied);
    let node = forger.start().await;
    for options in [sampled(), full()] {
        let audited = node.audit(options).await;
        let offence = node.offence(audited.finds(&["Caught mismatch"]));
        assert!(offence.to_string().ends_with("has another provider"));
    }
}

#[tokio::test]
async fn an_invented_posting_is_caught_where_the_context_can_be_read() {
    let mut forger = Forger::new().await;
    forger.apply("popular", 0..5, 0..5);
    forger.apply("squatter", 5..25, 4..26);
    let node = forger.start().await;
    for options in [sampled(), full()] {
        node.audit(options).await.finds(&["Caught invented"]);
    }

    let mut named = sampled();
    named.sample = Some(Sample {
        advertisements: 0,
        multihashes: 1,
    });
    named.multihashes = vec![multihash(24)];
    node.audit(named.clone()).await.finds(&[]);
    named.multihashes = vec![multihash(25)];
    node.audit(named.clone()).await.finds(&["Caught invented"]);
    let chunk = node.publisher.chunks(5..25, 10)[1];
    node.publisher.fault(chunk, Some(Fault::Corrupt));
    node.audit(named).await.finds(&["Unchecked posting"]);
}

#[tokio::test]
async fn a_record_outside_the_log_is_caught_unless_it_may_be_under_way() {
    let mut forger = Forger::new().await;
    forger.apply("logged", 0..5, 0..5);
    let small = forger.publisher.add("small", 0..5).unwrap();
    forger.index(&forger.record("small", small), 0..5);
    let large = in_chunks(&forger.publisher, "large", 0..30);
    let large = forger.publisher.append(large).unwrap();
    forger.index(&forger.record("large", large), 0..10);
    forger.apply("kept", 0..5, 0..5);
    let removal = forger.publisher.remove("kept").unwrap();
    forger.log_removal(removal, "kept");
    let audited = forger.start().await.audit(full()).await;
    audited.finds(&["Caught unlogged", "Caught unlogged", "Unchecked unlogged"]);
}

#[tokio::test]
async fn what_the_log_admits_is_a_gap_and_what_cannot_be_fetched_is_unchecked() {
    let mut forger = Forger::new().await;
    forger.apply("dropped", 0..5, 0..0);
    let dropped = format!("dropped {} unreachable", forger.publisher.id());
    forger.round(|round| round.log(EventKind::Advertisement, dropped));
    for fate in [
        Fate::Partial,
        Fate::Missing,
        Fate::Superseded,
        Fate::Unsigned,
    ] {
        let cid = forger.publisher.add(&fate.to_string(), 0..5).unwrap();
        forger.log(cid, fate);
    }
    let filled = forger.publisher.add("filled", 0..0).unwrap();
    forger.log(filled, Fate::Missing);
    forger.log(filled, Fate::Applied);
    forger.log(NO_ENTRIES, Fate::Applied);
    forger.start().await.audit(full()).await.finds(&[
        "Gap dropped",
        "Gap missing",
        "Gap partial",
        "Gap skipped",
        "Gap superseded",
        "Unchecked advertisement",
    ]);
}
