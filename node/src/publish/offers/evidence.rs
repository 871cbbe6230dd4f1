//! Sampling an index against its CAR.

use futures::{StreamExt, TryStreamExt, stream};
use waymark_protocol::{Cid, block, block::Block, car::IndexEntry, claim::Inclusion};

use super::{
    Finder,
    finder::Misses,
    index,
    index::{IndexFile, Survey},
    miss::Miss,
    place::{Medium, Place, Retriever},
};
use crate::{ledger::rows::publish::KeptLocation, publish::refusal::ContentRefusal};

const READS_AT_ONCE: usize = 4;
/// How many of a CAR's locations an offer remembers, from the first that worked.
const KEPT_LOCATIONS: usize = 3;
/// A CAR elsewhere that disagrees with its index is read whole up to this size, to learn which is wrong.
const LARGEST_CONFIRMED: u64 = 1 << 20;

/// A claim whose index was found, and whose sample matched the CAR.
pub(crate) struct SampledClaim {
    pub(super) claim: Block,
    pub(super) inclusion: Inclusion,
    pub(super) index: IndexFile,
    pub(super) survey: Survey,
    /// Where the sample matched.
    pub(super) place: Place,
    pub(super) locations: Vec<KeptLocation>,
}

impl SampledClaim {
    pub(crate) async fn gather(
        finder: &Finder<'_>,
        claim: Block,
        inclusion: Inclusion,
        samples: usize,
    ) -> Result<Self, ContentRefusal> {
        let (publishing, car) = (finder.publishing, &inclusion.content);
        let mut index = finder.index(&inclusion).await?;
        let turn = publishing.offers.turn(index.size()).await;
        let survey = publishing.tasks.blocking(move || {
            let _turn = turn;
            let survey = index::survey(index.reader()?, samples)?;
            Ok::<_, ContentRefusal>((index, survey))
        });
        let (index, survey) = survey.await?;

        let mut places = finder.car_places(car);
        let matched = first_match(&publishing.retriever, car, &places, &survey.sample).await?;
        let locations = finder.locations(car);
        let failed = matched.saturating_sub(places.len().saturating_sub(locations.len()));
        let locations = locations.into_iter().skip(failed).take(KEPT_LOCATIONS);
        Ok(Self {
            claim,
            inclusion,
            index,
            survey,
            place: places.swap_remove(matched),
            locations: locations.collect(),
        })
    }

    /// How many entries were checked.
    pub(crate) fn sampled(&self) -> u64 {
        self.survey.sample.len() as u64
    }
}

/// Which of `places` is the first to have every block of `sample` at its offset.
pub(super) async fn first_match(
    retriever: &Retriever,
    car: &Cid,
    places: &[Place],
    sample: &[IndexEntry<'static>],
) -> Result<usize, ContentRefusal> {
    let (mut misses, mut source_disagrees) = (Misses::default(), false);
    let mut accuser = None;
    for (number, place) in places.iter().enumerate() {
        // Another of the operator's sources can overrule one, but a client's URL cannot.
        if source_disagrees && place.is_strangers() {
            break;
        }
        let Err(miss) = check(retriever, place, sample).await else {
            return Ok(number);
        };
        // Bytes that hash to the CID are the CAR, and no other place can say otherwise.
        let is_final = place.is_verified() && !matches!(miss, Miss::Absent | Miss::Failed(_));
        source_disagrees |= !place.is_strangers() && matches!(miss, Miss::Mismatch { .. });
        if miss.contradicts_index() {
            accuser = accuser.or(Some(place));
        }
        misses.note(place, miss);
        if is_final {
            break;
        }
    }
    let any = |is: fn(&Miss) -> bool| misses.0.iter().any(|(_, miss)| is(miss));
    Err(if any(|miss| matches!(miss, Miss::Mismatch { .. })) {
        let reason = format!("the index does not describe {car}: {misses}");
        match accuser {
            Some(place) if is_conclusive(retriever, car, place, sample).await => {
                ContentRefusal::FalseIndex(reason)
            }
            _ => ContentRefusal::InvalidIndex(reason),
        }
    } else if any(|miss| matches!(miss, Miss::NotACar(_))) {
        ContentRefusal::InvalidCar(format!("{car} cannot be read: {misses}"))
    } else {
        ContentRefusal::CarNotFound(format!("CAR {car} was not found: {misses}"))
    })
}

/// Whether the mismatch at `place` is the index's fault. Anyone can replay an invocation with
/// other locations, and a source may be damaged, so only bytes that hash to the CID can show that.
async fn is_conclusive(
    retriever: &Retriever,
    car: &Cid,
    place: &Place,
    sample: &[IndexEntry<'static>],
) -> bool {
    if place.is_verified() {
        return true;
    }
    let Ok(bytes) = place.read(retriever, 0, LARGEST_CONFIRMED).await else {
        return false;
    };
    let (car, copy) = (*car, Place::new("a copy", Medium::Attached(bytes.clone())));
    let is_the_car = move || block::check_cid(&car, &bytes).is_ok();
    // The copy is sampled again, since the place may have answered otherwise before.
    retriever.tasks.blocking(is_the_car).await
        && (check(retriever, &copy, sample).await).is_err_and(|miss| miss.contradicts_index())
}

async fn check(
    retriever: &Retriever,
    car: &Place,
    sample: &[IndexEntry<'static>],
) -> Result<(), Miss> {
    let payload = car.payload(retriever).await?;
    let reads =
        Vec::from_iter((0..sample.len()).map(|n| payload.block(retriever, sample[n].clone())));
    let blocks = stream::iter(reads).buffer_unordered(READS_AT_ONCE);
    blocks
        .try_fold((), |(), _| std::future::ready(Ok(())))
        .await
}
