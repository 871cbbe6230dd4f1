//! The JSON that principals may put in their records.

use serde_json::Value;
use waymark_protocol::Ipld;

/// Gives `value` as JSON, unless it holds bytes, a link, a float or too wide an integer.
pub(crate) fn plain_json(value: Ipld) -> Option<Value> {
    Some(match value {
        Ipld::Null => Value::Null,
        Ipld::Bool(value) => value.into(),
        Ipld::Integer(value) => i64::try_from(value).ok()?.into(),
        Ipld::String(text) => text.into(),
        Ipld::List(items) => items.into_iter().map(plain_json).collect::<Option<_>>()?,
        Ipld::Map(entries) => {
            let entries = entries
                .into_iter()
                .map(|(key, value)| Some((key, plain_json(value)?)));
            entries.collect::<Option<_>>()?
        }
        Ipld::Float(_) | Ipld::Bytes(_) | Ipld::Link(_) => return None,
    })
}
