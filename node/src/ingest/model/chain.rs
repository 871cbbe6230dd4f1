//! Random chains, and the records that reading one oldest first gives.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rand::{RngExt, rngs::StdRng};
use waymark_protocol::{
    Cid,
    block::{self, Block, codec},
    identity::SigningKey,
    iil::{self, FileRecord, ServiceRecord},
    ipni::{Advertisement, ChunkWriter, Codec, ExtendedProvider, ExtendedProviders, NO_ENTRIES},
};

pub(super) fn multihash(number: u64) -> Vec<u8> {
    let digest = block::sha256(&number.to_be_bytes());
    block::sha256_cid(codec::RAW, &digest).hash().to_bytes()
}

pub(super) struct Chain {
    pub(super) key: SigningKey,
    pub(super) blocks: HashMap<Cid, Block>,
    /// The advertisements, oldest first.
    pub(super) links: Vec<Cid>,
    /// Every multihash so far has a number below this.
    pub(super) multihashes: u64,
    /// What a reader of all of it holds: each context's record and multihashes, and the provider's record.
    pub(super) contexts: BTreeMap<Vec<u8>, (FileRecord, BTreeSet<u64>)>,
    pub(super) service: ServiceRecord,
}

impl Chain {
    pub(super) fn new() -> Self {
        Self {
            key: SigningKey::from_seed([1; 32]),
            blocks: HashMap::new(),
            links: Vec::new(),
            multihashes: 0,
            contexts: BTreeMap::new(),
            service: ServiceRecord::default(),
        }
    }

    fn put(&mut self, block: Block) -> Cid {
        *self.blocks.entry(*block.cid()).or_insert(block).cid()
    }

    fn draft(&self, context: &[u8]) -> Advertisement {
        Advertisement {
            previous: self.links.last().copied(),
            provider: self.key.peer_id().to_base58(),
            addresses: Vec::new(),
            entries: NO_ENTRIES,
            context_id: context.into(),
            metadata: Vec::new(),
            is_removal: false,
            extended_providers: None,
            signature: Vec::new(),
        }
    }

    /// Adds `chunks` new multihashes, each in a chunk of its own. Gives the first chunk.
    pub(super) fn add(&mut self, context: &[u8], chunks: u64) -> Cid {
        let advertisement = Advertisement {
            metadata: vec![1],
            ..self.draft(context)
        };
        self.append(advertisement, chunks)
    }

    pub(super) fn remove(&mut self, context: &[u8]) {
        self.append(
            Advertisement {
                is_removal: true,
                ..self.draft(context)
            },
            0,
        );
    }

    /// Appends any kind of advertisement, for one of a few contexts.
    pub(super) fn grow(&mut self, random: &mut StdRng) {
        let (number, kind) = (self.links.len(), random.random_range(0..10));
        let context = if kind == 9 {
            vec![]
        } else {
            vec![random.random_range(0..3)]
        };
        let mut advertisement = self.draft(&context);
        advertisement.addresses.extend(
            random
                .random_bool(0.3)
                .then(|| format!("/dns4/a.example/tcp/{number}")),
        );
        advertisement.is_removal = kind < 2;
        advertisement
            .metadata
            .extend((2..8).contains(&kind).then_some(number as u8));
        if kind >= 7 && random.random_bool(0.7) {
            let own = ExtendedProvider {
                id: advertisement.provider.clone(),
                addresses: vec![format!("/dns4/b.example/tcp/{number}")],
                metadata: vec![number as u8],
                signature: Vec::new(),
            };
            let overrides = !context.is_empty() && random.random();
            advertisement.extended_providers = Some(ExtendedProviders {
                providers: vec![own],
                overrides,
            });
        }
        let chunks = if (2..8).contains(&kind) {
            random.random_range(0..4)
        } else {
            0
        };
        self.append(advertisement, chunks);
    }

    fn append(&mut self, mut advertisement: Advertisement, chunks: u64) -> Cid {
        let numbers = self.multihashes..self.multihashes + chunks;
        self.multihashes = numbers.end;
        let (mut writer, mut first) = (ChunkWriter::new(Codec::DagCbor), None);
        for number in numbers.clone() {
            assert!(writer.push(&multihash(number)));
            first = Some(self.put(writer.finish(first)));
        }
        advertisement.entries = first.unwrap_or(NO_ENTRIES);
        advertisement.sign(&self.key.libp2p_keypair()).unwrap();
        let cid = self.put(advertisement.encode(Codec::DagCbor));
        self.links.push(cid);
        self.read(cid, &advertisement, numbers);
        advertisement.entries
    }

    /// The model: each advertisement simply overwrites what came before it.
    fn read(
        &mut self,
        cid: Cid,
        advertisement: &Advertisement,
        numbers: impl Iterator<Item = u64>,
    ) {
        let Advertisement {
            provider,
            addresses,
            context_id,
            metadata,
            ..
        } = advertisement.clone();
        let extended = (advertisement.extended_providers.clone()).map(|extended| {
            let record = |it: ExtendedProvider| iil::ExtendedProvider {
                provider: it.id,
                addresses: it.addresses,
                metadata: it.metadata,
            };
            iil::ExtendedProviders {
                overrides: extended.overrides,
                providers: extended.providers.into_iter().map(record).collect(),
            }
        });
        self.service.provider.clone_from(&provider);
        if !addresses.is_empty() {
            self.service.addresses = addresses;
        }
        if advertisement.is_removal {
            self.contexts.remove(&context_id);
        } else if context_id.is_empty() {
            (extended.into_iter()).for_each(|it| self.service.extended_providers = it.providers);
        } else if !metadata.is_empty() || extended.is_some() {
            let (file, held) = self.contexts.entry(context_id.clone()).or_default();
            (file.provider, file.context_id, file.advertisement) =
                (provider, context_id, cid.to_string());
            if !metadata.is_empty() {
                file.metadata = metadata;
            }
            file.extended = extended.or(file.extended.take());
            held.extend(numbers);
        }
    }
}
