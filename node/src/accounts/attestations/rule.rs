//! The part of JSON Schema that attestations are checked with. It has no references and no
//! patterns, so a check takes time in proportion to the sizes of the schema and the data.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

const DEEPEST: usize = 8;
const TYPES: [&str; 7] = [
    "object", "array", "string", "integer", "number", "boolean", "null",
];
/// The keywords that say nothing of what is valid.
const ANNOTATIONS: [&str; 7] = [
    "$schema",
    "$comment",
    "name",
    "title",
    "description",
    "default",
    "examples",
];

/// What is wrong, and where.
#[derive(Debug, thiserror::Error)]
#[error("{path} {problem}")]
pub(crate) struct Violation {
    path: String,
    problem: String,
}

fn violation(path: &str, problem: impl Into<String>) -> Violation {
    Violation {
        path: path.into(),
        problem: problem.into(),
    }
}

/// A JSON Pointer, with the name escaped for a terminal too.
fn below(path: &str, name: &str) -> String {
    let name = name.replace('~', "~0").replace('/', "~1");
    format!("{path}/{}", name.escape_debug())
}

/// What a bound applies to.
#[derive(Clone, Copy)]
enum Measure {
    Number,
    Characters,
    Items,
}

impl Measure {
    fn of(self, value: &Value) -> Option<i128> {
        match self {
            Self::Number => value.as_i64().map(i128::from),
            Self::Characters => value.as_str().map(|text| text.chars().count() as i128),
            Self::Items => value.as_array().map(|items| items.len() as i128),
        }
    }
}

type Holds = fn(&i128, &i128) -> bool;

const BOUNDS: [(&str, Measure, Holds); 8] = [
    ("minimum", Measure::Number, i128::ge),
    ("maximum", Measure::Number, i128::le),
    ("exclusiveMinimum", Measure::Number, i128::gt),
    ("exclusiveMaximum", Measure::Number, i128::lt),
    ("minLength", Measure::Characters, i128::ge),
    ("maxLength", Measure::Characters, i128::le),
    ("minItems", Measure::Items, i128::ge),
    ("maxItems", Measure::Items, i128::le),
];

/// A schema of which every keyword is understood.
#[derive(Default)]
pub(crate) struct Rule<'a> {
    forbidden: bool,
    types: Option<Vec<&'a str>>,
    /// The lists that `enum` and `const` give. A value must be in each.
    choices: Vec<&'a [Value]>,
    bounds: Vec<(&'a str, Measure, Holds, i128)>,
    required: Vec<&'a str>,
    properties: BTreeMap<&'a str, Rule<'a>>,
    others: Option<Box<Rule<'a>>>,
    items: Option<Box<Rule<'a>>>,
    unique: bool,
}

fn texts(value: &Value) -> Option<Vec<&str>> {
    value.as_array()?.iter().map(Value::as_str).collect()
}

impl<'a> Rule<'a> {
    pub(crate) fn new(definition: &'a Map<String, Value>) -> Result<Self, Violation> {
        let rule = Self::of_keywords(definition, "definition", 1)?;
        if (rule.types.as_ref()).is_some_and(|types| !types.contains(&"object")) {
            let problem = "must allow `object`, which an attestation's data is";
            return Err(violation("definition/type", problem));
        }
        Ok(rule)
    }

    fn nested(schema: &'a Value, path: &str, depth: usize) -> Result<Self, Violation> {
        match schema {
            Value::Bool(allowed) => Ok(Self {
                forbidden: !allowed,
                ..Self::default()
            }),
            Value::Object(_) if depth == DEEPEST => Err(violation(
                path,
                format!("is more than {DEEPEST} schemas deep"),
            )),
            Value::Object(keywords) => Self::of_keywords(keywords, path, depth + 1),
            _ => Err(violation(
                path,
                "must be a schema: an object, true or false",
            )),
        }
    }

    fn of_keywords(
        all: &'a Map<String, Value>,
        path: &str,
        depth: usize,
    ) -> Result<Self, Violation> {
        let mut rule = Self::default();
        for (keyword, value) in all {
            rule.add(keyword, value, &below(path, keyword), depth)?;
        }
        Ok(rule)
    }

    fn add(
        &mut self,
        keyword: &'a str,
        value: &'a Value,
        path: &str,
        depth: usize,
    ) -> Result<(), Violation> {
        let must_be = |expected: &str| violation(path, format!("must be {expected}"));
        match keyword {
            "type" => {
                let types = (value.as_str().map(|one| vec![one]).or_else(|| texts(value)))
                    .filter(|types| !types.is_empty() && types.iter().all(|it| TYPES.contains(it)));
                let expected = || must_be(&format!("one or more of {}", TYPES.join(", ")));
                self.types = Some(types.ok_or_else(expected)?);
            }
            "enum" => (self.choices).push(value.as_array().ok_or_else(|| must_be("a list"))?),
            "const" => self.choices.push(std::slice::from_ref(value)),
            "required" => self.required = texts(value).ok_or_else(|| must_be("a list of names"))?,
            "properties" => {
                for (name, schema) in value.as_object().ok_or_else(|| must_be("an object"))? {
                    let rule = Self::nested(schema, &below(path, name), depth)?;
                    self.properties.insert(name, rule);
                }
            }
            "additionalProperties" => self.others = Some(Self::nested(value, path, depth)?.into()),
            "items" => self.items = Some(Self::nested(value, path, depth)?.into()),
            "uniqueItems" => {
                self.unique = value.as_bool().ok_or_else(|| must_be("true or false"))?
            }
            _ if ANNOTATIONS.contains(&keyword) => {}
            _ => {
                let bound = BOUNDS.into_iter().find(|bound| bound.0 == keyword);
                let (_, measure, holds) =
                    bound.ok_or_else(|| violation(path, "is not a supported keyword"))?;
                let limit = value.as_i64().ok_or_else(|| must_be("an integer"))?;
                if limit < 0 && !matches!(measure, Measure::Number) {
                    return Err(must_be("0 or more"));
                }
                self.bounds.push((keyword, measure, holds, limit.into()));
            }
        }
        Ok(())
    }

    /// Checks `value`, which errors call `path`.
    pub(crate) fn check(&self, value: &Value, path: &str) -> Result<(), Violation> {
        if self.forbidden {
            return Err(violation(path, "is not allowed"));
        }
        let names: &[&str] = match value {
            Value::Null => &["null"],
            Value::Bool(_) => &["boolean"],
            Value::Number(_) => &["integer", "number"],
            Value::String(_) => &["string"],
            Value::Array(_) => &["array"],
            Value::Object(_) => &["object"],
        };
        if let Some(types) = &self.types
            && !types.iter().any(|name| names.contains(name))
        {
            return Err(violation(
                path,
                format!("must be of type {}", types.join(" or ")),
            ));
        }
        if !self.choices.iter().all(|choices| choices.contains(value)) {
            return Err(violation(
                path,
                "is not a value that `enum` or `const` allows",
            ));
        }
        for (keyword, measure, holds, limit) in &self.bounds {
            if measure.of(value).is_some_and(|size| !holds(&size, limit)) {
                return Err(violation(
                    path,
                    format!("breaks `{keyword}`, which is {limit}"),
                ));
            }
        }
        match value {
            Value::Array(items) => self.check_items(items, path),
            Value::Object(members) => self.check_members(members, path),
            _ => Ok(()),
        }
    }

    fn check_items(&self, items: &[Value], path: &str) -> Result<(), Violation> {
        let mut seen = std::collections::HashSet::new();
        for (number, item) in items.iter().enumerate() {
            let path = format!("{path}/{number}");
            if self.unique && !seen.insert(item) {
                return Err(violation(&path, "repeats an earlier item"));
            }
            (self.items.iter()).try_for_each(|rule| rule.check(item, &path))?;
        }
        Ok(())
    }

    fn check_members(&self, members: &Map<String, Value>, path: &str) -> Result<(), Violation> {
        if let Some(name) = (self.required.iter()).find(|name| !members.contains_key(**name)) {
            return Err(violation(&below(path, name), "is required"));
        }
        for (name, member) in members {
            if let Some(rule) = (self.properties.get(name.as_str())).or(self.others.as_deref()) {
                rule.check(member, &below(path, name))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// What is wrong with `value` under `schema`, as the member `a` of some data.
    fn verdict(schema: &Value, value: Value) -> Option<String> {
        let definition = json!({ "properties": { "a": schema } });
        let rule = Rule::new(definition.as_object().unwrap());
        let checked = rule.and_then(|rule| rule.check(&json!({ "a": value }), "data"));
        checked.err().map(|violation| violation.to_string())
    }

    #[test]
    fn each_keyword_accepts_and_rejects() {
        let cases = json!([
            [{ "type": "number" }, 1, "1"],
            [{ "type": ["null", "boolean"] }, null, 0],
            [{ "enum": [1, "a"] }, "a", "b"],
            [{ "const": [1], "enum": [[1], [2]] }, [1], [2]],
            [{ "minimum": -1 }, -1, -2],
            [{ "maximum": 1 }, "not a number", 2],
            [{ "exclusiveMinimum": 1 }, 2, 1],
            [{ "exclusiveMaximum": 1 }, 0, 1],
            [{ "minLength": 2 }, "ab", "é"],
            [{ "maxLength": 1 }, "😀", "ab"],
            [{ "minItems": 1 }, [0], []],
            [{ "maxItems": 1 }, [0], [0, 1]],
            [{ "uniqueItems": true }, [0, false], [{ "b": 1 }, { "b": 1 }]],
            [{ "items": { "type": "string" } }, ["a"], ["a", 1]],
            [{ "required": ["b"] }, { "b": null }, { "c": 1 }],
            [{ "properties": { "b": true }, "additionalProperties": false }, { "b": 1 }, { "c": 1 }],
        ]);
        for case in cases.as_array().unwrap() {
            assert_eq!(verdict(&case[0], case[1].clone()), None, "{case}");
            let violation = verdict(&case[0], case[2].clone()).unwrap();
            assert!(violation.starts_with("data/a"), "{violation}");
        }
    }

    #[test]
    fn a_keyword_that_is_unknown_or_misused_is_named() {
        let keywords = json!({
            "pattern": "a", "$ref": "#", "format": "date", "oneOf": [], "type": "text", "enum": 1,
            "required": [1], "items": [true], "minLength": -1, "minimum": "1", "uniqueItems": 1,
        });
        for (keyword, value) in keywords.as_object().unwrap() {
            let violation = verdict(&json!({ keyword: value }), json!(0)).unwrap();
            assert!(violation.starts_with(&format!("definition/properties/a/{keyword} ")));
        }
        let deep = |levels| (0..levels).fold(json!(true), |inner, _| json!({ "items": inner }));
        assert_eq!(verdict(&deep(DEEPEST - 1), json!(0)), None);
        assert!(verdict(&deep(DEEPEST), json!(0)).unwrap().contains("deep"));
    }
}
