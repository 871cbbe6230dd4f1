//! The text of `ad` events: what a node says that it did to its index.

use std::{fmt, str::FromStr};

use base64::{Engine, prelude::BASE64_STANDARD};

use crate::{Cid, PeerId, ipni};

/// The `data` of an [`EventKind::Advertisement`](super::EventKind::Advertisement).
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexEvent {
    /// `<publisher> <advertisement> <fate>`
    Advertisement {
        /// Whose chain it is on.
        publisher: PeerId,
        /// Its CID.
        advertisement: Cid,
        /// What became of it.
        fate: Fate,
    },
    /// `dropped <provider> <reason>`: the node removed contexts of a provider that did not ask for it.
    Dropped {
        /// Whose contexts they were.
        provider: PeerId,
        /// One word, such as `unreachable`, `unfollowed`, or `replaced` by the provider's own chain.
        reason: String,
    },
}

/// What became of an advertisement. Its text is its name in lower case.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// Every entry is indexed.
    Applied,
    /// It removed a context. The text goes on with the provider, and the ContextID in base64.
    Removed {
        /// The context's provider.
        provider: PeerId,
        /// Its ContextID.
        context_id: Vec<u8>,
    },
    /// Some of its entries are indexed. The others are still being read, or were missing or unreadable.
    Partial,
    /// It changed no context, because of a later advertisement on its chain.
    Superseded,
    /// It could not be fetched. It may be applied later.
    Missing,
    /// It does not decode.
    Malformed,
    /// It is past a limit, or its signature is wrong.
    Invalid,
    /// Its signer may not speak for its provider.
    Unsigned,
    /// Its signature belongs on another publisher's chain.
    Replayed,
}

const WORDS: [(&str, Fate); 8] = [
    ("applied", Fate::Applied),
    ("partial", Fate::Partial),
    ("superseded", Fate::Superseded),
    ("missing", Fate::Missing),
    ("malformed", Fate::Malformed),
    ("invalid", Fate::Invalid),
    ("unsigned", Fate::Unsigned),
    ("replayed", Fate::Replayed),
];

impl fmt::Display for Fate {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if let Self::Removed {
            provider,
            context_id,
        } = self
        {
            return write!(
                formatter,
                "removed {provider} {}",
                BASE64_STANDARD.encode(context_id)
            );
        }
        let word = WORDS
            .into_iter()
            .find_map(|(word, fate)| (fate == *self).then_some(word));
        formatter.write_str(word.ok_or(fmt::Error)?)
    }
}

impl fmt::Display for IndexEvent {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Advertisement {
                publisher,
                advertisement,
                fate,
            } => write!(formatter, "{publisher} {advertisement} {fate}"),
            Self::Dropped { provider, reason } => write!(formatter, "dropped {provider} {reason}"),
        }
    }
}

fn parse(text: &str) -> Option<IndexEvent> {
    let words: Vec<_> = text.splitn(6, ' ').collect();
    let (publisher, advertisement, fate) = match words[..] {
        ["dropped", provider, reason] => {
            return Some(IndexEvent::Dropped {
                provider: ipni::parse_peer_id(provider)?,
                reason: reason.into(),
            });
        }
        [publisher, advertisement, "removed", provider, context_id] => {
            let (provider, context_id) = (
                ipni::parse_peer_id(provider)?,
                BASE64_STANDARD.decode(context_id).ok()?,
            );
            (
                publisher,
                advertisement,
                Fate::Removed {
                    provider,
                    context_id,
                },
            )
        }
        [publisher, advertisement, word] => (
            publisher,
            advertisement,
            WORDS.into_iter().find(|known| known.0 == word)?.1,
        ),
        _ => return None,
    };
    let (publisher, advertisement) = (
        ipni::parse_peer_id(publisher)?,
        ipni::parse_cid(advertisement)?,
    );
    Some(IndexEvent::Advertisement {
        publisher,
        advertisement,
        fate,
    })
}

impl FromStr for IndexEvent {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        parse(text).ok_or("this is not the text of an index event")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::identity::SigningKey;

    #[test]
    fn every_event_reads_back_and_other_text_does_not() {
        let (peer, advertisement) = (SigningKey::from_seed([1; 32]).peer_id(), ipni::NO_ENTRIES);
        let removals = [vec![], b"a b".to_vec()].map(|context_id| Fate::Removed {
            provider: peer,
            context_id,
        });
        let fates = WORDS.into_iter().map(|(_, fate)| fate).chain(removals);
        let events = fates.map(|fate| IndexEvent::Advertisement {
            publisher: peer,
            advertisement,
            fate,
        });
        for event in events.chain([IndexEvent::Dropped {
            provider: peer,
            reason: "unreachable".into(),
        }]) {
            assert_eq!(event.to_string().parse(), Ok(event.clone()));
            assert!(format!("{event} more").parse::<IndexEvent>().is_err());
        }
        assert!(
            format!("{peer} {advertisement} lost")
                .parse::<IndexEvent>()
                .is_err()
        );
    }
}
