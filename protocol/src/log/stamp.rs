//! The proof that one event was logged.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::{Deserialize, Serialize};

use super::{
    Checkpoint, CheckpointError, Event, TreeHead,
    cbor::VERSION,
    tree::{self, Hash},
};
use crate::{
    canonical_json::{self, JsonError},
    identity::Did,
    serde_base64, serde_object,
};

/// So that `a` is an integer that JavaScript holds exactly.
const LONGEST_PATH: usize = 52;

/// Why a stamp was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StampError {
    /// The text is not a stamp.
    #[error("the stamp is malformed: {0}")]
    Malformed(#[from] JsonError),
    /// The checkpoint does not hold.
    #[error(transparent)]
    Checkpoint(#[from] CheckpointError),
    /// A field contradicts the others.
    #[error("the stamp's {0} does not match what is proved")]
    Mismatch(&'static str),
    /// The path does not lead from the event to its round.
    #[error("the stamp's event is not in the signed round")]
    NotInRound,
}

/// An event, with the path from it to a node's signature.
/// Nothing in it can be relied on before [`Stamp::verify`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
pub struct Stamp {
    #[serde(flatten)]
    event: Event,
    version: String,
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    hash: Hash,
    kid: Option<Did>,
    signature: Option<String>,
    #[serde(deserialize_with = "serde_object::one")]
    proof: Proof,
    checkpoint: Checkpoint,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schemars", schemars(rename = "StampProof"))]
struct Proof {
    mth: String,
    #[serde(with = "serde_base64")]
    #[cfg_attr(feature = "schemars", schemars(with = "crate::schema::Bytes"))]
    ith: Hash,
    a: u64,
    #[serde(with = "serde_base64::list")]
    #[cfg_attr(feature = "schemars", schemars(with = "Vec<crate::schema::Bytes>"))]
    path: Vec<Hash>,
}

/// What a valid [`Stamp`] proves. The caller still has to check the event's kind and data.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stamped {
    /// What was logged.
    pub event: Event,
    /// The round that it was logged in.
    pub head: TreeHead,
}

impl Stamp {
    /// The stamp of the event at `place`, if any, among all the `events` of the round of `checkpoint`.
    pub fn new(events: &[Event], place: u64, checkpoint: Checkpoint) -> Option<Self> {
        let event = events.get(usize::try_from(place).ok()?)?.clone();
        let leaves = Vec::from_iter(events.iter().map(Event::hash));
        Some(Self {
            hash: event.hash(),
            event,
            version: VERSION.into(),
            kid: Some(checkpoint.signer().clone()),
            signature: Some(BASE64_STANDARD.encode(checkpoint.signature)),
            proof: Proof {
                mth: checkpoint.reference().into(),
                ith: tree::root(&leaves),
                a: tree::address(place, leaves.len() as u64),
                path: tree::path(&leaves, place),
            },
            checkpoint,
        })
    }

    /// Reads a stamp, refusing JSON that two parsers could read differently.
    pub fn from_json(json: &[u8]) -> Result<Self, StampError> {
        let json = canonical_json::parse(json)?;
        // serde would read `{"ts": null}` as `"ts"`.
        if json["typ"].is_object() {
            return Err(StampError::Mismatch("typ"));
        }
        Ok(serde_json::from_value(json).map_err(JsonError::from)?)
    }

    /// Checks that `node` signed a round that holds the event.
    pub fn verify(&self, node: &Did) -> Result<Stamped, StampError> {
        let head = self.checkpoint.verify(node)?;
        let signature = BASE64_STANDARD.encode(self.checkpoint.signature);
        let same_signature = self.signature.as_ref().is_none_or(|it| *it == signature);
        for (holds, field) in [
            (self.version == VERSION, "version"),
            (self.event.timestamp == head.round.timestamp, "timestamp"),
            (self.hash == self.event.hash(), "hash"),
            (self.kid.as_ref().is_none_or(|kid| kid == node), "kid"),
            (same_signature, "signature"),
            (self.proof.mth == self.checkpoint.reference(), "mth"),
            (self.proof.ith == head.round.ith, "ith"),
        ] {
            holds.then_some(()).ok_or(StampError::Mismatch(field))?;
        }
        if self.proof.root(&self.hash) != Some(head.round.ith) {
            return Err(StampError::NotInRound);
        }
        let event = self.event.clone();
        Ok(Stamped { event, head })
    }
}

impl Proof {
    /// Where the path leads from `leaf`, if `a` has no more bits than the path has steps.
    fn root(&self, leaf: &Hash) -> Option<Hash> {
        let Self { a, path, .. } = self;
        (path.len() <= LONGEST_PATH && a >> path.len() == 0).then(|| {
            let steps = path.iter().enumerate();
            steps.fold(tree::leaf_hash(leaf), |hash, (step, sibling)| {
                if a >> step & 1 == 1 {
                    tree::node_hash(sibling, &hash)
                } else {
                    tree::node_hash(&hash, sibling)
                }
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        identity::SigningKey,
        log::{EventKind, Round, Timestamp},
        state::StateRoot,
    };

    fn key(seed: u8) -> SigningKey {
        SigningKey::from_seed([seed; 32])
    }

    fn round_of(size: u64) -> (Vec<Event>, Checkpoint) {
        let timestamp = Timestamp::from_micros(7);
        let events = Vec::from_iter((0..size).map(|place| Event {
            kind: EventKind::Timestamp,
            data: place.to_string(),
            timestamp,
        }));
        let round = Round {
            index: 0,
            timestamp,
            ith: tree::root(&Vec::from_iter(events.iter().map(Event::hash))),
            state: StateRoot {
                records: [1; 32],
                postings: [2; 32],
            },
        };
        let (mth, path) = (tree::root(&[round.hash()]), Vec::new());
        let checkpoint = Checkpoint::sign(&TreeHead { round, mth, path }, "node.example", &key(1));
        (events, checkpoint)
    }

    #[test]
    fn every_event_of_a_round_has_a_stamp() {
        for size in 0..=11 {
            let (events, checkpoint) = round_of(size);
            for (place, event) in (0..).zip(&events) {
                let stamp = Stamp::new(&events, place, checkpoint.clone()).unwrap();
                let stamp = Stamp::from_json(&serde_json::to_vec(&stamp).unwrap()).unwrap();
                assert_eq!(stamp.verify(key(1).did()).unwrap().event, *event);
            }
            assert_eq!(Stamp::new(&events, size, checkpoint), None);
        }
    }

    #[test]
    fn no_field_can_change() {
        let (events, checkpoint) = round_of(6);
        let stamp = Stamp::new(&events, 5, checkpoint).unwrap();
        let verdict = |change: fn(&mut Stamp)| {
            let mut changed = stamp.clone();
            change(&mut changed);
            match changed.verify(key(1).did()) {
                Ok(_) => "valid",
                Err(StampError::Mismatch(field)) => field,
                Err(StampError::NotInRound) => "path",
                Err(_) => "checkpoint",
            }
        };
        assert_eq!(verdict(|it| (it.kid, it.signature) = (None, None)), "valid");
        assert_eq!(verdict(|it| it.version.push('1')), "version");
        assert_eq!(verdict(|it| it.event.kind = EventKind::Receipt), "hash");
        assert_eq!(verdict(|it| it.event.data.push('0')), "hash");
        assert_eq!(
            verdict(|it| it.event.timestamp = Timestamp::default()),
            "timestamp"
        );
        assert_eq!(verdict(|it| it.hash[0] ^= 1), "hash");
        assert_eq!(verdict(|it| it.kid = Some(key(2).did().clone())), "kid");
        assert_eq!(verdict(|it| it.signature = Some("".into())), "signature");
        assert_eq!(verdict(|it| it.proof.mth.insert(0, 'a')), "mth");
        assert_eq!(verdict(|it| it.proof.ith[0] ^= 1), "ith");
        assert_eq!(verdict(|it| it.proof.a ^= 1), "path");
        assert_eq!(verdict(|it| it.proof.a += 4), "path");
        assert_eq!(verdict(|it| it.proof.path[1][0] ^= 1), "path");
        assert_eq!(verdict(|it| it.proof.path.resize(64, [0; 64])), "path");
        assert_eq!(verdict(|it| it.checkpoint.signature[0] ^= 1), "checkpoint");
        let another_event = |it: &mut Stamp| {
            it.event.data.push('0');
            it.hash = it.event.hash();
        };
        assert_eq!(verdict(another_event), "path");
        assert!(stamp.verify(key(2).did()).is_err());
    }

    #[test]
    fn a_field_has_one_type() {
        use serde_json::json;
        let (events, checkpoint) = round_of(1);
        let stamp = json!(Stamp::new(&events, 0, checkpoint));
        let values = ["mth", "ith", "a", "path"].map(|field| &stamp["proof"][field]);
        for (field, value) in [("proof", json!(values)), ("typ", json!({ "ts": null }))] {
            let mut changed = stamp.clone();
            changed[field] = value;
            assert!(Stamp::from_json(changed.to_string().as_bytes()).is_err());
        }
    }

    #[test]
    fn a_repeated_key_is_refused() {
        let (events, checkpoint) = round_of(1);
        let json = serde_json::to_string(&Stamp::new(&events, 0, checkpoint)).unwrap();
        let doubled = json.replacen('{', r#"{"data":"other","#, 1);
        assert!(Stamp::from_json(doubled.as_bytes()).is_err());
    }
}
