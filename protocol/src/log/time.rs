use std::{fmt, str::FromStr, time::Duration};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

/// A moment, in microseconds since 1970. Its text is RFC 3339 in UTC with six
/// fractional digits, and has no other spelling, because hashes cover it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

/// The end of the year 9998, so that every timestamp has a text.
const LATEST: u64 = 253_370_764_799_999_999;

/// How far another node's clock may be ahead. A round dated later would pass for fresh for too long.
const MOST_SKEW: Duration = Duration::from_secs(300);

impl Timestamp {
    /// Whether this is later than `now` by more than two clocks may differ.
    pub fn is_far_ahead_of(self, now: Self) -> bool {
        self.since(now) > MOST_SKEW
    }

    /// The moment `micros` microseconds after the start of 1970.
    pub fn from_micros(micros: u64) -> Self {
        Self(micros.min(LATEST))
    }

    /// Microseconds since the start of 1970.
    pub fn as_micros(self) -> u64 {
        self.0
    }

    /// Whole seconds since the start of 1970.
    pub fn as_secs(self) -> u64 {
        self.0 / 1_000_000
    }

    /// The time from `earlier` to this moment, or zero if `earlier` is later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

impl From<std::time::SystemTime> for Timestamp {
    fn from(time: std::time::SystemTime) -> Self {
        let elapsed = time
            .duration_since(std::time::UNIX_EPOCH)
            .unwrap_or_default();
        Self::from_micros(elapsed.as_micros().try_into().unwrap_or(LATEST))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let time =
            jiff::Timestamp::from_microsecond(self.0.cast_signed()).map_err(|_| fmt::Error)?;
        write!(formatter, "{time:.6}")
    }
}

impl FromStr for Timestamp {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse::<jiff::Timestamp>()
            .ok()
            .and_then(|time| time.as_microsecond().try_into().ok())
            .map(Self::from_micros)
            .filter(|time| time.to_string() == text)
            .ok_or("expected a time like 2021-04-05T23:39:42.944682Z")
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            serializer.serialize_u64(self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            String::deserialize(deserializer)?
                .parse()
                .map_err(D::Error::custom)
        } else {
            u64::deserialize(deserializer).map(Self::from_micros)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_moment_has_one_spelling() {
        let text = "1970-01-01T00:00:01.500000Z";
        assert_eq!(text.parse(), Ok(Timestamp::from_micros(1_500_000)));
        for other in [
            "1970-01-01T00:00:01.5Z",
            "1970-01-01T01:00:01.500000+01:00",
            "1969-01-01T00:00:00.000000Z",
            "9999-01-01T00:00:00.000000Z",
        ] {
            assert!(other.parse::<Timestamp>().is_err(), "{other}");
        }
        assert_eq!(
            Timestamp::from_micros(u64::MAX).to_string(),
            "9998-12-31T23:59:59.999999Z"
        );
    }
}
