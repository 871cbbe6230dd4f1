use std::{
    collections::HashMap,
    sync::{Arc, OnceLock},
};

use super::{FormatError, Token, fields};
use crate::{
    Cid,
    block::{Block, codec},
    car,
};

/// Reads a CAR of tokens. Only what might be decoded is capped, so an index can be attached.
pub(super) fn read_car(bytes: &[u8]) -> Result<car::Archive, FormatError> {
    let archive = car::decode(bytes)?;
    let structured = archive
        .blocks
        .iter()
        .filter(|block| match block.cid().codec() {
            codec::DAG_CBOR => true,
            codec::RAW => block.bytes().is_ascii(),
            _ => false,
        });
    fields::check_size(structured.map(|block| block.bytes().len()).sum())?;
    Ok(archive)
}

/// The blocks that travel with a token, each once, in the order they were added.
#[derive(Debug, Clone, Default)]
pub struct Blocks {
    entries: Vec<Entry>,
    positions: HashMap<Cid, usize>,
}

#[derive(Debug, Clone)]
struct Entry {
    block: Block,
    /// Decoded at most once, however many invocations and paths lead here.
    token: OnceLock<Arc<Result<Token, FormatError>>>,
}

impl Blocks {
    /// The block named `cid`.
    pub fn get(&self, cid: &Cid) -> Option<&Block> {
        self.entry(cid).map(|entry| &entry.block)
    }

    /// The block named `cid`, read as a token. `None` if the block is absent.
    pub fn token(&self, cid: &Cid) -> Option<Result<&Token, &FormatError>> {
        let Entry { block, token } = self.entry(cid)?;
        let decoded: &Result<_, _> = token.get_or_init(|| Arc::new(Token::decode(block)));
        Some(decoded.as_ref())
    }

    /// All the blocks.
    pub fn iter(&self) -> impl Iterator<Item = &Block> {
        self.entries.iter().map(|entry| &entry.block)
    }

    pub(super) fn require(&self, cid: &Cid) -> Result<&Block, FormatError> {
        self.get(cid)
            .ok_or_else(|| FormatError::MissingBlock(Box::new(*cid)))
    }

    fn entry(&self, cid: &Cid) -> Option<&Entry> {
        self.entries.get(*self.positions.get(cid)?)
    }
}

impl Extend<Block> for Blocks {
    fn extend<I: IntoIterator<Item = Block>>(&mut self, blocks: I) {
        for block in blocks {
            self.positions.entry(*block.cid()).or_insert_with(|| {
                self.entries.push(Entry {
                    block,
                    token: OnceLock::new(),
                });
                self.entries.len() - 1
            });
        }
    }
}

impl FromIterator<Block> for Blocks {
    fn from_iter<I: IntoIterator<Item = Block>>(blocks: I) -> Self {
        let mut all = Self::default();
        all.extend(blocks);
        all
    }
}
