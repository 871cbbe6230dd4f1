//! An operation's answers and errors, by status.

use std::collections::{BTreeMap, BTreeSet};

use axum::http::StatusCode;
use schemars::SchemaGenerator;
use serde_json::{Map, Value, json};

use super::{
    ANY_STATUS, CBOR, JSON, Operation, TEXT,
    operation::{Content, ErrorForm},
};
use crate::http::error::ErrorBody;

/// Any route can give these. The server itself does, so they can be plain whatever the route's form.
const ANYWHERE: [(u16, &str); 4] = [
    (429, "rate_limited"),
    (500, "internal_error"),
    (503, "busy"),
    (503, "stopping"),
];

/// Media types, each with the schemas that its content may have.
#[derive(Default)]
pub(super) struct Contents(BTreeMap<&'static str, Vec<Value>>);

impl Contents {
    pub(super) fn add(&mut self, (media_type, schema): Content, generator: &mut SchemaGenerator) {
        let schemas = self.0.entry(media_type).or_default();
        schemas.extend(schema.map(|schema| schema(generator).to_value()));
    }

    pub(super) fn describe(mut self, speaks_cbor: bool) -> Value {
        if speaks_cbor && self.0.contains_key(JSON) {
            self.0.entry(CBOR).or_default();
        }
        let described = self.0.into_iter().map(|(media_type, schemas)| {
            let media = match &schemas[..] {
                [] => json!({}),
                [one] => json!({ "schema": one }),
                several => json!({ "schema": { "anyOf": several } }),
            };
            (media_type, media)
        });
        described.collect()
    }
}

#[derive(Default)]
struct Response {
    sentences: Vec<String>,
    contents: Contents,
}

impl Response {
    fn add_errors(
        &mut self,
        codes: &[&'static str],
        form: ErrorForm,
        generator: &mut SchemaGenerator,
    ) {
        let (schema, field, names): (_, _, BTreeSet<_>) = match form {
            _ if codes.is_empty() => return,
            ErrorForm::Text => return self.contents.add((TEXT, None), generator),
            ErrorForm::Plain => (
                generator.subschema_for::<ErrorBody>(),
                "code",
                codes.iter().copied().collect(),
            ),
            ErrorForm::Restated {
                schema,
                field,
                rename,
            } => (
                schema(generator),
                field,
                codes.iter().copied().map(rename).collect(),
            ),
        };
        for sentence in names.iter().map(|name| format!("`{name}`.")) {
            if !self.sentences.contains(&sentence) {
                self.sentences.push(sentence);
            }
        }
        let schema = json!({ "allOf": [schema, { "properties": { field: { "enum": names } } }] });
        self.contents.0.entry(JSON).or_default().push(schema);
    }

    fn describe(self, status: u16, speaks_cbor: bool) -> Value {
        let reason = StatusCode::from_u16(status).ok();
        let reason = reason.and_then(|status| status.canonical_reason());
        let mut response = json!({ "description": reason });
        if !self.sentences.is_empty() {
            response["description"] = self.sentences.join(" ").into();
        }
        if !self.contents.0.is_empty() {
            response["content"] = self.contents.describe(speaks_cbor);
        }
        if matches!(status, 429 | 503) {
            let seconds = json!({ "schema": { "type": "integer", "minimum": 1 } });
            response["headers"] = json!({ "Retry-After": seconds });
        }
        response
    }
}

pub(super) fn describe(operation: &Operation, generator: &mut SchemaGenerator) -> Value {
    let mut responses = BTreeMap::<u16, Response>::new();
    for answer in &operation.answers {
        let response = responses.entry(answer.status).or_default();
        if !answer.description.is_empty() {
            response.sentences.push(answer.description.into());
        }
        if let Some(content) = answer.content {
            response.contents.add(content, generator);
        }
    }
    let errors = [&operation.errors[..], &ANYWHERE].concat();
    for status in BTreeSet::from_iter(errors.iter().map(|(status, _)| *status)) {
        let codes = |errors: &[(u16, &'static str)]| {
            Vec::from_iter(errors.iter().filter(|it| it.0 == status).map(|it| it.1))
        };
        let response = responses.entry(status).or_default();
        response.add_errors(&codes(&errors), operation.error_form, generator);
        if !matches!(operation.error_form, ErrorForm::Plain) {
            response.add_errors(&codes(&ANYWHERE), ErrorForm::Plain, generator);
        }
    }
    let at_any_status = operation
        .answers
        .iter()
        .filter(|it| it.status == ANY_STATUS);
    for content in at_any_status.filter_map(|answer| answer.content) {
        (responses.values_mut()).for_each(|response| response.contents.add(content, generator));
    }
    let described = responses.into_iter().map(|(status, response)| {
        let name = match status {
            ANY_STATUS => "default".into(),
            status => status.to_string(),
        };
        (name, response.describe(status, operation.speaks_cbor))
    });
    Map::from_iter(described).into()
}
