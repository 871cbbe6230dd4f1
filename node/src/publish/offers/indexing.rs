//! Indexing a CAR for a client that has no index.

use std::{fs::File, io::Read, sync::Arc};

use bytes::Bytes;
use waymark_protocol::{
    Cid,
    block::{Block, codec},
    car::{CarError, IndexBuilder, Reader},
    identity::Did,
};

use crate::{abilities::AbilityError, accounts::spaces, http::service::Service, publish::uploads};

/// The index is held in memory, and this many SHA-256 entries take 8 MB.
const MOST_BLOCKS: u64 = 200_000;

/// The CAR in `bytes`, and its index.
pub(crate) async fn index_bytes(
    service: &Service,
    bytes: Bytes,
) -> Result<(Block, Block), AbilityError> {
    let turn = service.offers.turn(bytes.len() as u64).await;
    let work = move || {
        let (_turn, index) = (turn, index(&bytes[..])?);
        Ok((Block::new(codec::CAR, bytes.to_vec()), index))
    };
    service.tasks.blocking(work).await
}

/// The index of a CAR that `space` has uploaded. It reads all of it, so authorize first.
pub(crate) async fn index_upload(
    service: &Arc<Service>,
    space: &Did,
    car: Cid,
) -> Result<Block, AbilityError> {
    spaces::require_admitted(service, space).await?;
    let space = space.clone();
    let held = (service.ledger).read(move |round| uploads::holds(&round.snapshot, &space, &car));
    let (true, Some(size)) = (held.await?, uploads::size(service, car).await?) else {
        return Err(AbilityError::CarNotFound(format!(
            "the space has not uploaded {car}; upload it, or name its index in `includes`"
        )));
    };
    let (turn, path) = (service.offers.turn(size).await, service.uploads.path(&car));
    let work = move || {
        let _turn = turn;
        index(File::open(path)?)
    };
    service.tasks.blocking(work).await
}

fn index(car: impl Read) -> Result<Block, AbilityError> {
    let invalid = |error| match error {
        CarError::Io(error) => error.into(),
        error => AbilityError::InvalidCar(error.to_string()),
    };
    let (mut reader, mut index) = (Reader::new(car).map_err(invalid)?, IndexBuilder::default());
    while let Some(section) = reader.next_section().map_err(invalid)? {
        section.check().map_err(invalid)?;
        (index.add(section.cid.code(), section.cid.digest(), section.offset))
            .map_err(|error| AbilityError::InvalidCar(error.to_string()))?;
        if index.entries() > MOST_BLOCKS {
            return Err(AbilityError::InvalidCar(format!(
                "the node indexes at most {MOST_BLOCKS} blocks; upload an index, and name it in `includes`"
            )));
        }
    }
    Ok(Block::new(codec::CAR_INDEX, index.to_bytes()))
}
