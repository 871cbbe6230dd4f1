//! Operations as a document in OpenAPI 3.1.

use schemars::{
    Schema, SchemaGenerator,
    generate::SchemaSettings,
    transform::{RecursiveTransform, Transform},
};
use serde_json::{Value, json};

use super::{
    Operation,
    operation::SchemaOf,
    responses::{self, Contents},
};

const INTRODUCTION: &str = "An IPNI indexer and publisher whose answers can be checked. \
    Any web page may call any route. Answers may gain fields.";
const BEARER: &str =
    "A UCAN whose audience is the node. An operation names the ability that it must grant.";

pub(super) fn describe(operations: &[Operation]) -> Value {
    let mut answers = SchemaSettings::draft2020_12().for_serialize();
    answers.definitions_path = "/components/schemas".into();
    // A type reads differently than it writes, so only answers' schemas have names.
    let mut requests = SchemaSettings::draft2020_12().for_deserialize();
    requests.inline_subschemas = true;
    let (mut answers, mut requests) = (answers.into_generator(), requests.into_generator());

    let mut paths = json!({});
    for operation in operations {
        let mut described = request(operation, &mut requests);
        described["responses"] = responses::describe(operation, &mut answers);
        paths[operation.path.replace("{*", "{")][operation.method.1] = described;
    }
    let bearer =
        json!({ "type": "http", "scheme": "bearer", "bearerFormat": "JWT", "description": BEARER });
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Waymark",
            "version": env!("CARGO_PKG_VERSION"),
            "description": INTRODUCTION,
            "license": { "name": env!("CARGO_PKG_LICENSE"), "identifier": env!("CARGO_PKG_LICENSE") },
        },
        "paths": paths,
        "components": {
            "schemas": answers.take_definitions(true),
            "securitySchemes": { "ucan": bearer },
        },
    })
}

fn request(operation: &Operation, generator: &mut SchemaGenerator) -> Value {
    let mut described = json!({
        "operationId": identifier(operation),
        "tags": [operation.tag],
        "summary": operation.summary,
    });
    if !operation.notes.is_empty() {
        described["description"] = operation.notes.join("\n\n").into();
    }
    let parameters = parameters(operation, generator);
    if !parameters.is_empty() {
        described["parameters"] = parameters.into();
    }
    if !operation.bodies.is_empty() {
        let mut contents = Contents::default();
        for body in &operation.bodies {
            contents.add(*body, generator);
        }
        let mut content = contents.describe(operation.speaks_cbor);
        if let Some(schema) = content.pointer_mut("/application~1json/schema") {
            bound_integers(schema);
        }
        described["requestBody"] = json!({ "required": true, "content": content });
    }
    if let Some(ability) = operation.ability {
        described["security"] = json!([{ "ucan": [ability] }]);
    }
    described
}

/// `get_providers_by_id` for `GET /providers/{id}`.
fn identifier(operation: &Operation) -> String {
    let path = operation.path.replace('{', "by/");
    let words = path.split(|letter: char| !letter.is_ascii_alphanumeric());
    let mut words = Vec::from_iter(words.filter(|word| !word.is_empty()));
    if words.is_empty() {
        words.push("root");
    }
    format!("{}_{}", operation.method.1, words.join("_"))
}

fn parameters(operation: &Operation, generator: &mut SchemaGenerator) -> Vec<Value> {
    let mut all = Vec::new();
    for one in &operation.parameters {
        let mut schema = (one.schema)(generator).to_value();
        if !one.description.is_empty() {
            schema["description"] = one.description.into();
        }
        all.push(parameter(one.place, one.name, one.place == "path", schema));
    }
    for query in &operation.queries {
        all.extend(fields(*query, generator));
    }
    all
}

/// A query parameter for each field of a struct.
fn fields(query: SchemaOf, generator: &mut SchemaGenerator) -> Vec<Value> {
    let query = query(generator).to_value();
    let required = query["required"].as_array().cloned().unwrap_or_default();
    let fields = query["properties"].as_object().into_iter().flatten();
    let described = fields.map(|(name, schema)| {
        let is_required = required.iter().any(|it| it == name);
        parameter("query", name, is_required, without_null(schema.clone()))
    });
    described.collect()
}

fn parameter(place: &str, name: &str, is_required: bool, mut schema: Value) -> Value {
    bound_integers(&mut schema);
    let description = schema
        .as_object_mut()
        .and_then(|it| it.remove("description"));
    let mut parameter =
        json!({ "in": place, "name": name, "required": is_required, "schema": schema });
    if let Some(description) = description {
        parameter["description"] = description;
    }
    parameter
}

/// A query has no null: `None` is a parameter left out.
fn without_null(mut schema: Value) -> Value {
    let nulls = [
        ("type", json!("null")),
        ("enum", Value::Null),
        ("anyOf", json!({ "type": "null" })),
    ];
    for (keyword, null) in nulls {
        if let Some(Value::Array(choices)) = schema.get_mut(keyword) {
            choices.retain(|choice| *choice != null);
        }
    }
    if let Some([only]) = schema["type"].as_array().map(Vec::as_slice) {
        schema["type"] = only.clone();
    }
    if let Some(keywords) = schema.as_object_mut() {
        keywords.retain(|_, value| !value.is_null());
    }
    schema
}

/// schemars gives wide integers no maximum, though a request is refused beyond it.
fn bound_integers(schema: &mut Value) {
    let mut bound = RecursiveTransform(|schema: &mut Schema| {
        let most = match schema.get("format").and_then(Value::as_str) {
            Some("uint32") => u64::from(u32::MAX),
            Some("uint64") => u64::MAX,
            Some("uint") => usize::MAX as u64,
            _ => return,
        };
        (schema.ensure_object().entry("maximum")).or_insert(most.into());
    });
    if let Ok(schema) = <&mut Schema>::try_from(schema) {
        bound.transform(schema);
    }
}
