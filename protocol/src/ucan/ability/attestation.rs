//! Registering schemas, and attesting under them. Arguments are named and written as in the
//! bodies of the resolver's routes, so that a bearer token's caveats can be too.

use super::{Ability, FormatError, Map, map, optional, required};
use crate::{Ipld, identity::Did, log::Timestamp, uid::Uid};

fn uid(nb: &Map, name: &'static str) -> Result<Uid, FormatError> {
    let uid = required::<&str>(nb, name)?.parse();
    let expected = "0x and 64 hex digits";
    uid.map_err(|_| FormatError::Field { name, expected })
}

fn flag(nb: &Map, name: &'static str) -> Result<Option<bool>, FormatError> {
    match nb.get(name) {
        None | Some(Ipld::Null) => Ok(None),
        Some(Ipld::Bool(flag)) => Ok(Some(*flag)),
        Some(_) => Err(FormatError::Field {
            name,
            expected: "true or false",
        }),
    }
}

fn put(nb: &mut Map, name: &str, value: Option<impl Into<Ipld>>) {
    nb.extend(value.map(|value| (name.to_owned(), value.into())));
}

/// `schema/register`: says what attestations of one sort may hold. The resource is the creator.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct RegisterSchema {
    /// Registering a name again makes its next version.
    pub name: String,
    /// What it is for.
    pub description: Option<String>,
    /// A JSON Schema.
    pub definition: Map,
    /// The score that an issuer needs; by default 0.
    pub min_issuer_reputation: Option<u64>,
    /// Whether its attestations may be revocable; by default they may.
    pub revocable: Option<bool>,
}

impl RegisterSchema {
    /// A schema with every default.
    pub fn new(name: impl Into<String>, definition: Map) -> Self {
        Self {
            name: name.into(),
            description: None,
            definition,
            min_issuer_reputation: None,
            revocable: None,
        }
    }
}

impl Ability for RegisterSchema {
    const CAN: &'static str = "schema/register";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            name: required(nb, "name")?,
            description: optional(nb, "description")?,
            definition: required::<&Map>(nb, "definition")?.clone(),
            min_issuer_reputation: optional(nb, "min_issuer_reputation")?,
            revocable: flag(nb, "revocable")?,
        })
    }

    fn to_nb(&self) -> Map {
        let mut nb = map([
            ("name", self.name.as_str().into()),
            ("definition", self.definition.clone().into()),
        ]);
        put(&mut nb, "description", self.description.as_deref());
        put(&mut nb, "min_issuer_reputation", self.min_issuer_reputation);
        put(&mut nb, "revocable", self.revocable);
        nb
    }
}

/// `schema/deprecate`: closes a schema to new attestations. The resource is its creator.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DeprecateSchema {
    /// The schema.
    pub uid: Uid,
}

impl Ability for DeprecateSchema {
    const CAN: &'static str = "schema/deprecate";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        uid(nb, "uid").map(|uid| Self { uid })
    }

    fn to_nb(&self) -> Map {
        map([("uid", self.uid.to_string().into())])
    }
}

/// `attestation/issue`: says something of a subject. The resource is the issuer.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Attest {
    /// Whom it is about.
    pub subject: Did,
    /// The schema that `data` matches.
    pub schema_uid: Uid,
    /// What is said.
    pub data: Map,
    /// When it stops holding, in RFC 3339.
    pub expiry_time: Option<String>,
    /// Whether it may be taken back; by default, if the schema allows that.
    pub revocable: Option<bool>,
}

impl Attest {
    /// An attestation that never expires.
    pub fn new(subject: Did, schema_uid: Uid, data: Map) -> Self {
        Self {
            subject,
            schema_uid,
            data,
            expiry_time: None,
            revocable: None,
        }
    }

    /// Reads `expiry_time`.
    pub fn expiry(&self) -> Result<Option<Timestamp>, FormatError> {
        let read = |text: &str| {
            let time = text.parse::<jiff::Timestamp>();
            let time = time.map_err(|_| FormatError::Field {
                name: "expiry_time",
                expected: "a time like 2027-02-15T10:30:00Z",
            })?;
            let micros = time.as_microsecond().max(0).cast_unsigned();
            Ok(Timestamp::from_micros(micros))
        };
        self.expiry_time.as_deref().map(read).transpose()
    }
}

impl Ability for Attest {
    const CAN: &'static str = "attestation/issue";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            subject: required(nb, "subject")?,
            schema_uid: uid(nb, "schema_uid")?,
            data: required::<&Map>(nb, "data")?.clone(),
            expiry_time: optional(nb, "expiry_time")?,
            revocable: flag(nb, "revocable")?,
        })
    }

    fn to_nb(&self) -> Map {
        let mut nb = map([
            ("subject", self.subject.as_str().into()),
            ("schema_uid", self.schema_uid.to_string().into()),
            ("data", self.data.clone().into()),
        ]);
        put(&mut nb, "expiry_time", self.expiry_time.as_deref());
        put(&mut nb, "revocable", self.revocable);
        nb
    }
}

/// `attestation/revoke`: takes an attestation back for good. The resource is its issuer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RevokeAttestation {
    /// The attestation.
    pub uid: Uid,
    /// Why.
    pub reason: Option<String>,
}

impl Ability for RevokeAttestation {
    const CAN: &'static str = "attestation/revoke";

    fn from_nb(nb: &Map) -> Result<Self, FormatError> {
        Ok(Self {
            uid: uid(nb, "uid")?,
            reason: optional(nb, "reason")?,
        })
    }

    fn to_nb(&self) -> Map {
        let mut nb = map([("uid", self.uid.to_string().into())]);
        put(&mut nb, "reason", self.reason.as_deref());
        nb
    }
}
