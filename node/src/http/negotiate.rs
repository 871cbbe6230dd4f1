//! JSON or CBOR, for the routes of the log. Handlers answer in JSON, which is translated on the way out.

use std::sync::Arc;

use axum::{
    body::{Body, to_bytes},
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use ciborium::Value as Cbor;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{
    AnyNode, ApiError, Caller, accept,
    openapi::{Api, CBOR, JSON},
};
use crate::http::service::Core;

/// The fields that are base64 in JSON, or lists of it.
const BYTE_FIELDS: [&str; 8] = [
    "hash",
    "ith",
    "path",
    "postings_root",
    "records_root",
    "root",
    "signature",
    "state",
];
const DATE_TIME_TAG: u64 = 0;

/// Room for the longest request with every character escaped.
const LARGEST_BODY: usize = 4096;
const DEEPEST_NESTING: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Json,
    Cbor,
}

impl Format {
    fn declared_by(headers: &HeaderMap) -> Option<Self> {
        let content_type = headers.get(header::CONTENT_TYPE)?.to_str().ok()?;
        match &*content_type.split(';').next()?.trim().to_ascii_lowercase() {
            JSON => Some(Self::Json),
            CBOR => Some(Self::Cbor),
            _ => None,
        }
    }

    /// The one that `Accept` prefers, else that of the request, else JSON. `None` if it accepts neither.
    fn wanted_by(headers: &HeaderMap) -> Option<Self> {
        match (accept::weight(headers, JSON), accept::weight(headers, CBOR)) {
            (0.0, 0.0) => None,
            (json, cbor) if json > cbor => Some(Self::Json),
            (json, cbor) if json < cbor => Some(Self::Cbor),
            _ => Self::declared_by(headers).or(Some(Self::Json)),
        }
    }
}

impl<S: Clone + Send + Sync + 'static> Api<S> {
    /// Lets the routes so far speak CBOR too.
    pub(super) fn negotiated(self, core: &Arc<Core>) -> Self {
        let layer = from_fn_with_state(Arc::clone(core), respond);
        self.wrap(|router| router.route_layer(layer))
            .each(|operation| {
                operation
                    .note("In CBOR, hashes and signatures are byte strings, and times have tag 0.")
                    .or_cbor()
                    .error(406, "not_acceptable")
            })
    }
}

/// Gives answers and errors in the format that is wanted, which handlers find as an extension.
async fn respond(State(node): AnyNode, mut request: Request, next: Next) -> Response {
    let format = Format::wanted_by(request.headers());
    let mut response = match format {
        Some(format) => {
            request.extensions_mut().insert(format);
            next.run(request).await
        }
        None => {
            let message = format!("answers are sent as {JSON} or {CBOR}");
            ApiError::new(StatusCode::NOT_ACCEPTABLE, "not_acceptable", message).into_response()
        }
    };
    let varies = HeaderValue::from_static("accept, content-type");
    response.headers_mut().append(header::VARY, varies);
    if (format, Format::declared_by(response.headers())) != (Some(Format::Cbor), Some(Format::Json))
    {
        return response;
    }
    let (mut head, json) = response.into_parts();
    head.headers.remove(header::CONTENT_LENGTH);
    (head.headers).insert(header::CONTENT_TYPE, HeaderValue::from_static(CBOR));
    let json = to_bytes(json, usize::MAX).await;
    let translate = || {
        let json = json.map_err(ApiError::internal)?;
        to_cbor(serde_json::from_slice(&json).map_err(ApiError::internal)?)
    };
    let cbor = node.tasks.blocking(translate).await;
    cbor.map(|cbor| Response::from_parts(head, Body::from(cbor)))
        .into_response()
}

/// Canonical CBOR, with hashes and signatures as byte strings and times under tag 0.
pub(super) fn to_cbor(json: Value) -> Result<Vec<u8>, ApiError> {
    let mut cbor = Vec::new();
    ciborium::into_writer(&translate("", json)?, &mut cbor).map_err(ApiError::internal)?;
    Ok(cbor)
}

fn translate(field: &str, json: Value) -> Result<Cbor, ApiError> {
    Ok(match json {
        Value::String(time) if field == "timestamp" => {
            Cbor::Tag(DATE_TIME_TAG, Box::new(time.into()))
        }
        Value::String(base64) if BYTE_FIELDS.contains(&field) => {
            Cbor::Bytes(STANDARD.decode(base64).map_err(ApiError::internal)?)
        }
        Value::Array(items) => {
            let items = items.into_iter().map(|item| translate(field, item));
            Cbor::Array(items.collect::<Result<_, _>>()?)
        }
        Value::Object(fields) => {
            let mut fields = Vec::from_iter(fields);
            fields.sort_by(|(a, _), (b, _)| (a.len(), a).cmp(&(b.len(), b)));
            let fields = (fields.into_iter())
                .map(|(name, value)| translate(&name, value).map(|value| (name.into(), value)));
            Cbor::Map(fields.collect::<Result<_, _>>()?)
        }
        plain => Cbor::serialized(&plain).map_err(ApiError::internal)?,
    })
}

/// Reads a small request in the format that it declares.
pub(super) async fn read<T: DeserializeOwned>(
    node: &Core,
    caller: Caller,
    headers: &HeaderMap,
    body: Body,
) -> Result<T, ApiError> {
    let format = Format::declared_by(headers).ok_or_else(|| {
        let message = format!("the content type must be {JSON} or {CBOR}");
        ApiError::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "unsupported_type",
            message,
        )
    })?;
    let body = node.limits.bodies.read(caller, body, LARGEST_BODY).await?;
    match format {
        Format::Json => json_object(&body).map_err(|error| error.to_string()),
        Format::Cbor => from_cbor(&body),
    }
    .map_err(|cause| ApiError::bad_request("invalid_request", cause))
}

/// A derived reader alone would also take a list of the fields' values.
pub(super) fn json_object<T: DeserializeOwned>(json: &[u8]) -> serde_json::Result<T> {
    if json.trim_ascii_start().starts_with(b"[") {
        return Err(serde::de::Error::custom("expected an object, not a list"));
    }
    serde_json::from_slice(json)
}

fn from_cbor<T: DeserializeOwned>(mut cbor: &[u8]) -> Result<T, String> {
    use ciborium::de::{Error, from_reader_with_recursion_limit};
    match from_reader_with_recursion_limit(&mut cbor, DEEPEST_NESTING) {
        Ok(value) if cbor.is_empty() => Ok(value),
        Ok(_) => Err("there are bytes after the CBOR".into()),
        Err(Error::Io(_)) => Err("the CBOR is cut short".into()),
        Err(Error::Syntax(offset)) => Err(format!("the CBOR is malformed at byte {offset}")),
        Err(Error::Semantic(_, message)) => Err(message),
        Err(Error::RecursionLimitExceeded) => Err("the CBOR is nested too deeply".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::{Format::*, *};

    #[test]
    fn accept_decides_and_the_request_breaks_a_tie() {
        for (accept, content_type, expected) in [
            ("", "", Some(Json)),
            ("", "Application/CBOR; a=b", Some(Cbor)),
            ("*/*", CBOR, Some(Cbor)),
            ("text/html, */*;q=0.8", "text/plain", Some(Json)),
            (JSON, CBOR, Some(Json)),
            ("application/cbor, application/json", JSON, Some(Json)),
            ("application/json;q=0.5, application/cbor", JSON, Some(Cbor)),
            ("application/*, application/json;q=0", JSON, Some(Cbor)),
            ("text/html", JSON, None),
            ("*/*;q=0", JSON, None),
        ] {
            let headers = [
                (header::ACCEPT, accept),
                (header::CONTENT_TYPE, content_type),
            ];
            let headers = headers.map(|(name, value)| (name, HeaderValue::from_static(value)));
            let wanted = Format::wanted_by(&HeaderMap::from_iter(headers));
            assert_eq!(wanted, expected, "{accept}");
        }
    }
}
