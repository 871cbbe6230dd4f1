//! Announces over gossipsub, as go-libipni's peers expect them.

use std::time::Duration;

use libp2p::{
    gossipsub::{
        self, IdentTopic, MessageAuthenticity, PeerScoreParams, PeerScoreThresholds,
        TopicScoreParams, ValidationMode, score_parameter_decay,
    },
    identity::Keypair,
};
use waymark_protocol::ipni::{Announce, message_id};

use super::{StartError, root_cause};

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

pub(super) fn behaviour(
    key: &Keypair,
    topic: Option<&IdentTopic>,
) -> Result<gossipsub::Behaviour, StartError> {
    let config = gossipsub::ConfigBuilder::default()
        .validation_mode(ValidationMode::Strict)
        .validate_messages()
        .message_id_fn(|message| message_id(&message.data).into())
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
    if let Some(topic) = topic {
        let thresholds = PeerScoreThresholds {
            graylist_threshold: DROP_SCORE,
            ..Default::default()
        };
        let scoring = gossip.with_peer_score(score_params(topic), thresholds);
        scoring.map_err(StartError::setup)?;
        gossip.subscribe(topic).map_err(StartError::setup)?;
    }
    Ok(gossip)
}

/// Only a peer's own faults count. The defaults also punish sharing an IP address, a slow link
/// and having nothing to say, and reward traffic with credit that would excuse rubbish.
fn score_params(topic: &IdentTopic) -> PeerScoreParams {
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
        topics: [(topic.hash(), topic_params)].into(),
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
