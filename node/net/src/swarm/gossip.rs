//! Gossipsub: announces as go-libipni's peers expect them, and a second topic for witnesses.

use std::time::Duration;

use libp2p::{
    gossipsub::{
        self, IdentTopic, Message, MessageAuthenticity, MessageId, PeerScoreParams,
        PeerScoreThresholds, TopicHash, TopicScoreParams, ValidationMode, score_parameter_decay,
    },
    identity::Keypair,
};
use waymark_protocol::ipni::{Announce, message_id};

use super::StartError;
use crate::cause::root_cause;

pub(super) const MAX_ANNOUNCE_BYTES: usize = 8 << 10;
pub(super) const MAX_ANNOUNCE_ADDRESSES: usize = 32;
/// Go's limit. One frame may carry many announces.
const MAX_FRAME: usize = 1 << 20;
const DUPLICATE_WINDOW: Duration = Duration::from_secs(120);
/// The penalty grows with the square of the count, so the third invalid message in a short
/// time takes a peer below [`DROP_SCORE`].
const INVALID_MESSAGE_WEIGHT: f64 = -10.0;
pub(super) const DROP_SCORE: f64 = -80.0;
const PENALTY_MEMORY: Duration = Duration::from_secs(600);
/// Honest peers make a few, as when they restart and forget that they were pruned.
const TOLERATED_PROTOCOL_FAULTS: f64 = 6.0;

pub(super) struct Topics {
    pub(super) announces: TopicHash,
    pub(super) notes: TopicHash,
}

impl Topics {
    pub(super) fn new(name: &str) -> Self {
        Self {
            announces: IdentTopic::new(name).hash(),
            notes: IdentTopic::new(format!("{name}/waymark/witness/1")).hash(),
        }
    }

    fn both(&self) -> [&TopicHash; 2] {
        [&self.announces, &self.notes]
    }
}

/// An announce is named by its content. A note is named by its sender and number, so that it can be repeated.
fn name(message: &Message, notes: Option<&TopicHash>) -> MessageId {
    match (message.source, message.sequence_number) {
        (Some(sender), Some(number)) if Some(&message.topic) == notes => {
            [&sender.to_bytes()[..], &number.to_be_bytes()]
                .concat()
                .into()
        }
        _ => message_id(&message.data).into(),
    }
}

pub(super) fn behaviour(
    key: &Keypair,
    topics: Option<&Topics>,
) -> Result<gossipsub::Behaviour, StartError> {
    let notes = topics.map(|topics| topics.notes.clone());
    let config = gossipsub::ConfigBuilder::default()
        .validation_mode(ValidationMode::Strict)
        .validate_messages()
        .message_id_fn(move |message| name(message, notes.as_ref()))
        .duplicate_cache_time(DUPLICATE_WINDOW)
        .max_transmit_size(MAX_FRAME)
        .flood_publish(true)
        // Take up none of the peers that others suggest.
        .prune_peers(0)
        // After a restart, an honest neighbour may hand back our own last announce.
        .allow_self_origin(true)
        .heartbeat_initial_delay(Duration::from_millis(100))
        .build()
        .map_err(StartError::setup)?;
    let mut gossip = gossipsub::Behaviour::new(MessageAuthenticity::Signed(key.clone()), config)
        .map_err(StartError::setup)?;
    if let Some(topics) = topics {
        let thresholds = PeerScoreThresholds {
            graylist_threshold: DROP_SCORE,
            ..Default::default()
        };
        let scoring = gossip.with_peer_score(score_params(topics), thresholds);
        scoring.map_err(StartError::setup)?;
        for topic in topics.both() {
            let subscribed = gossip.subscribe(&IdentTopic::new(topic.as_str()));
            subscribed.map_err(StartError::setup)?;
        }
    }
    Ok(gossip)
}

/// Only a peer's own faults count. The defaults also punish sharing an IP address, a slow link
/// and having nothing to say, and reward traffic with credit that would excuse rubbish.
fn score_params(topics: &Topics) -> PeerScoreParams {
    let topic_params = TopicScoreParams {
        topic_weight: 1.0,
        time_in_mesh_weight: 0.0,
        first_message_deliveries_weight: 0.0,
        mesh_message_deliveries_weight: 0.0,
        mesh_failure_penalty_weight: 0.0,
        invalid_message_deliveries_weight: INVALID_MESSAGE_WEIGHT,
        invalid_message_deliveries_decay: score_parameter_decay(PENALTY_MEMORY),
        ..Default::default()
    };
    PeerScoreParams {
        topics: topics
            .both()
            .map(|topic| (topic.clone(), topic_params.clone()))
            .into(),
        ip_colocation_factor_weight: 0.0,
        slow_peer_weight: 0.0,
        behaviour_penalty_threshold: TOLERATED_PROTOCOL_FAULTS,
        retain_score: PENALTY_MEMORY,
        ..Default::default()
    }
}

/// Decodes a message that is fit to forward, or says why it is not.
pub(super) fn validate(data: &[u8]) -> Result<Announce, String> {
    if data.len() > MAX_ANNOUNCE_BYTES {
        return Err(format!("it is larger than {MAX_ANNOUNCE_BYTES} bytes"));
    }
    let announce = Announce::from_cbor(data).map_err(|error| root_cause(&error))?;
    if announce.addresses.len() > MAX_ANNOUNCE_ADDRESSES {
        return Err(format!(
            "it has more than {MAX_ANNOUNCE_ADDRESSES} addresses"
        ));
    }
    Ok(announce)
}
