//! An amount that callers hold parts of, and that none may hold all of.

use std::{collections::HashMap, sync::Arc, time::Duration};

use parking_lot::Mutex;

use super::{ApiError, Caller};

/// A refused caller is told to wait between this and twice this, so that
/// those who were refused together do not return together.
const RETRY_AFTER: Duration = Duration::from_secs(2);

/// Who has too many, and of what.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Full {
    Caller(&'static str),
    Node(&'static str),
}

impl From<Full> for ApiError {
    fn from(full: Full) -> Self {
        let wait = RETRY_AFTER.mul_f64(rand::random_range(1.0..2.0));
        match full {
            Full::Caller(what) => Self::too_many(format!("you have too many {what}"), wait),
            Full::Node(what) => Self::busy(format!("the node has too many {what}"), wait),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Shares {
    what: &'static str,
    most: usize,
    most_each: usize,
    held: Arc<Mutex<Held>>,
}

#[derive(Default)]
struct Held {
    total: usize,
    /// Only callers that hold something have an entry.
    by_caller: HashMap<Caller, usize>,
}

/// One caller's part of the amount, which is given back when it is dropped.
pub(crate) struct Share {
    of: Shares,
    caller: Option<Caller>,
    amount: usize,
}

impl Shares {
    pub(crate) fn new(what: &'static str, most: usize, most_each: usize) -> Self {
        Self {
            what,
            most,
            most_each,
            held: Arc::default(),
        }
    }

    /// What is taken for no caller counts only towards the total.
    pub(crate) fn take(
        &self,
        caller: impl Into<Option<Caller>>,
        amount: usize,
    ) -> Result<Share, Full> {
        let mut share = Share {
            of: self.clone(),
            caller: caller.into(),
            amount: 0,
        };
        share.grow_to(amount).map(|()| share)
    }
}

impl Share {
    pub(super) fn grow_to(&mut self, amount: usize) -> Result<(), Full> {
        let more = amount.saturating_sub(self.amount);
        if more == 0 {
            return Ok(());
        }
        let mut held = self.of.held.lock();
        let own = (self.caller).map(|caller| held.by_caller.get(&caller).unwrap_or(&0) + more);
        if own.is_some_and(|own| own > self.of.most_each) {
            return Err(Full::Caller(self.of.what));
        }
        if held.total + more > self.of.most {
            return Err(Full::Node(self.of.what));
        }
        held.by_caller.extend(self.caller.zip(own));
        held.total += more;
        self.amount = amount;
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut held = self.of.held.lock();
        held.total -= self.amount;
        if let Some(caller) = self.caller
            && let Some(own) = held.by_caller.remove(&caller)
            && own > self.amount
        {
            held.by_caller.insert(caller, own - self.amount);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::caller::tests::caller;

    #[test]
    fn no_caller_takes_it_all_and_nothing_is_remembered_afterwards() {
        let shares = Shares::new("bytes", 10, 4);
        let mut first = shares.take(caller(1), 3).unwrap();
        assert_eq!(first.grow_to(5), Err(Full::Caller("bytes")));
        let second = shares.take(caller(1), 1).unwrap();
        assert_eq!(shares.take(caller(1), 1).err(), Some(Full::Caller("bytes")));

        let proxy = shares.take(None, 6).unwrap();
        assert_eq!(shares.take(caller(2), 1).err(), Some(Full::Node("bytes")));
        drop(second);
        assert_eq!(first.grow_to(4), Ok(()));

        drop((first, proxy));
        let held = shares.held.lock();
        assert_eq!((held.total, held.by_caller.len()), (0, 0));
    }
}
