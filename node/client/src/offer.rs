//! Bringing a CAR, its index and its claim to a node, and invoking `ipni/offer`.

use std::{io::Cursor, sync::Arc};

use url::Url;
use waymark_protocol::{
    Cid,
    block::Block,
    car::{MAX_SECTION_LEN, SectionHead},
    claim::{Inclusion, Location},
    ucan::{
        Ability, Draft,
        ability::{self, StoreAdd},
    },
};

use super::{Agent, Client, ClientError, Offer, Progress, invoke::field};

/// A larger index is uploaded, if the agent may.
const SMALL_INDEX: u64 = 1 << 20;
/// What an agent that may not upload attaches at most. With its CID, it is one section of the request.
const MOST_ATTACHED: u64 = (MAX_SECTION_LEN - SectionHead::PREFIX_LEN) as u64;

/// What a node published for an offer.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Offered {
    /// The CAR.
    pub car: Cid,
    /// The CID of the CAR's index.
    pub index: Cid,
    /// The inclusion claim that ties the two.
    pub claim: Cid,
    /// The last advertisement.
    pub advertisement: Cid,
    /// How many multihashes are advertised.
    pub entries: u64,
    /// How many of them the node checked against the CAR.
    pub sampled: u64,
    /// The first round in which the node finds them.
    pub round: u64,
    /// What [`Client::receipt_stamp`] finds the offer's receipt by.
    pub receipt: Cid,
}

impl Client {
    /// Uploads the CAR unless it has a location, and has the node advertise its blocks.
    ///
    /// An agent that may `ipni/offer` but not `store/add` attaches what is small enough.
    pub async fn offer(&self, agent: &Agent, offer: &Offer) -> Result<Offered, ClientError> {
        let space = agent.space()?;
        let (car, index) = (offer.car, *offer.index.cid());
        let claim = Inclusion {
            content: car,
            includes: index,
        }
        .to_block();
        let inclusion = *claim.cid();

        let mut attachments = vec![claim];
        match &offer.location {
            Some(url) => attachments.push(self.location_claim(agent, car, url)?),
            None => attachments.extend(self.deliver_car(agent, offer).await?),
        }
        let uploaded_index = self.deliver_index(agent, offer, &mut attachments).await?;

        (offer.watcher)(Progress::Publishing);
        let ability = ability::Offer { inclusion };
        let invoked = self
            .invoke_logged(agent, &space, &ability, attachments)
            .await;
        if uploaded_index {
            // The node keeps its own copy, so at worst this one takes up some quota.
            let _ = self.remove(agent, index).await;
        }
        let (ok, receipt) = invoked?;
        Ok(Offered {
            car,
            index,
            claim: inclusion,
            advertisement: field(&ok, "advertisement")?,
            entries: field(&ok, "entries")?,
            sampled: field(&ok, "sampled")?,
            round: field(&ok, "round")?,
            receipt,
        })
    }

    fn location_claim(&self, agent: &Agent, car: Cid, url: &Url) -> Result<Block, ClientError> {
        let location = Location {
            content: car,
            locations: vec![url.to_string()],
            range: None,
        };
        let draft = Draft::new(self.key.clone(), location.on(agent.key.did()), None);
        Ok(draft.sign(&agent.key)?.token().block().clone())
    }

    /// Uploads the CAR, or else returns it to be attached.
    async fn deliver_car(
        &self,
        agent: &Agent,
        offer: &Offer,
    ) -> Result<Option<Block>, ClientError> {
        let unreadable = |cause| ClientError::File {
            path: offer.path.clone(),
            cause,
        };
        let (link, size) = (offer.car, offer.size);
        let file = tokio::fs::File::open(&offer.path).await;
        let add = StoreAdd { link, size };
        let upload = self.upload(agent, add, file.map_err(unreadable)?, &offer.watcher);
        if uploaded(upload.await, agent, "CAR", size)? {
            return Ok(None);
        }
        let bytes = tokio::fs::read(&offer.path).await.map_err(unreadable)?;
        let changed = |_| unreadable(std::io::Error::other("it changed after it was indexed"));
        Block::checked(link, bytes).map(Some).map_err(changed)
    }

    /// Adds the index to `attachments` if need be, and says whether it was uploaded.
    async fn deliver_index(
        &self,
        agent: &Agent,
        offer: &Offer,
        attachments: &mut Vec<Block>,
    ) -> Result<bool, ClientError> {
        let (link, size) = (*offer.index.cid(), offer.index.bytes().len() as u64);
        if size > SMALL_INDEX {
            if offer.own_index == Some(link) {
                return Ok(false);
            }
            let content = Cursor::new(Shared(Arc::clone(&offer.index)));
            let upload = self.upload(agent, StoreAdd { link, size }, content, &offer.watcher);
            if uploaded(upload.await, agent, "index", size)? {
                return Ok(true);
            }
        }
        attachments.push(Block::clone(&offer.index));
        Ok(false)
    }
}

/// `false` if the agent's delegations do not allow the upload, but `size` bytes can be attached.
fn uploaded(
    upload: Result<(), ClientError>,
    agent: &Agent,
    what: &'static str,
    size: u64,
) -> Result<bool, ClientError> {
    match upload {
        Err(ClientError::Refused { failure, .. })
            if failure.name == "Unauthorized" && !agent.proofs.is_empty() =>
        {
            if size > MOST_ATTACHED {
                return Err(ClientError::CannotUpload { what, failure });
            }
            Ok(false)
        }
        upload => upload.map(|()| true),
    }
}

/// Lets an index be streamed without a copy.
struct Shared(Arc<Block>);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        self.0.bytes()
    }
}
