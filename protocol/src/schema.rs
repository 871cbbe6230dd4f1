//! Names for text that has a form, for use in JSON Schemas.

use schemars::Schema;
use serde_json::{Value, json};

/// Stands for bytes in base64.
pub enum Bytes {}

/// Stands for a CID as text.
pub enum CidText {}

/// Stands for a peer ID as text.
pub enum PeerIdText {}

/// Stands for a link in DAG-JSON.
pub enum Link {}

/// Adds the field that `#[serde(tag)]` gives a struct, which the derived schema leaves out.
pub fn tag(field: &'static str, value: &'static str) -> impl FnMut(&mut Schema) {
    move |schema| {
        let schema = schema.ensure_object();
        if let Some(Value::Object(properties)) = schema.get_mut("properties") {
            properties.insert(field.into(), json!({ "const": value }));
        }
        if let Some(Value::Array(required)) = schema.get_mut("required") {
            required.push(field.into());
        }
    }
}
