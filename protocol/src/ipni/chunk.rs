//! Writing entry chunks.

use cid::Cid;

use super::MAX_BLOCK_LEN;
use super::dag::{self, Codec, Major};
use crate::block::Block;

/// The most multihashes that a publisher puts in one chunk.
pub const MAX_CHUNK_ENTRIES: usize = 16_384;
/// Room for the keys and the longest `Next` link, in either codec.
const FRAME_LEN: usize = 256;

/// Collects multihashes into chunks that are within IPNI's limits.
#[derive(Debug)]
pub struct ChunkWriter {
    codec: Codec,
    /// The items of the `Entries` list, already encoded.
    encoded: Vec<u8>,
    entries: usize,
}

impl ChunkWriter {
    /// A writer with an empty chunk.
    pub fn new(codec: Codec) -> Self {
        Self {
            codec,
            encoded: Vec::new(),
            entries: 0,
        }
    }

    /// Adds a whole multihash, or returns `false` if the chunk has no room for it.
    /// An empty chunk has room for any of up to 2 MiB.
    #[must_use]
    pub fn push(&mut self, multihash: &[u8]) -> bool {
        if self.entries == MAX_CHUNK_ENTRIES {
            return false;
        }
        let before = self.encoded.len();
        match self.codec {
            Codec::DagCbor => dag::put_bytes(&mut self.encoded, multihash),
            Codec::DagJson => {
                self.encoded.extend((self.entries > 0).then_some(b','));
                dag::put_json_bytes(&mut self.encoded, multihash);
            }
        }
        if self.encoded.len() > MAX_BLOCK_LEN - FRAME_LEN {
            self.encoded.truncate(before);
            return false;
        }
        self.entries += 1;
        true
    }

    /// How many multihashes the chunk holds.
    pub fn entries(&self) -> usize {
        self.entries
    }

    /// Gives the chunk, linked to `next`, and begins an empty one.
    pub fn finish(&mut self, next: Option<Cid>) -> Block {
        let mut bytes = Vec::with_capacity(self.encoded.len() + FRAME_LEN);
        match self.codec {
            Codec::DagCbor => {
                dag::put_head(&mut bytes, Major::Map, 1 + usize::from(next.is_some()));
                if let Some(next) = next {
                    dag::put_text(&mut bytes, "Next");
                    dag::put_link(&mut bytes, &next);
                }
                dag::put_text(&mut bytes, "Entries");
                dag::put_head(&mut bytes, Major::List, self.entries);
                bytes.append(&mut self.encoded);
            }
            Codec::DagJson => {
                bytes.extend(br#"{"Entries":["#);
                bytes.append(&mut self.encoded);
                bytes.push(b']');
                if let Some(next) = next {
                    bytes.extend(format!(r#","Next":{{"/":"{next}"}}"#).bytes());
                }
                bytes.push(b'}');
            }
        }
        self.entries = 0;
        Block::new(self.codec.code(), bytes)
    }
}
