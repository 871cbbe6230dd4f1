//! That `/openapi.json` holds together. `testnet/interop/openapi` checks answers against it.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::Value;

use crate::fixture::Rig;

/// Each with its method and path.
fn operations(description: &Value) -> impl Iterator<Item = (&String, &String, &Value)> {
    let paths = description["paths"].as_object().unwrap();
    paths.iter().flat_map(|(path, methods)| {
        let methods = methods.as_object().unwrap().iter();
        methods.map(move |(method, operation)| (method, path, operation))
    })
}

fn references(value: &Value) -> Vec<&str> {
    match value {
        Value::Array(items) => items.iter().flat_map(references).collect(),
        Value::Object(fields) => (fields.values().flat_map(references))
            .chain(fields.get("$ref").and_then(Value::as_str))
            .collect(),
        _ => Vec::new(),
    }
}

#[tokio::test]
async fn names_are_distinct_and_references_resolve() {
    let description = Rig::open().await.json("/openapi.json").await;
    let references = references(&description);
    assert!(references.contains(&"#/components/schemas/FindAnswer"));
    for reference in references {
        let target = description.pointer(&reference[1..]);
        assert!(target.is_some(), "{reference}");
    }
    // Of two types with one name, schemars numbers the second, by an order that can change.
    for name in description["components"]["schemas"]
        .as_object()
        .unwrap()
        .keys()
    {
        assert!(!name.ends_with(char::is_numeric), "rename {name}");
    }
    let mut identifiers = BTreeSet::new();
    for (method, path, operation) in operations(&description) {
        let is_new = identifiers.insert(operation["operationId"].as_str().unwrap());
        assert!(is_new, "{method} {path}");
    }
}

#[tokio::test]
async fn each_operation_names_its_parameters_and_a_success() {
    let description = Rig::open().await.json("/openapi.json").await;
    for (method, path, operation) in operations(&description) {
        let parameters = operation["parameters"].as_array().into_iter().flatten();
        let declared = (parameters.filter(|parameter| parameter["in"] == "path"))
            .map(|parameter| parameter["name"].as_str().unwrap());
        let in_path = path.split(['{', '}']).skip(1).step_by(2);
        assert!(declared.eq(in_path), "{method} {path}");
        let mut statuses = operation["responses"].as_object().unwrap().keys();
        let succeeds = statuses.any(|status| status.starts_with(['1', '2']));
        assert!(succeeds, "{method} {path}");
    }
}

#[tokio::test]
async fn a_path_that_is_not_text_is_refused_in_json_on_every_route() {
    let rig = Rig::with(|config| config.api_rate = 0).await;
    let description = rig.json("/openapi.json").await;
    let open = |(_, path, operation): &(_, &String, &Value)| {
        path.contains('{') && operation.get("security").is_none()
    };
    for (method, path, _) in operations(&description).filter(open) {
        let pieces = Vec::from_iter(path.split(['{', '}']).step_by(2));
        let method: Method = method.to_uppercase().parse().unwrap();
        let response = rig.http.request(method, rig.url(&pieces.join("%FF")));
        let response = response.send().await.unwrap();
        assert_eq!(response.status(), 400, "{path}");
        let body = serde_json::from_slice::<Value>(&response.bytes().await.unwrap());
        assert!(body.is_ok_and(|body| body["code"].is_string()), "{path}");
    }
}

#[tokio::test]
async fn the_metrics_port_describes_only_its_own_routes() {
    let rig = Rig::with(|config| config.metrics = Some("127.0.0.1:0".parse().unwrap())).await;
    let metrics = rig.node().info().metrics.as_ref().unwrap();
    let request = rig.http.get(metrics.replace("/metrics", "/openapi.json"));
    let body = request.send().await.unwrap().bytes().await.unwrap();
    let description: Value = serde_json::from_slice(&body).unwrap();
    let paths = Vec::from_iter(operations(&description).map(|(_, path, _)| path));
    assert_eq!(paths, ["/health", "/metrics", "/openapi.json", "/ready"]);
}
