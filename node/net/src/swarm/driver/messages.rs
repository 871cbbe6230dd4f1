//! The driver's part in gossip. Nothing is forwarded before it is validated.

use libp2p::{
    PeerId,
    gossipsub::{self, Message, MessageAcceptance, MessageId, PublishError, TopicHash},
};
use waymark_protocol::{identity::Did, log::WitnessNote};

use super::Driver;
use crate::swarm::{Event, NetError, WitnessEvent, gossip};

impl Driver {
    pub(super) fn publish(&mut self, announce: Vec<u8>) -> Result<(), NetError> {
        let Some(topics) = &self.topics else {
            return Ok(());
        };
        self.unheard = None;
        if !self.send(topics.announces.clone(), announce.clone())? {
            self.unheard = Some(announce);
        }
        Ok(())
    }

    pub(super) fn tell(&mut self, note: Vec<u8>) -> Result<(), NetError> {
        match &self.topics {
            Some(topics) => self.send(topics.notes.clone(), note).map(drop),
            None => Ok(()),
        }
    }

    /// Says whether anyone was there to hear it.
    fn send(&mut self, topic: TopicHash, data: Vec<u8>) -> Result<bool, NetError> {
        match self.swarm.behaviour_mut().gossip.publish(topic, data) {
            Ok(_) | Err(PublishError::Duplicate) => Ok(true),
            Err(PublishError::NoPeersSubscribedToTopic) => Ok(false),
            Err(error) => Err(NetError::Publish(error.to_string())),
        }
    }

    pub(super) fn on_gossip(&mut self, event: gossipsub::Event) {
        let Some(topics) = &self.topics else { return };
        match event {
            gossipsub::Event::Message {
                propagation_source: via,
                message_id,
                message,
            } => {
                let verdict = match message.source {
                    Some(from) if message.topic == topics.notes => self.on_note(from, &message),
                    Some(from) => self.on_announce(from, via, &message),
                    None => Err("it is not signed".into()),
                };
                self.settle(via, &message_id, verdict);
            }
            gossipsub::Event::Subscribed { peer_id, topic, .. } if topic == topics.notes => {
                self.emit_for_witness(&peer_id, WitnessEvent::Joined(peer_id));
            }
            gossipsub::Event::Subscribed { peer_id, topic, .. } if topic == topics.announces => {
                if let Some(connection) = self.connection(&peer_id) {
                    connection.keep();
                }
                if let Some(Err(error)) = self.unheard.take().map(|data| self.publish(data)) {
                    tracing::debug!(%error, "announce lost");
                }
            }
            _ => {}
        }
    }

    fn on_announce(&self, from: PeerId, via: PeerId, message: &Message) -> Validation {
        let announce = gossip::validate(&message.data)?;
        if from == *self.swarm.local_peer_id() {
            return Ok(MessageAcceptance::Ignore);
        }
        self.emit(Event::Announced {
            from,
            via,
            announce,
        });
        Ok(MessageAcceptance::Accept)
    }

    fn on_note(&self, sender: PeerId, message: &Message) -> Validation {
        let from = Did::from_peer_id(&sender).ok_or("its sender's key is not Ed25519")?;
        let note = WitnessNote::validate(&message.data, &from)?;
        if sender == *self.swarm.local_peer_id() {
            return Ok(MessageAcceptance::Ignore);
        }
        self.emit_for_witness(&sender, WitnessEvent::Note { from, note });
        Ok(MessageAcceptance::Accept)
    }

    fn settle(&mut self, via: PeerId, id: &MessageId, verdict: Validation) {
        let verdict = verdict.unwrap_or_else(|reason| {
            tracing::debug!(%via, %reason, "rejected a gossiped message");
            MessageAcceptance::Reject
        });
        let gossip = &mut self.swarm.behaviour_mut().gossip;
        gossip.report_message_validation_result(id, &via, verdict);
        // The score outlasts the connection, so the peer's gossip stays ignored if it returns.
        if gossip
            .peer_score(&via)
            .is_some_and(|score| score < gossip::DROP_SCORE)
        {
            tracing::info!(peer = %via, "dropping a peer that gossips invalid messages");
            let _ = self.swarm.disconnect_peer_id(via);
        }
    }

    fn emit_for_witness(&self, peer: &PeerId, event: WitnessEvent) {
        let standing = self.configured.standing(peer);
        standing.enqueue(&self.witness_events, event);
    }
}

/// Whether to forward a valid message, or why it is invalid.
type Validation = Result<MessageAcceptance, String>;
