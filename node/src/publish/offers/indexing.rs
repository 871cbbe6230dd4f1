//! Indexing a CAR for a client that has no index.

use std::{fs::File, io::Read};

use bytes::Bytes;
use waymark_protocol::{
    Cid,
    block::{Block, codec},
    car::{CarError, IndexBuilder, Reader},
    identity::Did,
};

use crate::{
    accounts::spaces,
    publish::{Publishing, refusal::ContentRefusal, uploads},
};

/// The most blocks that the node indexes itself. The index is held in memory,
/// and this many SHA-256 entries take 8 MB.
const MOST_BLOCKS: u64 = 200_000;

/// The CAR in `bytes`, and its index.
pub(crate) async fn index_bytes(
    publishing: &Publishing,
    bytes: Bytes,
) -> Result<(Block, Block), ContentRefusal> {
    let turn = publishing.offers.turn(bytes.len() as u64).await;
    let work = move || {
        let (_turn, index) = (turn, index(&bytes[..])?);
        Ok((Block::new(codec::CAR, bytes.to_vec()), index))
    };
    publishing.tasks.blocking(work).await
}

/// The index of a CAR that `space` has uploaded. It reads all of it, so authorize first.
pub(crate) async fn index_upload(
    publishing: &Publishing,
    space: &Did,
    car: Cid,
) -> Result<Block, ContentRefusal> {
    spaces::require_admitted(&publishing.ledger, &publishing.policy, space).await?;
    let space = space.clone();
    let held = (publishing.ledger).read(move |round| uploads::holds(&round.snapshot, &space, &car));
    let (true, Some(size)) = (
        held.await?,
        publishing.uploads.size(&publishing.ledger, car).await?,
    ) else {
        return Err(ContentRefusal::CarNotFound(format!(
            "the space has not uploaded {car}; upload it, or name its index in `includes`"
        )));
    };
    let (turn, path) = (
        publishing.offers.turn(size).await,
        publishing.uploads.path(&car),
    );
    let work = move || {
        let _turn = turn;
        index(File::open(path)?)
    };
    publishing.tasks.blocking(work).await
}

fn index(car: impl Read) -> Result<Block, ContentRefusal> {
    let invalid = |error| match error {
        CarError::Io(error) => error.into(),
        error => ContentRefusal::InvalidCar(error.to_string()),
    };
    let (mut reader, mut index) = (Reader::new(car).map_err(invalid)?, IndexBuilder::default());
    while let Some(section) = reader.next_section().map_err(invalid)? {
        section.check().map_err(invalid)?;
        (index.add(section.cid.code(), section.cid.digest(), section.offset))
            .map_err(|error| ContentRefusal::InvalidCar(error.to_string()))?;
        if index.entries() > MOST_BLOCKS {
            return Err(ContentRefusal::InvalidCar(format!(
                "the node indexes at most {MOST_BLOCKS} blocks; upload an index, and name it in `includes`"
            )));
        }
    }
    Ok(Block::new(codec::CAR_INDEX, index.to_bytes()))
}
