//! Sampling an index against its CAR.

use futures::{StreamExt, TryStreamExt, stream};
use waymark_protocol::{Cid, block::Block, car::IndexEntry, claim::Inclusion};

use super::{
    Finder,
    finder::Misses,
    index::{self, IndexFile, Survey},
    place::{Location, Miss, Place},
};
use crate::{abilities::AbilityError, service::Service};

const READS_AT_ONCE: usize = 4;
/// How many of a CAR's locations an offer remembers, from the first that worked.
const KEPT_LOCATIONS: usize = 3;

/// A claim whose index was found, and whose sample matched the CAR.
pub(crate) struct Evidence {
    pub(super) claim: Block,
    pub(super) inclusion: Inclusion,
    pub(super) index: IndexFile,
    pub(super) survey: Survey,
    /// Where the sample matched.
    pub(super) place: Place,
    pub(super) locations: Vec<Location>,
}

impl Evidence {
    pub(crate) async fn gather(
        finder: &Finder<'_>,
        claim: Block,
        inclusion: Inclusion,
    ) -> Result<Self, AbilityError> {
        let (service, car) = (finder.service, &inclusion.content);
        let mut index = finder.index(&inclusion).await?;
        let turn = service.offers.turn(index.size()).await;
        let samples = service.config.samples;
        let survey = service.tasks.blocking(move || {
            let _turn = turn;
            let survey = index::survey(index.reader()?, samples)?;
            Ok::<_, AbilityError>((index, survey))
        });
        let (index, survey) = survey.await?;

        let mut places = finder.car_places(car);
        let matched = first_match(service, car, &places, &survey.sample).await?;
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
    service: &Service,
    car: &Cid,
    places: &[Place],
    sample: &[IndexEntry<'static>],
) -> Result<usize, AbilityError> {
    let (mut misses, mut source_disagrees) = (Misses::default(), false);
    for (number, place) in places.iter().enumerate() {
        // Another of the operator's sources can overrule one, but a client's URL cannot.
        if source_disagrees && place.is_strangers() {
            break;
        }
        let Err(miss) = check(service, place, sample).await else {
            return Ok(number);
        };
        // Bytes that hash to the CID are the CAR, and no other place can say otherwise.
        let is_final = place.is_verified() && !matches!(miss, Miss::Absent | Miss::Failed(_));
        source_disagrees |= !place.is_strangers() && matches!(miss, Miss::Mismatch { .. });
        misses.note(place, miss);
        if is_final {
            break;
        }
    }
    let any = |is: fn(&Miss) -> bool| misses.0.iter().any(|(_, miss)| is(miss));
    Err(if any(|miss| matches!(miss, Miss::Mismatch { .. })) {
        AbilityError::InvalidIndex(format!("the index does not describe {car}: {misses}"))
    } else if any(|miss| matches!(miss, Miss::NotACar(_))) {
        AbilityError::InvalidCar(format!("{car} cannot be read: {misses}"))
    } else {
        AbilityError::CarNotFound(format!("CAR {car} was not found: {misses}"))
    })
}

async fn check(service: &Service, car: &Place, sample: &[IndexEntry<'static>]) -> Result<(), Miss> {
    let payload = car.payload(service).await?;
    let reads =
        Vec::from_iter((0..sample.len()).map(|n| payload.block(service, sample[n].clone())));
    let blocks = stream::iter(reads).buffer_unordered(READS_AT_ONCE);
    blocks
        .try_fold((), |(), _| std::future::ready(Ok(())))
        .await
}
