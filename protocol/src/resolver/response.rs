//! Checking a response of the resolver against the answer that it carries in its field `iil`.

use serde::Deserialize;
use serde_json::{Value, value::RawValue};

use crate::{
    canonical_json::{self, JsonError},
    identity::Did,
    iil::{About, Verified, VerifyError, verify_about},
};

/// Compares the fields of one sort of response with the proved records, and passes any other sort.
type Check = fn(&Value, &Verified<About>) -> Result<(), VerifyError>;

const CHECKS: &[Check] = &[
    super::attestation::check,
    super::reputation::check,
    super::schema::check,
    super::standing_check::check,
    super::agent::check,
];

/// Checks a response from under `/api/v1/` against the key of `node`: its proofs, and that
/// what it says of scores, keys and revocations follows from them. `None` if it has no `iil`.
pub fn verify(json: &[u8], node: &Did) -> Result<Option<Verified<About>>, VerifyError> {
    #[derive(Deserialize)]
    struct Carrier<'a> {
        #[serde(borrow)]
        iil: &'a RawValue,
    }

    // Not as canonical JSON: the fields around the answer may hold fractions.
    let response = canonical_json::parse_with_any_numbers(json)?;
    if response.get("iil").is_none() {
        return Ok(None);
    }
    let Carrier { iil } = serde_json::from_slice(json).map_err(JsonError::from)?;
    let verified = verify_about(iil.get().as_bytes(), node)?;
    (CHECKS.iter()).try_for_each(|check| check(&response, &verified))?;
    Ok(Some(verified))
}
