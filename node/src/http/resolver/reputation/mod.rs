//! `/api/v1/reputation` and `/api/v1/merkle-proof`

mod history;

use std::{collections::BTreeSet, sync::Arc, time::Instant};

use axum::{
    Json,
    extract::{
        Path, Query,
        rejection::{PathRejection, QueryRejection},
    },
    response::Response,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::{
    identity::Did,
    iil::{AboutAnswer, HashId, Topic},
    ipni::parse_peer_id,
    log::Timestamp,
    resolver::{Breakdown, Components, ReputationRecord, Tier},
    state::records::value_hash,
};

use super::{ApiError, ReadAccess, input, input::JsonBody};
use crate::{
    accounts::reputation,
    http::{
        openapi::{Api, get, post},
        service::Service,
    },
    ledger::Sealed,
    lookup,
};

const LARGEST_BATCH: usize = 1000;
const STALE_SECONDS: u64 = 600;

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Reputation")
        .route(
            post("/api/v1/reputation/batch", "Many scores")
                .body::<ScoreBatch>()
                .ok::<Scores>(),
            batch,
        )
        .route(
            get("/api/v1/reputation/{did}", "A score")
                .principal("did")
                .query::<ScoreOptions>()
                .ok::<ProvedScore>(),
            one,
        )
        .route(
            get("/api/v1/reputation/{did}/history", "A score over time")
                .principal("did")
                .query::<history::HistorySpan>()
                .ok::<history::ScoreHistory>(),
            history::answer,
        )
        .route(
            post(
                "/api/v1/merkle-proof",
                "Whether a score reaches a threshold",
            )
            .body::<ThresholdQuestion>()
            .ok::<ThresholdAnswer>(),
            merkle_proof,
        )
        .each(|operation| operation.error(400, "invalid_did"))
}

/// A DID, or a peer ID of any key type.
pub(super) fn subject(text: &str) -> Result<Did, ApiError> {
    let provider = || ReputationRecord::subject_of(&parse_peer_id(text)?);
    input::principal(text).or_else(|error| provider().ok_or(error))
}

/// A principal's score in the answer's round.
#[derive(Serialize, JsonSchema)]
struct Score {
    did: Did,
    /// From 0 to 100.
    score: u32,
    tier: Tier,
    #[serde(skip_serializing_if = "Option::is_none")]
    breakdown: Option<WeightedBreakdown>,
    #[serde(skip_serializing_if = "Option::is_none")]
    components: Option<Components>,
}

/// The points of a score.
#[derive(Serialize, JsonSchema)]
struct WeightedBreakdown {
    #[serde(flatten)]
    points: Breakdown,
    weights: Weights,
}

/// Each source's share of a full score.
#[derive(Serialize, JsonSchema)]
struct Weights {
    attestations: f64,
    delegations: f64,
    activity: f64,
}

impl Score {
    fn read(round: &Sealed, did: Did, in_detail: bool) -> Result<Self, ApiError> {
        let now = reputation::time_of(&round.snapshot);
        let reputation = reputation::facts(&round.snapshot, &did)?.at(now);
        let share = |points| f64::from(points) / 100.0;
        let breakdown = WeightedBreakdown {
            points: reputation.breakdown,
            weights: Weights {
                attestations: share(Breakdown::MOST_FROM_ATTESTATIONS),
                delegations: share(Breakdown::MOST_FROM_DELEGATIONS),
                activity: share(Breakdown::MOST_FROM_ACTIVITY),
            },
        };
        Ok(Self {
            did,
            score: reputation.score,
            tier: reputation.tier,
            breakdown: in_detail.then_some(breakdown),
            components: in_detail.then_some(reputation.components),
        })
    }
}

fn prove(round: &Sealed, did: &Did) -> Result<AboutAnswer, ApiError> {
    Ok(lookup::about(round, [Topic::Reputation(did.clone())])?)
}

/// The path from a reputation record to the root of the record map, as `iil` has it too.
#[derive(Serialize, JsonSchema)]
struct MerklePath {
    /// The record's hashid, or null if the path proves that there is none.
    leaf: Option<String>,
    /// One item: the whole path.
    proof: [String; 1],
    root: String,
    /// The round.
    index: u64,
}

impl MerklePath {
    /// The path, and its size in bytes.
    fn read(round: &Sealed, did: &Did) -> Result<(Self, usize), ApiError> {
        let snapshot = &round.snapshot;
        let proved = snapshot.prove_record(&Topic::Reputation(did.clone()).key())?;
        let path = Self {
            leaf: (proved.value).map(|value| format!("0x{}", HashId(value_hash(&value)))),
            proof: [format!("0x{}", hex::encode(&proved.proof))],
            root: format!(
                "0x{}",
                hex::encode(snapshot.tree_head().round.state.records)
            ),
            index: round.index(),
        };
        Ok((path, proved.proof.len()))
    }
}

/// What to give beside a score.
#[derive(Deserialize, JsonSchema)]
struct ScoreOptions {
    /// By default true.
    include_breakdown: Option<bool>,
    /// Whether to give `merkle_proof`. `iil` is always given.
    #[serde(default)]
    include_proof: bool,
}

/// A score, with the proof of its facts.
#[derive(Serialize, JsonSchema)]
struct ProvedScore {
    #[serde(flatten)]
    score: Score,
    freshness: Freshness,
    #[serde(skip_serializing_if = "Option::is_none")]
    merkle_proof: Option<MerklePath>,
    iil: AboutAnswer,
}

/// How old the round is that a score was computed for.
#[derive(Serialize, JsonSchema)]
struct Freshness {
    last_update: Timestamp,
    age_seconds: u64,
    is_stale: bool,
    staleness_threshold_seconds: u64,
}

async fn one(
    reader: ReadAccess,
    did: Result<Path<String>, PathRejection>,
    options: Result<Query<ScoreOptions>, QueryRejection>,
) -> Result<Response, ApiError> {
    let (did, Query(options)) = (subject(&did?.0)?, options?);
    let answer = reader.answer(move |node, round| {
        let last_update = reputation::time_of(&round.snapshot);
        let age_seconds = node.core.ledger.clock().now().since(last_update).as_secs();
        let path = (options.include_proof).then(|| MerklePath::read(round, &did));
        Ok(Json(ProvedScore {
            freshness: Freshness {
                last_update,
                age_seconds,
                is_stale: age_seconds > STALE_SECONDS,
                staleness_threshold_seconds: STALE_SECONDS,
            },
            merkle_proof: path.transpose()?.map(|(path, _)| path),
            iil: prove(round, &did)?,
            score: Score::read(round, did, options.include_breakdown.unwrap_or(true))?,
        }))
    });
    answer.await
}

/// Whose scores to give.
#[derive(Deserialize, JsonSchema)]
struct ScoreBatch {
    /// Up to 1,000 DIDs or peer IDs.
    #[schemars(length(max = LARGEST_BATCH))]
    dids: Vec<String>,
    #[serde(default)]
    include_breakdown: bool,
}

/// Scores from one round, in the order asked.
#[derive(Serialize, JsonSchema)]
struct Scores {
    results: Vec<Score>,
    /// The round's time.
    timestamp: Timestamp,
    computation_time_ms: u128,
    iil: AboutAnswer,
}

async fn batch(
    reader: ReadAccess,
    JsonBody(asked): JsonBody<ScoreBatch>,
) -> Result<Response, ApiError> {
    if asked.dids.len() > LARGEST_BATCH {
        let rule = format!("a batch has at most {LARGEST_BATCH} DIDs");
        return Err(ApiError::bad_request("invalid_request", rule));
    }
    let answer = reader.answer(move |_, round| {
        let start = Instant::now();
        let score = |did: &String| Score::read(round, subject(did)?, asked.include_breakdown);
        let results = asked
            .dids
            .iter()
            .map(score)
            .collect::<Result<Vec<_>, _>>()?;
        let topics = results.iter().map(|it| Topic::Reputation(it.did.clone()));
        Ok(Json(Scores {
            iil: lookup::about(round, BTreeSet::from_iter(topics))?,
            results,
            timestamp: reputation::time_of(&round.snapshot),
            computation_time_ms: start.elapsed().as_millis(),
        }))
    });
    answer.await
}

/// Whose score to prove.
#[derive(Deserialize, JsonSchema)]
struct ThresholdQuestion {
    /// A DID or a peer ID.
    did: String,
    /// What to compare the score with.
    #[serde(default)]
    #[schemars(range(max = 100))]
    min_score: u32,
}

/// Whether a score is at least some other, with the proof.
#[derive(Serialize, JsonSchema)]
struct ThresholdAnswer {
    #[serde(flatten)]
    score: Score,
    min_score: u32,
    meets_minimum: bool,
    proof: MerklePath,
    verification_data: VerificationData,
    iil: AboutAnswer,
}

/// Figures on a proof.
#[derive(Serialize, JsonSchema)]
struct VerificationData {
    proof_size_bytes: usize,
    computation_time_ms: u128,
    root_timestamp: Timestamp,
}

async fn merkle_proof(
    reader: ReadAccess,
    JsonBody(ThresholdQuestion { did, min_score }): JsonBody<ThresholdQuestion>,
) -> Result<Response, ApiError> {
    let did = subject(&did)?;
    if min_score > 100 {
        let rule = "min_score is a score, from 0 to 100";
        return Err(ApiError::bad_request("invalid_request", rule));
    }
    let answer = reader.answer(move |_, round| {
        let start = Instant::now();
        let (proof, proof_size_bytes) = MerklePath::read(round, &did)?;
        let (iil, score) = (prove(round, &did)?, Score::read(round, did, false)?);
        Ok(Json(ThresholdAnswer {
            meets_minimum: score.score >= min_score,
            score,
            min_score,
            proof,
            verification_data: VerificationData {
                proof_size_bytes,
                computation_time_ms: start.elapsed().as_millis(),
                root_timestamp: reputation::time_of(&round.snapshot),
            },
            iil,
        }))
    });
    answer.await
}
