//! The records that are asked for by what they are about.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::key;
use crate::{identity::Did, ucan::Fingerprint, uid::Uid};

impl From<Fingerprint> for Uid {
    fn from(token: Fingerprint) -> Self {
        Self(token.0)
    }
}

/// What one record is about. Its text is the record's kind, a slash and the subject.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum Topic {
    /// The keys and guardians of a `did:aip`.
    Agent(Did),
    /// The facts behind a score.
    Reputation(Did),
    /// What attestations of one sort may say.
    Schema(Uid),
    /// What one principal says of another.
    Attestation(Uid),
    /// A stored UCAN delegation.
    Delegation(Uid),
    /// One principal's revocation of a token.
    Revocation(Uid, Did),
}

impl Topic {
    /// The `kind` of its record.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Agent(_) => "agent",
            Self::Reputation(_) => "reputation",
            Self::Schema(_) => "schema",
            Self::Attestation(_) => "attestation",
            Self::Delegation(_) => "delegation",
            Self::Revocation(..) => "revocation",
        }
    }

    /// Where its record stands in the record map.
    pub fn key(&self) -> Vec<u8> {
        match self {
            Self::Revocation(token, revoker) => key::revocation(&Fingerprint(token.0), revoker),
            _ => key::about(&self.to_string()),
        }
    }
}

impl fmt::Display for Topic {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/", self.kind())?;
        match self {
            Self::Agent(did) | Self::Reputation(did) => did.fmt(formatter),
            Self::Schema(uid) | Self::Attestation(uid) | Self::Delegation(uid) => {
                uid.fmt(formatter)
            }
            Self::Revocation(token, revoker) => write!(formatter, "{token}/{revoker}"),
        }
    }
}

impl FromStr for Topic {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(kind, subject): (&str, &str)| {
            Some(match kind {
                "agent" => Self::Agent(subject.parse().ok()?),
                "reputation" => Self::Reputation(subject.parse().ok()?),
                "schema" => Self::Schema(subject.parse().ok()?),
                "attestation" => Self::Attestation(subject.parse().ok()?),
                "delegation" => Self::Delegation(subject.parse().ok()?),
                "revocation" => {
                    let (token, revoker) = subject.split_once('/')?;
                    Self::Revocation(token.parse().ok()?, revoker.parse().ok()?)
                }
                _ => return None,
            })
        };
        // The text is hashed into the key, so it has one spelling.
        let topic = text.split_once('/').and_then(parse);
        topic.filter(|topic| topic.to_string() == text).ok_or(
            "a topic is agent/DID, reputation/DID, schema/UID, attestation/UID, \
             delegation/UID or revocation/UID/DID, with the UID in lower case",
        )
    }
}

impl From<Topic> for String {
    fn from(topic: Topic) -> Self {
        topic.to_string()
    }
}

impl TryFrom<String> for Topic {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_topic_has_one_spelling() {
        let uid = Uid([0xab; 32]);
        let topic = Topic::Revocation(uid, "did:web:a".parse().unwrap());
        assert_eq!(topic.to_string().parse(), Ok(topic));
        let capitals = format!("schema/0x{}", "AB".repeat(32));
        for text in [&capitals, "schema/0xab", "agent/", "file/1", "agent"] {
            assert!(text.parse::<Topic>().is_err(), "{text}");
        }
    }
}
