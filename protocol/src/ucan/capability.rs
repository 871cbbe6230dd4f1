use super::{
    FormatError, Map,
    error::clip,
    fields::{self, required},
    json::parse_cid,
};
use crate::{Ipld, identity::Did};

/// The one ability whose `size` caveat is an upper limit, and not a value to match.
pub(super) const STORE_ADD: &str = "store/add";
/// The longest `can` or `with`, in bytes.
const MAX_NAME_LENGTH: usize = 2048;

/// An ability on a resource, with its arguments or caveats.
#[derive(Debug, Clone, PartialEq)]
pub struct Capability {
    with: String,
    can: String,
    /// `nb`, and any other keys: they mean nothing here, but they are signed.
    rest: Map,
}

impl Capability {
    /// The resource that stands for whatever the issuer owns or was granted.
    pub const ANY_RESOURCE: &str = "ucan:*";

    /// The ability `can`, which may be `*` or end in `/*`, on the resource `with`.
    pub fn new(with: impl ToString, can: &str) -> Self {
        Self {
            with: with.to_string(),
            can: can.to_lowercase(),
            rest: Map::new(),
        }
    }

    /// Sets `nb`: the arguments of an invocation, or the caveats of a delegation.
    #[must_use]
    pub fn with_nb(mut self, nb: Map) -> Self {
        self.rest.insert("nb".to_owned(), nb.into());
        self
    }

    /// The resource, a URI.
    pub fn with(&self) -> &str {
        &self.with
    }

    /// The ability, in lower case.
    pub fn can(&self) -> &str {
        &self.can
    }

    /// The arguments or caveats; empty if there are none.
    pub fn nb(&self) -> Result<&Map, FormatError> {
        static NONE: Map = Map::new();
        Ok(fields::optional(&self.rest, "nb")?.unwrap_or(&NONE))
    }

    pub(super) fn from_map(map: &Map) -> Result<Self, FormatError> {
        let printable =
            |text: &str| text.len() <= MAX_NAME_LENGTH && !text.contains(char::is_control);
        let has_inner = |text: &str, separator| {
            text.split_once(separator)
                .is_some_and(|(a, b)| !a.is_empty() && !b.is_empty())
        };
        let (with, can): (&str, &str) = (required(map, "with")?, required(map, "can")?);
        if !(printable(with) && has_inner(with, ':')) {
            return Err(FormatError::Field {
                name: "with",
                expected: "a URI",
            });
        }
        if !(printable(can) && (can == "*" || has_inner(can, '/'))) {
            return Err(FormatError::Field {
                name: "can",
                expected: "`*` or a name such as `ipni/offer`",
            });
        }
        let mut rest = map.clone();
        rest.retain(|key, _| key != "with" && key != "can");
        Ok(Self {
            rest,
            ..Self::new(with, can)
        })
    }

    pub(super) fn to_map(&self) -> Map {
        let mut map = fields::map([("can", self.can().into()), ("with", self.with().into())]);
        map.extend(self.rest.clone());
        map
    }

    /// Whether this grant includes the ability `can`.
    pub(crate) fn covers_ability(&self, can: &str) -> bool {
        match self.can.strip_suffix('*') {
            Some(prefix) if prefix.is_empty() || prefix.ends_with('/') => can.starts_with(prefix),
            _ => self.can == can,
        }
    }

    /// What is left of this grant on a path through `proof`; `None` if nothing is.
    pub fn narrowed_by(&self, proof: &Self) -> Option<Self> {
        if proof.with != self.with && proof.with != Self::ANY_RESOURCE {
            return None;
        }
        let can = match proof.covers_ability(&self.can) {
            true => &self.can,
            false => self.covers_ability(&proof.can).then_some(&proof.can)?,
        };
        let mut nb = self.nb().ok()?.clone();
        for (name, theirs) in proof.nb().ok()? {
            let ours = nb.entry(name.clone()).or_insert_with(|| theirs.clone());
            let is_stricter = match (&*ours, theirs) {
                (Ipld::Integer(ours), Ipld::Integer(theirs)) => theirs < ours,
                (Ipld::String(_), Ipld::Link(_)) => true,
                _ => false,
            };
            if is_stricter {
                *ours = theirs.clone();
            }
        }
        let allows = |grant: &Self| grant.broken_caveat(can, &nb).is_none();
        (allows(self) && allows(proof)).then(|| Self::new(&self.with, can).with_nb(nb))
    }

    /// Whether this grant includes `resource`.
    pub(super) fn covers_resource(&self, resource: &Did) -> bool {
        self.with == resource.as_str() || self.with == Self::ANY_RESOURCE
    }

    /// The name of a caveat of this grant that invoking `can` with `nb` would break.
    pub(super) fn broken_caveat(&self, can: &str, nb: &Map) -> Option<String> {
        let Ok(caveats) = self.nb() else {
            return Some("nb".to_owned());
        };
        let holds = |name: &str, caveat: &Ipld| match (caveat, nb.get(name)) {
            (Ipld::Integer(limit), Some(Ipld::Integer(size)))
                if (can, name) == (STORE_ADD, "size") =>
            {
                size <= limit
            }
            // A 0.10 token cannot hold a link.
            (Ipld::String(text), Some(Ipld::Link(link))) => parse_cid(text) == Some(*link),
            (_, argument) => argument == Some(caveat),
        };
        let (name, _) = caveats.iter().find(|(name, caveat)| !holds(name, caveat))?;
        Some(clip(name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ucan::fields::map;

    #[test]
    fn wildcards_match_whole_segments() {
        let covers = |can| Capability::new("did:web:a", can).covers_ability("ipni/offer");
        for can in ["*", "ipni/*", "ipni/offer", "IPNI/Offer"] {
            assert!(covers(can), "{can}");
        }
        for can in [
            "ip/*",
            "ipni/off*",
            "ipni/offer/*",
            "ipni/off",
            "store/*",
            "*/offer",
        ] {
            assert!(!covers(can), "{can}");
        }
    }

    #[test]
    fn malformed_names_are_refused() {
        let long = format!("a:{}", "b".repeat(MAX_NAME_LENGTH));
        for (with, can) in [
            ("space", "a/b"),
            ("a:\x1b", "a/b"),
            (&long, "a/b"),
            ("a:b", "offer"),
            ("a:b", "/a"),
            ("a:b", "a/"),
            ("a:b", "a/\n"),
        ] {
            let map = Capability::new(with, can).to_map();
            assert!(Capability::from_map(&map).is_err(), "{with:?} {can:?}");
        }
    }

    #[test]
    fn size_is_an_upper_bound_for_store_add_alone() {
        let size = |size: u64| map([("size", size.into())]);
        let grant = Capability::new("a:b", "*").with_nb(size(10));
        assert_eq!(grant.broken_caveat("store/add", &size(9)), None);
        assert_eq!(grant.broken_caveat("store/add", &size(10)), None);
        for (can, nb) in [
            ("store/add", size(11)),
            ("store/add", Map::new()),
            ("a/b", size(9)),
        ] {
            assert_eq!(grant.broken_caveat(can, &nb).as_deref(), Some("size"));
        }
    }

    #[test]
    fn caveats_that_are_not_a_map_allow_nothing() {
        let grant = map([
            ("with", "a:b".into()),
            ("can", "*".into()),
            ("nb", 1.into()),
        ]);
        let grant = Capability::from_map(&grant).unwrap();
        assert!(grant.broken_caveat("a/b", &Map::new()).is_some());
    }
}
