//! Waiting longer after each failure.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(100);
const LONGEST: Duration = Duration::from_secs(300);

/// The wait after `failures` failures in a row. It is spread by a quarter, so
/// that nodes that failed together do not come back together.
pub fn delay(failures: u32) -> Duration {
    let doubled = FIRST.saturating_mul(2u32.saturating_pow(failures.saturating_sub(1)));
    doubled.min(LONGEST).mul_f64(rand::random_range(0.75..=1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_grow_up_to_a_cap() {
        assert!(delay(1) <= FIRST);
        assert!(delay(5) > delay(4));
        assert!((LONGEST / 2..=LONGEST).contains(&delay(u32::MAX)));
    }
}
