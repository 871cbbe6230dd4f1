//! The parts of an advertisement, in words.

use base64::{Engine, prelude::BASE64_STANDARD};
use waymark_protocol::{
    Cid, claim,
    ipni::{self, Advertisement, NO_ENTRIES, Transport},
};

/// What it does to an index.
pub(crate) fn action(advertisement: &Advertisement) -> &'static str {
    let has_entries = advertisement.entries != NO_ENTRIES;
    match (advertisement.metadata.is_empty(), has_entries) {
        _ if advertisement.is_removal => "remove",
        (_, true) => "add",
        (false, false) => "update-metadata",
        (true, false) => "update-provider",
    }
}

/// A ContextID as the CID or the text that it is, or else in base64.
pub(crate) fn context(id: &[u8]) -> String {
    match (Cid::try_from(id), str::from_utf8(id)) {
        (Ok(cid), _) if cid.to_bytes() == id => cid.to_string(),
        (_, Ok(text)) => format!("{text:?}"),
        _ => BASE64_STANDARD.encode(id),
    }
}

/// One phrase for each part of `metadata`.
pub(crate) fn metadata(metadata: &[u8]) -> Vec<String> {
    if let Some(claim::Inclusion { content, includes }) = claim::peek(metadata) {
        return vec![format!("inclusion claim: CAR {content}, index {includes}")];
    }
    let (mut phrases, mut read) = (Vec::new(), 0);
    for segment in ipni::segments(metadata) {
        let name = segment.transport.name().unwrap_or_default();
        phrases.push(match segment.transport {
            Transport::Graphsync { piece, verified_deal, fast_retrieval } => format!(
                "{name}: piece {piece}, verified deal {verified_deal}, fast retrieval {fast_retrieval}"
            ),
            Transport::Other(code) => format!("code {code:#x}: {}", hex::encode(segment.bytes)),
            _ => name.into(),
        });
        read += segment.bytes.len();
    }
    if read < metadata.len() {
        phrases.push(format!("unknown: {}", hex::encode(&metadata[read..])));
    }
    phrases
}
