//! What a token says, and the two ways it is written down.

use std::collections::BTreeMap;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

use super::{
    Capability, FormatError, Map,
    fields::{Field, list, map, optional, required},
    json,
    json::parse_cid,
};
use crate::{Cid, Ipld, identity::Did};

const MAX_CAVEATS: usize = 64;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Payload {
    pub(super) issuer: Did,
    pub(super) audience: Did,
    pub(super) capabilities: Vec<Capability>,
    pub(super) expiration: Option<u64>,
    pub(super) not_before: Option<u64>,
    pub(super) nonce: Option<String>,
    pub(super) facts: Vec<Map>,
    pub(super) proofs: Vec<Cid>,
    pub(super) is_bearer_form: bool,
}

impl Payload {
    /// Reads the fields of a DAG-CBOR token.
    pub(super) fn from_cbor(fields: &Map) -> Result<Self, FormatError> {
        let did = |name| {
            Did::from_bytes(required(fields, name)?).map_err(|_| FormatError::Field {
                name,
                expected: "a DID",
            })
        };
        let proofs = optional(fields, "prf")?.unwrap_or_default();
        Self::read(fields, did("iss")?, did("aud")?, proofs)
    }

    /// Reads the payload of a JWT.
    pub(super) fn from_jwt(fields: &Map) -> Result<Self, FormatError> {
        let proofs: Vec<&str> = optional(fields, "prf")?.unwrap_or_default();
        // An entry that is not a CID is an inline token. Skipping a proof grants nothing.
        let proofs = proofs.into_iter().filter_map(parse_cid).collect();
        Self::read(
            fields,
            required(fields, "iss")?,
            required(fields, "aud")?,
            proofs,
        )
    }

    fn read(
        fields: &Map,
        issuer: Did,
        audience: Did,
        proofs: Vec<Cid>,
    ) -> Result<Self, FormatError> {
        if !fields.contains_key("exp") {
            return Err(FormatError::Field {
                name: "exp",
                expected: "a time or null",
            });
        }
        let capabilities: Vec<&Map> = required(fields, "att")?;
        let facts: Vec<&Map> = optional(fields, "fct")?.unwrap_or_default();
        Ok(Self {
            issuer,
            audience,
            capabilities: capabilities
                .into_iter()
                .map(Capability::from_map)
                .collect::<Result<_, _>>()?,
            expiration: optional(fields, "exp")?,
            not_before: optional(fields, "nbf")?.filter(|&time| time != 0),
            nonce: optional::<&str>(fields, "nnc")?.map(str::to_owned),
            facts: facts.into_iter().cloned().collect(),
            proofs,
            is_bearer_form: false,
        })
    }

    /// The fields of a DAG-CBOR token, but for its version and signature.
    pub(super) fn to_cbor(&self) -> Map {
        let mut fields = self.shared_fields();
        fields.extend(map([
            ("iss", Ipld::Bytes(self.issuer.to_bytes())),
            ("aud", Ipld::Bytes(self.audience.to_bytes())),
            ("prf", list(self.proofs.iter().copied())),
        ]));
        if let Some(nonce) = &self.nonce {
            fields.insert("nnc".to_owned(), nonce.as_str().into());
        }
        fields
    }

    /// What the issuer of a DAG-CBOR token signs: the first two parts of the equivalent JWT.
    pub(super) fn signed_text(
        &self,
        algorithm: &str,
        version: &str,
    ) -> Result<String, FormatError> {
        let header = map([
            ("alg", algorithm.into()),
            ("typ", "JWT".into()),
            ("ucv", version.into()),
        ]);
        let mut fields = self.shared_fields();
        fields.extend(map([
            ("iss", self.issuer.as_str().into()),
            ("aud", self.audience.as_str().into()),
            ("prf", list(self.proofs.iter().map(Cid::to_string))),
        ]));
        if let Some(nonce) = self.nonce.as_deref().filter(|nonce| !nonce.is_empty()) {
            fields.insert("nnc".to_owned(), nonce.into());
        }
        jwt_parts(&header, &fields)
    }

    /// The first two parts of the JWT of version 0.10 that says the same.
    pub(super) fn signed_text_0_10(&self, algorithm: &str) -> Result<String, FormatError> {
        let mut grants = BTreeMap::<_, BTreeMap<_, Vec<Map>>>::new();
        for grant in &self.capabilities {
            let abilities = grants.entry(grant.with().to_owned()).or_default();
            let caveats = abilities.entry(grant.can().to_owned()).or_default();
            caveats.push(grant.nb()?.clone());
        }
        let grants = grants.into_iter().map(|(with, abilities)| {
            let abilities = abilities.into_iter().map(|(can, nb)| (can, list(nb)));
            (with, Ipld::Map(abilities.collect()))
        });
        let facts = self.facts.iter().flat_map(Map::clone);
        let mut fields = map([
            ("ucv", "0.10.0".into()),
            ("iss", self.issuer.as_str().into()),
            ("aud", self.audience.as_str().into()),
            ("cap", Ipld::Map(grants.collect())),
            ("exp", self.expiration.map_or(Ipld::Null, Ipld::from)),
            ("fct", Ipld::Map(facts.collect())),
            ("prf", list(self.proofs.iter().map(Cid::to_string))),
        ]);
        let start = self.not_before.map(|time| time.saturating_add(1));
        fields.extend(start.map(|start| ("nbf".to_owned(), start.into())));
        fields.extend((self.nonce.as_deref()).map(|nonce| ("nnc".to_owned(), nonce.into())));
        let header = map([("alg", algorithm.into()), ("typ", "JWT".into())]);
        jwt_parts(&header, &fields)
    }

    fn shared_fields(&self) -> Map {
        let mut fields = map([
            (
                "att",
                list(self.capabilities.iter().map(Capability::to_map)),
            ),
            ("exp", self.expiration.map_or(Ipld::Null, Ipld::from)),
        ]);
        if !self.facts.is_empty() {
            fields.insert("fct".to_owned(), list(self.facts.iter().cloned()));
        }
        if let Some(time) = self.not_before.filter(|&time| time != 0) {
            fields.insert("nbf".to_owned(), time.into());
        }
        fields
    }
}

fn jwt_parts(header: &Map, payload: &Map) -> Result<String, FormatError> {
    let header = URL_SAFE_NO_PAD.encode(json::encode(header)?);
    let payload = URL_SAFE_NO_PAD.encode(json::encode(payload)?);
    Ok(format!("{header}.{payload}"))
}

/// Rewrites the payload of a 0.10 JWT in the terms of 0.9: a capability for each caveat, and one fact.
pub(super) fn restate_0_10(fields: &mut Map) -> Result<(), FormatError> {
    let field = |name, expected| FormatError::Field { name, expected };
    if !required::<&str>(fields, "ucv")?.starts_with("0.10.") {
        return Err(field("ucv", "a version such as 0.10.0"));
    }
    let malformed = || {
        field(
            "cap",
            "a map of resources, to abilities, to lists of caveats",
        )
    };
    let mut capabilities = Vec::new();
    for (with, abilities) in required::<&Map>(fields, "cap")? {
        for (can, caveats) in <&Map>::read(abilities).ok_or_else(malformed)? {
            for nb in Vec::<&Map>::read(caveats).ok_or_else(malformed)? {
                // Each repeats the names, so a few bytes of caveats could take far more memory.
                if capabilities.len() == MAX_CAVEATS {
                    let (what, limit) = ("caveats in a token", MAX_CAVEATS);
                    return Err(FormatError::Limit { what, limit });
                }
                let (with, can) = (with.as_str().into(), can.as_str().into());
                capabilities.push(map([
                    ("with", with),
                    ("can", can),
                    ("nb", nb.clone().into()),
                ]));
            }
        }
    }
    // `prf:<n>` counts the entries, so none may be skipped.
    let proofs: Vec<&str> = optional(fields, "prf")?.unwrap_or_default();
    if !proofs.iter().all(|proof| parse_cid(proof).is_some()) {
        return Err(field("prf", "a list of CIDs"));
    }
    // Here it is the first second at which the token is valid, and in 0.9 the last at which it is not.
    if let Some(start) = optional::<u64>(fields, "nbf")? {
        fields.insert("nbf".to_owned(), start.saturating_sub(1).into());
    }
    let facts = list(optional::<&Map>(fields, "fct")?.cloned());
    fields.extend(map([("att", list(capabilities)), ("fct", facts)]));
    Ok(())
}
