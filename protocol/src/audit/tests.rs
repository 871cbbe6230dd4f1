//! The node here has an empty index, so its log alone decides whether it is honest.

use serde_json::json;

use super::*;
use crate::{
    block::codec,
    claim::Inclusion,
    identity::SigningKey,
    iil::{Anchor, FileRecord, FindAnswer, Lookup},
    ipni::{ChunkWriter, Codec, NO_ENTRIES},
    log::{Checkpoint, Event, EventKind, OpenRound, Round, Timestamp, TreeHead, tree},
    state::{StateRoot, postings},
};

fn key(seed: u8) -> SigningKey {
    SigningKey::from_seed([seed; 32])
}

fn node() -> SigningKey {
    key(1)
}

fn provider() -> PeerId {
    key(2).peer_id()
}

fn multihash(number: u8) -> Vec<u8> {
    Block::new(codec::RAW, vec![number]).cid().hash().to_bytes()
}

/// Two chunks: the first holds multihash 1, and the second multihash 2.
fn chunks() -> [Block; 2] {
    let chunk = |number, next| {
        let mut writer = ChunkWriter::new(Codec::DagCbor);
        assert!(writer.push(&multihash(number)));
        writer.finish(next)
    };
    let second = chunk(2, None);
    [chunk(1, Some(*second.cid())), second]
}

fn signed(adjust: impl FnOnce(&mut Advertisement)) -> Block {
    let mut advertisement = Advertisement {
        previous: None,
        provider: provider().to_base58(),
        addresses: Vec::new(),
        entries: *chunks()[0].cid(),
        context_id: b"abc".to_vec(),
        metadata: vec![0x80, 0x12],
        is_removal: false,
        extended_providers: None,
        signature: Vec::new(),
    };
    adjust(&mut advertisement);
    advertisement.sign(&key(2).libp2p_keypair()).unwrap();
    advertisement.encode(Codec::DagCbor)
}

fn added() -> Block {
    signed(|_| ())
}

fn removal(context_id: &[u8]) -> Block {
    signed(|removal| {
        (removal.is_removal, removal.entries) = (true, NO_ENTRIES);
        removal.context_id = context_id.into();
    })
}

fn logged(block: &Block, fate: &str) -> String {
    format!("{} {} {fate}", provider(), block.cid())
}

fn removed(block: &Block) -> String {
    logged(block, &format!("removed {} YWJj", provider()))
}

struct Log(Vec<OpenRound>);

impl Log {
    /// A round for each text, after round 0. An empty text makes an empty round, and `ts ` starts a timestamp.
    fn of(texts: &[&str]) -> Self {
        let rounds = (0..).zip([""].iter().chain(texts)).map(|(index, text)| {
            let timestamp = Timestamp::from_micros(index);
            let (kind, data) = match text.strip_prefix("ts ") {
                Some(data) => (EventKind::Timestamp, data.into()),
                None => (EventKind::Advertisement, String::from(*text)),
            };
            let events = Vec::from_iter((!text.is_empty()).then_some(Event {
                kind,
                data,
                timestamp,
            }));
            let round = Round {
                index,
                timestamp,
                ith: tree::root(&Vec::from_iter(events.iter().map(Event::hash))),
                state: StateRoot {
                    records: [0; 32],
                    postings: postings::runs_hash([]),
                },
            };
            OpenRound { round, events }
        });
        Self(rounds.collect())
    }

    fn head(&self, index: usize) -> TreeHead {
        let leaves = Vec::from_iter(self.0[..=index].iter().map(|open| open.round.hash()));
        TreeHead {
            round: self.0[index].round,
            mth: tree::root(&leaves),
            path: tree::path(&leaves, index as u64),
        }
    }

    fn page(&self, round: usize, number: u8, cursor: u64, next_cursor: Option<u64>) -> String {
        let head = self.head(round);
        let checkpoint = Checkpoint::sign(&head, "node.example", &node());
        let lookup = Lookup {
            multihash: multihash(number),
            cursor,
            next_cursor,
            ..Lookup::default()
        };
        let anchor = Anchor::new(&head.round, checkpoint, Vec::new());
        json!(FindAnswer::new(anchor, lookup)).to_string()
    }

    /// That multihash 2 of `advertisement` is absent in the last round, with the rounds from `from` on.
    fn case(&self, advertisement: &Block, from: usize) -> Omission {
        Omission {
            answers: vec![self.page(self.0.len() - 1, 2, 0, None)],
            advertisement: advertisement.into(),
            entries: chunks().iter().map(Exhibit::from).collect(),
            false_removals: Vec::new(),
            ancestors: Vec::new(),
            before: self.head(from).path,
            rounds: self.0[from..].to_vec(),
        }
    }
}

/// A log that applies [`added`] in round 1, and goes on with `texts`.
fn applied_then(texts: &[&str]) -> Log {
    Log::of(&[&[logged(&added(), "applied").as_str()], texts].concat())
}

fn verify(omission: &Omission) -> Result<Offence, EvidenceError> {
    let json = json!(Evidence::Omission(omission.clone()));
    assert_eq!(json["evidence"], "omission");
    let evidence: Evidence = serde_json::from_value(json).unwrap();
    evidence.verify(node().did())
}

macro_rules! assert_refused {
    ($case:expr, $error:pat) => {{
        use EvidenceError::*;
        let verdict = verify(&$case);
        assert!(matches!(verdict, Err($error)), "{verdict:?}");
    }};
}

#[test]
fn an_unexplained_absence_is_shown_to_those_who_know_the_key() {
    let stamped = format!("ts {}", removed(&removal(b"abc")));
    let other_context = logged(&removal(b"xyz"), &format!("removed {} eHl6", provider()));
    let other_provider = format!("dropped {} unreachable", key(3).peer_id());
    let log = applied_then(&["", &stamped, &other_context, &other_provider, "nonsense"]);
    let offence = Offence::Omission {
        advertisement: *added().cid(),
        provider: provider().into(),
        multihash: multihash(2),
        applied: 1,
        round: 6,
    };
    for from in [0, 1] {
        assert_eq!(verify(&log.case(&added(), from)).unwrap(), offence);
    }
    let against_another = Evidence::Omission(log.case(&added(), 1)).verify(key(3).did());
    assert!(matches!(against_another, Err(EvidenceError::Answer(_))));
}

#[test]
fn a_removal_or_a_drop_explains_an_absence() {
    let dropped = format!("dropped {} unreachable", provider());
    for ending in [removed(&removal(b"abc")), dropped] {
        let mut case = applied_then(&["", &ending, ""]).case(&added(), 1);
        case.false_removals.push((&removal(b"abc")).into());
        assert_refused!(case, Explained);
    }
}

#[test]
fn only_an_applied_advertisement_with_metadata_promises_anything() {
    for fate in ["partial", "superseded", "missing", "replayed"] {
        let log = Log::of(&[&logged(&added(), fate)]);
        assert_refused!(log.case(&added(), 0), NotApplied);
    }
    let stamped = format!("ts {}", logged(&added(), "applied"));
    assert_refused!(Log::of(&[&stamped]).case(&added(), 0), NotApplied);
    let unlogged = signed(|other| other.context_id.clear());
    assert_refused!(applied_then(&[]).case(&unlogged, 0), NotApplied);

    for idle in [
        signed(|bare| bare.metadata.clear()),
        signed(|removal| removal.is_removal = true),
    ] {
        let log = Log::of(&[&logged(&idle, "applied")]);
        assert_refused!(log.case(&idle, 0), NothingAdded);
    }
}

#[test]
fn the_multihash_must_be_an_entry() {
    let log = applied_then(&[]);
    let mut case = log.case(&added(), 1);
    case.answers = vec![log.page(1, 3, 0, None)];
    assert_refused!(case, NotAnEntry);
    for left_out in 0..2 {
        let mut case = log.case(&added(), 1);
        case.entries.remove(left_out);
        assert_refused!(case, NotAnEntry);
    }
    let mut case = log.case(&added(), 1);
    case.entries[0].bytes = case.entries[1].bytes.clone();
    assert_refused!(case, Block);
}

#[test]
fn no_round_or_event_can_be_left_out() {
    type Rounds = Vec<OpenRound>;

    let honest = applied_then(&["", &removed(&removal(b"abc")), ""]);
    let quiet = applied_then(&["", "", ""]);
    let cuts: [&dyn Fn(&mut Rounds); 6] = [
        &|rounds| drop(rounds.remove(2)),
        &|rounds| rounds.truncate(2),
        &|rounds| rounds.clear(),
        &|rounds| rounds[2].events.clear(),
        &|rounds| rounds[2] = quiet.0[3].clone(),
        &|rounds| rounds.swap(0, 2),
    ];
    for cut in cuts {
        let mut case = honest.case(&added(), 1);
        cut(&mut case.rounds);
        assert_refused!(case, Rounds);
    }
}

#[test]
fn an_answer_from_before_the_event_shows_nothing() {
    let log = Log::of(&["", &logged(&added(), "applied"), ""]);
    for from in [0, 2] {
        let mut case = log.case(&added(), from);
        case.answers = vec![log.page(1, 2, 0, None)];
        assert_refused!(case, Rounds);
    }
    let mut case = log.case(&added(), 0);
    case.answers = vec![log.page(1, 2, 0, Some(5)), log.page(3, 2, 5, None)];
    assert_refused!(case, NotApplied);
}

#[test]
fn pages_must_cover_one_lookup_in_one_history() {
    let log = applied_then(&["", ""]);
    let with = |pages: &[&String]| Omission {
        answers: pages.iter().copied().cloned().collect(),
        ..log.case(&added(), 1)
    };
    let (first, last) = (log.page(2, 2, 0, Some(5)), log.page(3, 2, 5, None));
    assert!(verify(&with(&[&first, &last])).is_ok());
    assert_refused!(with(&[]), Pages);
    assert_refused!(with(&[&first]), Pages);
    assert_refused!(with(&[&last]), Pages);
    assert_refused!(with(&[&first, &log.page(3, 2, 6, None)]), Pages);
    assert_refused!(with(&[&first, &log.page(3, 1, 5, None)]), Pages);
    assert_refused!(with(&[&first, &log.page(1, 2, 5, None)]), Pages);
    let elsewhere = Log::of(&["", ""]).page(2, 2, 0, Some(5));
    assert_refused!(with(&[&elsewhere, &last]), Rounds);

    let log = applied_then(&["", &removed(&removal(b"abc"))]);
    let mut case = log.case(&added(), 1);
    case.answers = vec![log.page(2, 2, 0, Some(5)), log.page(3, 2, 5, None)];
    assert_refused!(case, Explained);
}

#[test]
fn a_false_removal_explains_nothing_once_it_is_shown() {
    let junk = Block::new(codec::DAG_CBOR, vec![0xa0]);
    for false_removal in [removal(b"xyz"), added(), junk] {
        let mut case = applied_then(&[&removed(&false_removal)]).case(&added(), 1);
        assert_refused!(case, Explained);
        case.false_removals.push((&false_removal).into());
        assert!(verify(&case).is_ok());
    }
}

#[test]
fn a_removal_logged_again_is_void_only_if_it_is_older_on_the_chain() {
    let old = removal(b"abc");
    let between = signed(|next| next.previous = Some(*old.cid()));
    let readded = signed(|next| next.previous = Some(*between.cid()));
    let case = |first: &str, again: &str, advertisement: &Block| Omission {
        ancestors: vec![(&between).into()],
        ..Log::of(&[first, &logged(advertisement, "applied"), again]).case(advertisement, 1)
    };
    let twice = removed(&old);
    assert!(verify(&case(&twice, &twice, &readded)).is_ok());
    // A chain that is read afresh has its removals logged again, in their places.
    assert_refused!(case(&twice, &twice, &added()), Explained);
    assert_refused!(case("", &twice, &readded), Explained);
    let relayed = twice.replacen(&provider().to_base58(), &key(3).peer_id().to_base58(), 1);
    assert_refused!(case(&relayed, &relayed, &readded), Explained);
}

#[test]
fn an_older_removal_explains_an_absence_only_until_the_entries_are_restored() {
    let old = removal(b"abc");
    let readded = signed(|next| next.previous = Some(*old.cid()));
    let [applied, partial] = ["applied", "partial"].map(|fate| logged(&readded, fate));
    let again = removed(&old);
    let case = |texts: &[&str]| Log::of(&[&[&*again, &applied], texts].concat()).case(&readded, 1);
    assert_refused!(case(&[&again, &partial]), Explained);
    assert_refused!(case(&[&partial, &again]), Explained);
    assert!(verify(&case(&[&partial])).is_ok());
    assert!(verify(&case(&[&again, &partial, &applied])).is_ok());
    assert!(verify(&case(&[&again, &partial, &applied, &again])).is_ok());
}

#[test]
fn a_record_contradicts_only_what_it_differs_from() {
    let (content, includes) = (*chunks()[0].cid(), *chunks()[1].cid());
    let metadata = Inclusion { content, includes }.to_block().into_bytes();
    let block = signed(|claiming| claiming.metadata = metadata.clone());
    let record = |block: &Block| FileRecord {
        provider: provider().to_base58(),
        context_id: b"abc".to_vec(),
        metadata: metadata.clone(),
        advertisement: block.cid().to_string(),
        car: Some(content.to_string()),
        index: Some(includes.to_string()),
        extended: None,
    };
    let bare = signed(|bare| bare.metadata.clear());
    assert_eq!(contradiction(&record(&block), Some(&block)), None);
    assert_eq!(contradiction(&record(&block), Some(&added())), None);
    assert_eq!(contradiction(&record(&bare), Some(&bare)), None);

    let changes: [fn(&mut FileRecord); 5] = [
        |file| file.provider = key(3).peer_id().to_base58(),
        |file| file.context_id.clear(),
        |file| file.car = None,
        |file| file.index = file.car.clone(),
        |file| file.advertisement = "none".into(),
    ];
    for change in changes {
        let mut file = record(&block);
        change(&mut file);
        assert!(contradiction(&file, Some(&block)).is_some(), "{file:?}");
    }
    let emptied = signed(|removal| (removal.is_removal, removal.metadata) = (true, Vec::new()));
    for other in [added(), emptied, chunks()[0].clone()] {
        assert!(contradiction(&record(&other), Some(&other)).is_some());
    }
}
