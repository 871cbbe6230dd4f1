//! Looking for an offer's claim, index and CAR: in the request, the uploads, the sources, and
//! then the request's location claims.

use std::fmt;

use bytes::Bytes;
use waymark_protocol::{
    Cid, block::Block, claim, claim::Inclusion, identity::Did, ipni::MAX_METADATA_LEN, ucan::Blocks,
};

use super::{
    index::IndexFile,
    miss::Miss,
    place::{Medium, Place},
    source::FileSource,
};
use crate::{
    ledger::rows::publish::KeptLocation,
    publish::{Publishing, refusal::ContentRefusal},
};

/// How many URLs are tried for one CID. Further ones, and those over [`LONGEST_URL`], are ignored.
const MOST_LOCATIONS: usize = 8;
const LONGEST_URL: usize = 2048;
/// How much of a claim is read: enough to tell one that is too large from the wrong file.
const CLAIM_READ: u64 = 64 << 10;

/// The places that were passed over.
#[derive(Default)]
pub(super) struct Misses(pub(super) Vec<(String, Miss)>);

impl Misses {
    pub(super) fn note(&mut self, place: &Place, miss: Miss) {
        if !matches!(miss, Miss::Absent) {
            self.0.push((place.name.clone(), miss));
        }
    }
}

impl fmt::Display for Misses {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if self.0.is_empty() {
            return formatter.write_str(
                "it is not attached, uploaded or in a source, and no location claim names it",
            );
        }
        let misses = self.0.iter().map(|(name, miss)| format!("{name}: {miss}"));
        formatter.write_str(&Vec::from_iter(misses).join("; "))
    }
}

/// Where the operator's sources may have a CAR.
pub(super) fn car_sources(sources: &[FileSource], car: &Cid) -> Vec<Place> {
    in_sources(sources, car, &file_names(car, &["", ".car"]))
}

fn in_sources(sources: &[FileSource], cid: &Cid, file_names: &[String]) -> Vec<Place> {
    let sources = (1..).zip(sources);
    let places = sources.flat_map(|(number, source)| source.places(number, cid, file_names));
    places.collect()
}

fn file_names(cid: &Cid, extensions: &[&str]) -> Vec<String> {
    let names = extensions
        .iter()
        .map(|extension| format!("{cid}{extension}"));
    names.collect()
}

pub(crate) struct Finder<'a> {
    pub(super) publishing: &'a Publishing,
    space: &'a Did,
    request: &'a Blocks,
}

impl<'a> Finder<'a> {
    pub(crate) fn new(publishing: &'a Publishing, space: &'a Did, request: &'a Blocks) -> Self {
        Self {
            publishing,
            space,
            request,
        }
    }

    pub(super) fn locations(&self, cid: &Cid) -> Vec<KeptLocation> {
        let claims = claim::locations(
            self.request,
            cid,
            self.publishing.ledger.clock().now().as_secs(),
        );
        let locations = claims.into_iter().flat_map(|claim| {
            let range = claim.range;
            claim.locations.into_iter().map(move |url| KeptLocation {
                url,
                offset: range.map_or(0, |range| range.offset),
                length: range.and_then(|range| range.length),
            })
        });
        locations
            .filter(|location| location.url.len() <= LONGEST_URL)
            .filter(|location| Place::located(location).is_some())
            .take(MOST_LOCATIONS)
            .collect()
    }

    /// Every place to look for `cid`, in order. The locations come last.
    fn places(&self, cid: &Cid, sources: Vec<Place>) -> Vec<Place> {
        let attached = self.request.get(cid).map(|block| {
            let bytes = Bytes::copy_from_slice(block.bytes());
            Place::new("the attached block", Medium::Attached(bytes))
        });
        (attached.into_iter())
            .chain([Place::upload(self.publishing.uploads.path(cid))])
            .chain(sources)
            .chain(self.locations(cid).iter().filter_map(Place::located))
            .collect()
    }

    pub(super) fn car_places(&self, car: &Cid) -> Vec<Place> {
        self.places(car, car_sources(&self.publishing.offers.sources, car))
    }

    /// The claim named `cid`, if it can be an advertisement's metadata.
    pub(crate) async fn claim(&self, cid: Cid) -> Result<Block, ContentRefusal> {
        let names = file_names(&cid, &["", ".cbor", ".car"]);
        let mut misses = Misses::default();
        for place in self.places(
            &cid,
            in_sources(&self.publishing.offers.sources, &cid, &names),
        ) {
            let bytes = match place.read(&self.publishing.retriever, 0, CLAIM_READ).await {
                Ok(bytes) => bytes,
                Err(miss) => {
                    misses.note(&place, miss);
                    continue;
                }
            };
            let claim = Block::checked(cid, bytes.to_vec());
            if bytes.len() > MAX_METADATA_LEN && (claim.is_ok() || place.is_verified()) {
                return Err(ContentRefusal::InvalidClaim(format!(
                    "claim {cid} has more than the {MAX_METADATA_LEN} bytes that an advertisement's metadata may have"
                )));
            }
            match claim {
                Ok(claim) => return Ok(claim),
                Err(error) => misses.note(&place, Miss::Failed(error.to_string())),
            }
        }
        Err(ContentRefusal::ClaimNotFound(format!(
            "claim {cid} was not found: {misses}"
        )))
    }

    /// Bytes that hash to the claim's index, on their own or inside a CARv2.
    pub(super) async fn index(&self, inclusion: &Inclusion) -> Result<IndexFile, ContentRefusal> {
        let Inclusion { content, includes } = inclusion;
        let mut names = file_names(includes, &["", ".idx", ".car.idx"]);
        names.extend(file_names(content, &[".car.idx", ".idx"]));
        let mut misses = Misses::default();
        for place in self.places(
            includes,
            in_sources(&self.publishing.offers.sources, includes, &names),
        ) {
            match self.checked_index(&place, *includes, false).await {
                Ok(index) => return Ok(index),
                Err(miss) => misses.note(&place, miss),
            }
        }
        for mut car in self.car_places(content) {
            car.name = format!("inside {}", car.name);
            match self.index_inside(&car, *includes).await {
                Ok(index) => return Ok(index),
                Err(miss) => misses.note(&car, miss),
            }
        }
        Err(ContentRefusal::IndexNotFound(format!(
            "index {includes} was not found: {misses}"
        )))
    }

    async fn index_inside(&self, car: &Place, cid: Cid) -> Result<IndexFile, Miss> {
        let layout = car.layout(&self.publishing.retriever).await?;
        let offset = layout.index_offset.ok_or(Miss::Absent)?;
        self.checked_index(&car.part(offset, None), cid, true).await
    }

    async fn checked_index(
        &self,
        place: &Place,
        cid: Cid,
        may_be_padded: bool,
    ) -> Result<IndexFile, Miss> {
        // A download from a source counts against the space too, because it is kept while
        // the space's locations are sampled.
        let share = if matches!(place.medium, Medium::Web(..)) {
            let downloads = self.publishing.offers.downloads_of(self.space);
            downloads.acquire_owned().await.ok()
        } else {
            None
        };
        let mut index = place.open_index(&self.publishing.retriever).await?;
        index.room.extend(share);
        let turn = self.publishing.offers.turn(index.size()).await;
        let check = move || {
            let _turn = turn;
            if may_be_padded {
                index.trim();
            }
            index.check(&cid).map(|()| index)
        };
        self.publishing.tasks.blocking(check).await
    }
}
