//! Comparing the fields of a response with what is proved.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::iil::VerifyError;

pub(super) fn has_any(object: &Value, fields: &[&str]) -> bool {
    fields.iter().any(|field| object.get(field).is_some())
}

/// Whether `object` is the error `name`, by either of the fields that name one.
pub(super) fn denies(object: &Value, name: &str) -> bool {
    let names = ["error", "code"].map(|field| object[field].as_str());
    (names.iter().flatten()).any(|said| said.eq_ignore_ascii_case(name))
}

/// The items of `field`, if it is a list.
pub(super) fn items<'a>(object: &'a Value, field: &str) -> impl Iterator<Item = &'a Value> {
    object[field].as_array().into_iter().flatten()
}

pub(super) fn read<'a, T: Deserialize<'a>>(
    object: &'a Value,
    field: &'static str,
) -> Result<T, VerifyError> {
    T::deserialize(&object[field]).map_err(|_| VerifyError::Mismatch(field))
}

/// Fails unless `field` is `expected`.
pub(super) fn equal(
    object: &Value,
    field: &'static str,
    expected: impl Serialize,
) -> Result<(), VerifyError> {
    let holds = object.get(field) == Some(&json!(expected));
    holds.then_some(()).ok_or(VerifyError::Mismatch(field))
}

/// The same, but if `expected` is an object, the field may have further members.
pub(super) fn agree(
    object: &Value,
    field: &'static str,
    expected: impl Serialize,
) -> Result<(), VerifyError> {
    let Value::Object(members) = json!(expected) else {
        return equal(object, field, expected);
    };
    let holds = (members.iter()).all(|(name, value)| object[field].get(name) == Some(value));
    holds.then_some(()).ok_or(VerifyError::Mismatch(field))
}
