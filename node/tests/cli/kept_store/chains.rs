//! The publishers whose chains the full store holds. Their keys come from seeds, so their blocks
//! are the same at every run, and a test can serve what the store lacks.

use std::ops::Range;

use waymark_protocol::{
    Cid, PeerId,
    block::{Block, codec},
    ipni::{Advertisement, Codec, ExtendedProvider, ExtendedProviders},
};

use super::publisher::{Fault, Publisher};
use crate::fixture::key;

/// Has a gap of each kind that a retry can fill, with changes to contexts above them.
pub(super) const GAPPED: u8 = 11;
/// Has a gap that no retry can fill, and an entry chunk that cannot be read.
pub(super) const BROKEN: u8 = 12;
/// Carries an advertisement that another provider signed, and names extended providers.
pub(super) const RELAY: u8 = 13;
pub(super) const BLOCKED: u8 = 14;
/// Was unreachable for long enough to be hidden.
pub(super) const HIDDEN: u8 = 15;
/// Has an order to resync that is still to be carried out.
pub(super) const RESYNCING: u8 = 16;
/// Supplies the run in files.
pub(super) const BULK: u8 = 17;
pub(super) const RELAYED_PROVIDER: u8 = 18;
const EXTENDED_PROVIDER: u8 = 19;

/// The numbered blocks that the chains other than [`BULK`] name.
pub(super) const SMALL_BLOCKS: Range<u64> = 0..20;
/// Every bulk context holds the same blocks, so that the run compresses well. Once merges have
/// settled, the largest run has over two thirds of these 51,200 postings, and so is in files.
pub(super) const BULK_BLOCKS: Range<u64> = 1000..2024;
pub(super) const BULK_CONTEXTS: usize = 50;

pub(super) fn id(seed: u8) -> PeerId {
    key(seed).peer_id()
}

async fn start(seed: u8) -> Publisher {
    Publisher::start(seed).await.unwrap()
}

/// The chain of [`GAPPED`], and the blocks of it that the store never got.
pub(super) async fn gapped() -> (Publisher, [Cid; 2]) {
    let mut publisher = start(GAPPED).await;
    publisher.add("beneath", 0..1).unwrap();
    publisher.add("removed above", 1..2).unwrap();
    let lost = publisher.add("updated above", 2..3).unwrap();
    publisher.remove("removed above").unwrap();
    let updated = Advertisement {
        metadata: b"newer".into(),
        ..publisher.draft("updated above", 3..4)
    };
    publisher.append(updated).unwrap();
    let chunks = publisher.chunks(4..7, 1);
    let holed = Advertisement {
        entries: chunks[0],
        ..publisher.draft("holed", 0..0)
    };
    publisher.append(holed).unwrap();
    let mut forged = publisher.draft("forged", 7..8);
    forged.sign(&key(BROKEN).libp2p_keypair()).unwrap();
    publisher.append(forged).unwrap();
    publisher.add("newest", 8..9).unwrap();
    (publisher, [lost, chunks[1]])
}

async fn broken() -> Publisher {
    let mut publisher = start(BROKEN).await;
    let rubbish = publisher.put(Block::new(codec::DAG_JSON, b"{rubbish".into()));
    publisher.set_head(rubbish).unwrap();
    let garbled = Advertisement {
        entries: publisher.put(Block::new(codec::DAG_CBOR, vec![0xff])),
        ..publisher.draft("garbled", 0..0)
    };
    publisher.append(garbled).unwrap();
    publisher.add("after", 9..10).unwrap();
    publisher
}

async fn relay() -> Publisher {
    let mut publisher = start(RELAY).await;
    publisher.codec = Codec::DagJson;
    let mut relayed = Advertisement {
        provider: id(RELAYED_PROVIDER).to_base58(),
        ..publisher.draft("relayed", 10..11)
    };
    (relayed.sign(&key(RELAYED_PROVIDER).libp2p_keypair())).unwrap();
    publisher.append(relayed).unwrap();

    let seeds = [RELAY, EXTENDED_PROVIDER];
    let providers = seeds.map(|seed| ExtendedProvider {
        id: id(seed).to_base58(),
        addresses: vec![format!("/dns4/{seed}.example/tcp/443/https")],
        metadata: Vec::new(),
        signature: Vec::new(),
    });
    publisher.add("extended", 11..12).unwrap();
    for context in ["", "extended"] {
        let mut extended = Advertisement {
            extended_providers: Some(ExtendedProviders {
                providers: providers.to_vec(),
                overrides: !context.is_empty(),
            }),
            metadata: Vec::new(),
            ..publisher.draft(context, 0..0)
        };
        for seed in seeds {
            (extended.sign_extended(&key(seed).libp2p_keypair())).unwrap();
        }
        publisher.append(extended).unwrap();
    }
    publisher
}

/// A chain of one advertisement, of the block whose number is the seed.
async fn plain(seed: u8) -> Publisher {
    let mut publisher = start(seed).await;
    let number = u64::from(seed);
    publisher.add("plain", number..number + 1).unwrap();
    publisher
}

async fn bulk() -> Publisher {
    let mut publisher = start(BULK).await;
    for context in 0..BULK_CONTEXTS {
        publisher.add(&context.to_string(), BULK_BLOCKS).unwrap();
    }
    publisher
}

/// Every publisher, as it was when the store read it, in the order of the seeds.
pub(super) async fn all() -> [Publisher; 7] {
    let (gapped, lost) = gapped().await;
    for block in lost {
        gapped.fault(block, Some(Fault::Status(404)));
    }
    [
        gapped,
        broken().await,
        relay().await,
        plain(BLOCKED).await,
        plain(HIDDEN).await,
        plain(RESYNCING).await,
        bulk().await,
    ]
}
