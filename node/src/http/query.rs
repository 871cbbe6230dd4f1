//! The body of an IIL query.

use std::{collections::BTreeSet, num::NonZeroUsize};

use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;
use waymark_protocol::{
    canonical_json,
    iil::{FileRecord, Handle, IdentityRecord, InvalidHandle, Payload, Query, Rank, ServiceRecord},
    schema::{CidText, PeerIdText},
};

use super::{ApiError, find::multihash_of};

/// How many handles, CIDs and providers one query may name in all. Each costs a proof.
const MOST_SUBJECTS: usize = 1000;
const KINDS: [&str; 3] = [FileRecord::KIND, ServiceRecord::KIND, IdentityRecord::KIND];

#[derive(Deserialize, JsonSchema)]
pub(super) struct Fields {
    #[schemars(with = "Option<Vec<Handle>>")]
    handles: Option<Vec<String>>,
    #[schemars(with = "Option<Vec<CidText>>")]
    cids: Option<Vec<String>>,
    #[schemars(with = "Option<Vec<PeerIdText>>")]
    providers: Option<Vec<String>>,
    /// Of `file`, `service` and `identity`; by default all. Any other gives 501.
    kinds: Option<Vec<String>>,
    /// 50 by default. Over 200 counts as 200.
    limit: Option<NonZeroUsize>,
    cursor: Option<Rank>,
}

/// The distinct subjects of the kinds that are wanted, in the order given.
pub(super) struct Asked {
    /// The query, without the multihashes.
    pub(super) query: Query,
    pub(super) multihashes: Vec<Vec<u8>>,
    pub(super) limit: Option<NonZeroUsize>,
}

fn invalid_json(cause: impl ToString) -> ApiError {
    ApiError::bad_request("invalid_json", cause)
}

pub(super) fn read(body: &[u8]) -> Result<Asked, ApiError> {
    let json = canonical_json::parse(body).map_err(invalid_json)?;
    if !json.is_object() {
        return Err(invalid_json("a query is a JSON object"));
    }
    Fields::deserialize(json)
        .map_err(invalid_json)?
        .into_asked()
}

impl Fields {
    fn into_asked(self) -> Result<Asked, ApiError> {
        let kinds = self.kinds.unwrap_or_default();
        if kinds.iter().any(|kind| !KINDS.contains(&kind.as_str())) {
            let message = format!("the kinds of record are {}", KINDS.join(", "));
            return Err(ApiError::new(
                StatusCode::NOT_IMPLEMENTED,
                "not_implemented",
                message,
            ));
        }
        if [&self.handles, &self.cids, &self.providers]
            .into_iter()
            .flatten()
            .map(Vec::len)
            .sum::<usize>()
            > MOST_SUBJECTS
        {
            let message =
                format!("a query may name {MOST_SUBJECTS} handles, CIDs and providers at most");
            return Err(ApiError::new(
                StatusCode::UNPROCESSABLE_ENTITY,
                "too_many_records",
                message,
            ));
        }
        let wanted = |kind: &str| kinds.is_empty() || kinds.iter().any(|wanted| wanted == kind);
        let mut query = Query::default();
        query.handles = subjects(self.handles, wanted(IdentityRecord::KIND), parse_handle)?;
        query.providers = subjects(self.providers, wanted(ServiceRecord::KIND), parse_provider)?;
        query.cursor = self.cursor;
        let multihashes = subjects(self.cids, wanted(FileRecord::KIND), multihash_of)?;
        Ok(Asked {
            query,
            multihashes,
            limit: self.limit,
        })
    }
}

/// Subjects are checked even if their kind is not `wanted`.
fn subjects<T: Ord + Clone>(
    texts: Option<Vec<String>>,
    wanted: bool,
    parse: fn(&str) -> Result<T, ApiError>,
) -> Result<Vec<T>, ApiError> {
    let mut subjects = texts
        .iter()
        .flatten()
        .map(|text| parse(text))
        .collect::<Result<Vec<_>, _>>()?;
    let mut seen = BTreeSet::new();
    subjects.retain(|subject| wanted && seen.insert(subject.clone()));
    Ok(subjects)
}

fn parse_provider(text: &str) -> Result<String, ApiError> {
    Ok(super::providers::parse_peer_id(text)?.to_base58())
}

pub(super) fn parse_handle(text: &str) -> Result<Handle, ApiError> {
    text.parse()
        .map_err(|error: InvalidHandle| ApiError::bad_request("invalid_handle", error))
}
