//! `/api/v1/offers` and `/api/v1/uploads`: the abilities `ipni/*` and `store/*`, for a plain HTTP client.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Json,
    extract::{
        FromRequest, Path, Query, Request,
        rejection::{PathRejection, QueryRejection},
    },
    http::{StatusCode, header},
};
use bytes::Bytes;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use url::Url;
use waymark_protocol::{
    Cid,
    block::Block,
    car::MAX_SECTION_LEN,
    claim::{Inclusion, Location},
    identity::{Did, SigningKey},
    ucan::{
        Ability, CONTENT_TYPE, Capability, Draft, FormatError, Map,
        ability::{Offer, Retract, StoreAdd, StoreRemove},
    },
};

use super::{
    ApiError, ReadAccess,
    bearer::{WriteAccess, Written},
    input::{JsonBody, principal},
};
use crate::{
    abilities::AbilityError,
    accounts::spaces,
    http::{
        find::parse_cid,
        openapi::{Api, delete, post},
        refusal,
        service::Service,
    },
    publish::offers,
};

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Offers")
        .route(
            post(
                "/api/v1/offers",
                "Offer a CAR: the body, or one that the body names",
            )
            .invokes::<Offer>()
            .body::<OfferBody>()
            .raw_body(CONTENT_TYPE)
            .json::<Done<Offered>>(201, ""),
            offer,
        )
        .route(
            delete("/api/v1/offers/{cid}", "Retract an offer")
                .invokes::<Retract>()
                .cid("The CAR's CID.")
                .ok::<Done<Withdrawn>>(),
            retract,
        )
        .route(
            post("/api/v1/uploads", "Get the URL for an upload")
                .invokes::<StoreAdd>()
                .body::<UploadBody>()
                .ok::<Done<Upload>>(),
            add,
        )
        .route(
            delete("/api/v1/uploads/{cid}", "Remove an upload")
                .invokes::<StoreRemove>()
                .cid("The file's CID.")
                .ok::<Done<Withdrawn>>(),
            remove,
        )
        .each(|operation| {
            operation
                .query::<InSpace>()
                .error(400, "invalid_cid")
                .error(400, "invalid_did")
        })
}

/// The query of each of these routes.
#[derive(Deserialize, JsonSchema)]
struct InSpace {
    /// The space to act in. By default, the one on which the token grants the ability.
    space: Option<String>,
}

type Space = Result<Query<InSpace>, QueryRejection>;

fn named(query: Space) -> Result<Option<Did>, ApiError> {
    query?.space.as_deref().map(principal).transpose()
}

/// What was done, and by which invocation.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "{T}InSpace")]
struct Done<T> {
    #[serde(flatten)]
    result: T,
    /// The space that was acted in.
    space: Did,
    /// The invocation's CID.
    transaction_hash: String,
    /// Whether this token had made this request before, so that nothing has changed.
    repeat: bool,
}

impl WriteAccess {
    fn done<R, T>(&self, written: Written<R>, result: impl FnOnce(R) -> T) -> Json<Done<T>> {
        Json(Done {
            result: result(written.ok),
            space: written.resource,
            transaction_hash: written.transaction.to_string(),
            repeat: self.is_repeat(),
        })
    }
}

/// An offer of a CAR that is not in the request.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct OfferBody {
    /// The CAR's CID.
    content: String,
    /// Its index's CID. Without one, the node indexes the space's upload of the CAR.
    includes: Option<String>,
    /// URLs that serve the CAR, with HTTP ranges.
    #[serde(default)]
    locations: Vec<String>,
}

/// What the node published.
#[derive(Serialize, JsonSchema)]
struct Offered {
    /// The CAR's CID.
    content: String,
    /// Its index's CID.
    includes: String,
    /// The CID of the claim that ties the two.
    inclusion: String,
    /// The last advertisement's CID.
    advertisement: String,
    /// How many multihashes are advertised.
    entries: u64,
    /// How many of them were checked against the CAR.
    sampled: u64,
    /// The first round in which the node finds them.
    block_number: u64,
}

#[derive(Deserialize)]
struct OfferReceipt {
    advertisement: Cid,
    entries: u64,
    sampled: u64,
    round: u64,
}

/// An `ipni/offer` that names its claim's parts too, so that a caveat can be on any of the three.
struct WholeOffer(Inclusion);

impl Ability for WholeOffer {
    const CAN: &'static str = Offer::CAN;

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Inclusion::from_nb(nb).map(Self)
    }

    fn to_nb(&self) -> Map {
        let inclusion = *self.0.to_block().cid();
        let mut nb = self.0.to_nb();
        nb.extend(Offer { inclusion }.to_nb());
        nb
    }
}

async fn offer(
    writer: WriteAccess,
    space: Space,
    request: Request,
) -> Result<(StatusCode, Json<Done<Offered>>), ApiError> {
    let space = writer.resource::<Offer>(named(space)?)?;
    let media = request.headers().get(header::CONTENT_TYPE);
    let is_car = media.is_some_and(|media| media.as_bytes().starts_with(CONTENT_TYPE.as_bytes()));
    let ReadAccess { node, caller } = &writer.reader;
    // The body is kept to the end, because it stands for the memory of the blocks that are made from it.
    let car;
    let (claim, mut attached) = if is_car {
        let body = request.into_body();
        car = node
            .core
            .limits
            .bodies
            .read(*caller, body, MAX_SECTION_LEN)
            .await?;
        carried(&writer, &space, &car).await?
    } else {
        let JsonBody::<_>(body) = JsonBody::from_request(request, node).await?;
        described(&writer, &space, body).await?
    };
    let block = claim.to_block();
    let inclusion = block.cid().to_string();
    attached.push(block);
    let written = writer.invoke(Some(space), WholeOffer(claim), attached);
    let offered = writer.done(written.await?, |ok: OfferReceipt| Offered {
        content: claim.content.to_string(),
        includes: claim.includes.to_string(),
        inclusion,
        advertisement: ok.advertisement.to_string(),
        entries: ok.entries,
        sampled: ok.sampled,
        block_number: ok.round,
    });
    Ok((StatusCode::CREATED, offered))
}

fn refused(space: &Did, error: impl Into<AbilityError>) -> ApiError {
    refusal::of_invocation(&Capability::new(space, Offer::CAN), error)
}

/// The claim and the attachments for a request whose body is the CAR.
async fn carried(
    writer: &WriteAccess,
    space: &Did,
    car: &Bytes,
) -> Result<(Inclusion, Vec<Block>), ApiError> {
    let ReadAccess { node, caller } = &writer.reader;
    let _turn = node.core.limits.invocations.enter(*caller).await?;
    // Few indexes are worked on at once, so strangers must not get that far.
    let (dispatcher, bearer) = (Arc::clone(&node.dispatcher), Arc::clone(&writer.bearer));
    let invoked = Capability::new(space, Offer::CAN);
    let screened = node.core.ledger.read(move |round| {
        (dispatcher.authority).screen_bearer(&bearer, &invoked, &round.snapshot)
    });
    (screened.await).map_err(|error| refused(space, error))?;
    let admitted = spaces::require_admitted(&node.core.ledger, &node.dispatcher.policy, space);
    admitted.await.map_err(|error| refused(space, error))?;
    let indexed = offers::index_bytes(&node.publishing, car.clone()).await;
    let (car, index) = indexed.map_err(|error| refused(space, error))?;
    let (content, includes) = (*car.cid(), *index.cid());
    Ok((Inclusion { content, includes }, vec![car, index]))
}

/// The claim and the attachments for a request whose body names the CAR.
async fn described(
    writer: &WriteAccess,
    space: &Did,
    body: OfferBody,
) -> Result<(Inclusion, Vec<Block>), ApiError> {
    let (node, content) = (&writer.reader.node, parse_cid(&body.content)?);
    let mut attached = Vec::from_iter(location_claim(content, body.locations)?);
    if let Some(includes) = body.includes {
        let includes = parse_cid(&includes)?;
        return Ok((Inclusion { content, includes }, attached));
    }
    let _turn = node
        .core
        .limits
        .invocations
        .enter(writer.reader.caller)
        .await?;
    let known = Map::from([("content".into(), content.into())]);
    let invoked = Capability::new(space, Offer::CAN).with_nb(known);
    let granted = node.dispatcher.check_bearer(&writer.bearer, &invoked);
    granted
        .await
        .map_err(|error| refusal::of_invocation(&invoked, error))?;
    let index = offers::index_upload(&node.publishing, space, content).await;
    let index = index.map_err(|error| refused(space, error))?;
    let includes = *index.cid();
    attached.push(index);
    Ok((Inclusion { content, includes }, attached))
}

/// Nobody's word counts in a location claim, so any key can sign it.
fn location_claim(content: Cid, locations: Vec<String>) -> Result<Option<Block>, ApiError> {
    let invalid = |error: &dyn std::fmt::Display| {
        ApiError::bad_request("invalid_request", format!("`locations`: {error}"))
    };
    if locations.is_empty() {
        return Ok(None);
    }
    for location in &locations {
        Url::parse(location).map_err(|error| invalid(&error))?;
    }
    let key = SigningKey::from_seed(rand::random());
    let claim = Location {
        content,
        locations,
        range: None,
    };
    let signed = Draft::new(key.did().clone(), claim.on(key.did()), None).sign(&key);
    let signed = signed.map_err(|error| invalid(&error))?;
    Ok(Some(signed.token().block().clone()))
}

/// What a retraction published.
#[derive(Serialize, JsonSchema)]
struct Withdrawn {
    /// The removal's CID; `null` if there was no offer, or another space still offers the CAR.
    advertisement: Option<String>,
}

#[derive(Deserialize)]
struct WithdrawalReceipt {
    advertisement: Option<Cid>,
}

type Subject = Result<Path<String>, PathRejection>;
type Withdrawal = Result<Json<Done<Withdrawn>>, ApiError>;

async fn withdraw(writer: WriteAccess, space: Space, ability: impl Ability) -> Withdrawal {
    let written = writer.invoke(named(space)?, ability, Vec::new()).await?;
    Ok(writer.done(written, |ok: WithdrawalReceipt| Withdrawn {
        advertisement: ok.advertisement.map(|cid| cid.to_string()),
    }))
}

async fn retract(writer: WriteAccess, space: Space, cid: Subject) -> Withdrawal {
    let content = parse_cid(&cid?)?;
    withdraw(writer, space, Retract { content }).await
}

async fn remove(writer: WriteAccess, space: Space, cid: Subject) -> Withdrawal {
    let link = parse_cid(&cid?)?;
    withdraw(writer, space, StoreRemove { link }).await
}

/// A file that is to be uploaded.
#[derive(Deserialize, JsonSchema)]
struct UploadBody {
    /// Its CID, over SHA-256.
    link: String,
    /// Its length in bytes.
    size: u64,
}

/// Where to put a file.
#[derive(Serialize, Deserialize, JsonSchema)]
struct Upload {
    /// `upload`, or `done` if the node has the bytes.
    status: String,
    /// With `upload`, the URL for one PUT.
    url: Option<String>,
    /// With `upload`, that PUT's headers.
    headers: Option<BTreeMap<String, String>>,
}

async fn add(
    writer: WriteAccess,
    space: Space,
    JsonBody(body): JsonBody<UploadBody>,
) -> Result<Json<Done<Upload>>, ApiError> {
    let (link, size) = (parse_cid(&body.link)?, body.size);
    let written = writer.invoke(named(space)?, StoreAdd { link, size }, Vec::new());
    Ok(writer.done(written.await?, |upload| upload))
}
