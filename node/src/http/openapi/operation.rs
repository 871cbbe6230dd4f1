//! What is said of one method on one path.

use axum::routing::MethodFilter;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use waymark_protocol::schema::{CidText, PeerIdText};

use super::JSON;

/// A type's schema, made only when the description is asked for.
pub(in crate::http) type SchemaOf = fn(&mut SchemaGenerator) -> Schema;

/// How a route words its errors.
#[derive(Clone, Copy)]
pub(in crate::http) enum ErrorForm {
    Plain,
    Text,
    /// As `schema`, whose `field` has the name that `rename` gives a code.
    Restated {
        schema: SchemaOf,
        field: &'static str,
        rename: fn(&'static str) -> &'static str,
    },
}

/// A media type, and the schema of its content if it is JSON.
pub(super) type Content = (&'static str, Option<SchemaOf>);

pub(super) struct Parameter {
    pub(super) place: &'static str,
    pub(super) name: &'static str,
    pub(super) description: &'static str,
    pub(super) schema: SchemaOf,
}

pub(super) struct Answer {
    pub(super) status: u16,
    pub(super) description: &'static str,
    pub(super) content: Option<Content>,
}

pub(in crate::http) struct Operation {
    pub(super) method: (MethodFilter, &'static str),
    /// The path, as axum spells it.
    pub(super) path: &'static str,
    pub(super) is_slash_optional: bool,
    pub(super) tag: &'static str,
    pub(super) summary: &'static str,
    pub(super) notes: Vec<&'static str>,
    pub(super) parameters: Vec<Parameter>,
    /// Structs whose fields are query parameters.
    pub(super) queries: Vec<SchemaOf>,
    pub(super) bodies: Vec<Content>,
    pub(super) answers: Vec<Answer>,
    pub(super) errors: Vec<(u16, &'static str)>,
    pub(super) error_form: ErrorForm,
    /// What a bearer token must grant.
    pub(super) ability: Option<&'static str>,
    /// Whether all that is JSON may be CBOR.
    pub(super) speaks_cbor: bool,
}

pub(in crate::http) fn get(path: &'static str, summary: &'static str) -> Operation {
    Operation::new((MethodFilter::GET, "get"), path, summary)
}

pub(in crate::http) fn post(path: &'static str, summary: &'static str) -> Operation {
    Operation::new((MethodFilter::POST, "post"), path, summary)
}

pub(in crate::http) fn put(path: &'static str, summary: &'static str) -> Operation {
    Operation::new((MethodFilter::PUT, "put"), path, summary)
}

pub(in crate::http) fn delete(path: &'static str, summary: &'static str) -> Operation {
    Operation::new((MethodFilter::DELETE, "delete"), path, summary)
}

impl Operation {
    fn new(
        method: (MethodFilter, &'static str),
        path: &'static str,
        summary: &'static str,
    ) -> Self {
        Self {
            method,
            path,
            is_slash_optional: false,
            tag: "",
            summary,
            notes: Vec::new(),
            parameters: Vec::new(),
            queries: Vec::new(),
            bodies: Vec::new(),
            answers: Vec::new(),
            errors: Vec::new(),
            error_form: ErrorForm::Plain,
            ability: None,
            speaks_cbor: false,
        }
    }

    /// Adds a paragraph of Markdown.
    pub(in crate::http) fn note(mut self, note: &'static str) -> Self {
        self.notes.push(note);
        self
    }

    /// Serves the route with a final slash too.
    pub(in crate::http) fn slash_optional(mut self) -> Self {
        self.is_slash_optional = true;
        self.note("The path may end in a slash.")
    }

    fn parameter(
        mut self,
        place: &'static str,
        name: &'static str,
        description: &'static str,
        schema: SchemaOf,
    ) -> Self {
        self.parameters.push(Parameter {
            place,
            name,
            description,
            schema,
        });
        self
    }

    pub(in crate::http) fn path<T: JsonSchema>(
        self,
        name: &'static str,
        description: &'static str,
    ) -> Self {
        self.parameter("path", name, description, T::json_schema)
            .error(400, "invalid_path")
    }

    /// The path's `{cid}`.
    pub(in crate::http) fn cid(self, description: &'static str) -> Self {
        self.path::<CidText>("cid", description)
            .error(400, "invalid_cid")
    }

    pub(in crate::http) fn peer_id(self, name: &'static str) -> Self {
        self.path::<PeerIdText>(name, "")
            .error(400, "invalid_peer_id")
    }

    pub(in crate::http) fn header(self, name: &'static str, description: &'static str) -> Self {
        self.parameter("header", name, description, String::json_schema)
    }

    /// An optional query parameter that is read without a struct.
    pub(in crate::http) fn option(self, name: &'static str, description: &'static str) -> Self {
        self.parameter("query", name, description, String::json_schema)
    }

    pub(in crate::http) fn query<T: JsonSchema>(mut self) -> Self {
        self.queries.push(T::json_schema);
        self.error(400, "invalid_query")
    }

    fn takes(mut self, content: Content) -> Self {
        self.bodies.push(content);
        self.error(400, "invalid_body")
            .error(408, "timeout")
            .error(413, "body_too_large")
    }

    pub(in crate::http) fn body<T: JsonSchema>(self) -> Self {
        let schema: SchemaOf = T::json_schema;
        self.takes((JSON, Some(schema)))
    }

    pub(in crate::http) fn raw_body(self, media_type: &'static str) -> Self {
        self.takes((media_type, None))
    }

    fn gives(mut self, status: u16, description: &'static str, content: Option<Content>) -> Self {
        self.answers.push(Answer {
            status,
            description,
            content,
        });
        self
    }

    pub(in crate::http) fn ok<T: JsonSchema>(self) -> Self {
        self.json::<T>(200, "")
    }

    pub(in crate::http) fn json<T: JsonSchema>(
        self,
        status: u16,
        description: &'static str,
    ) -> Self {
        let schema: SchemaOf = SchemaGenerator::subschema_for::<T>;
        self.gives(status, description, Some((JSON, Some(schema))))
    }

    pub(in crate::http) fn raw(
        self,
        status: u16,
        media_type: &'static str,
        description: &'static str,
    ) -> Self {
        self.gives(status, description, Some((media_type, None)))
    }

    pub(in crate::http) fn empty(self, status: u16, description: &'static str) -> Self {
        self.gives(status, description, None)
    }

    /// The answer has an `ETag`.
    pub(in crate::http) fn conditional(self) -> Self {
        self.header("If-None-Match", "The `ETag` of an earlier answer.")
            .empty(304, "The client's copy still stands.")
    }

    /// An [`ApiError`](super::ApiError) that the route can give.
    pub(in crate::http) fn error(mut self, status: u16, code: &'static str) -> Self {
        self.errors.push((status, code));
        self
    }

    pub(in crate::http) fn or_not_found(self) -> Self {
        self.error(404, "record_not_found")
    }

    pub(in crate::http) fn errors_as(mut self, form: ErrorForm) -> Self {
        self.error_form = form;
        self
    }

    pub(in crate::http) fn bearer(mut self, ability: &'static str) -> Self {
        self.ability = Some(ability);
        self.header("ucans", "The token's proofs: JWTs, with commas between.")
    }

    pub(in crate::http) fn or_cbor(mut self) -> Self {
        self.speaks_cbor = true;
        self
    }
}
