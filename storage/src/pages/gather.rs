//! Sending the reads of several walks to a shared backend together.
//!
//! Each walk runs until it wants a page that is not at hand. Then all the wanted pages are
//! fetched at once, and the walks run again. So a lookup waits once for each level of a
//! tree, however many trees it searches, and the walks themselves stay plain recursion.

use std::{
    cell::RefCell,
    collections::{BTreeSet, HashMap},
};

use crate::{BackendError, error::Result, key::PageId, pages::Pages};

/// More than any tree has levels. A walk that is still going reads a long row of leaves, one by one.
const MOST_PASSES: usize = 12;

#[derive(Default)]
struct Gathering {
    fetched: HashMap<PageId, Vec<u8>>,
    /// What stopped the walk that ran last.
    wanted: Option<PageId>,
}

thread_local! {
    static GATHERING: RefCell<Option<Gathering>> = const { RefCell::new(None) };
}

/// Ends the gathering, even if a walk panics.
struct Scope;

impl Drop for Scope {
    fn drop(&mut self) {
        GATHERING.set(None);
    }
}

/// During a gathering: the page `id`, or an error that stops the walk until it has come.
pub(crate) fn intercept(id: PageId) -> Option<Result<Vec<u8>>> {
    GATHERING.with_borrow_mut(|gathering| {
        let Gathering { fetched, wanted } = gathering.as_mut()?;
        Some(fetched.get(&id).cloned().ok_or_else(|| {
            *wanted = Some(id);
            BackendError::new("a page is not at hand yet").into()
        }))
    })
}

pub(crate) fn together<I, T>(
    pages: &Pages,
    items: &[I],
    walk: impl Fn(&I) -> Result<T>,
) -> Result<Vec<T>> {
    if !pages.is_shared() || items.len() < 2 || GATHERING.with_borrow(Option::is_some) {
        return items.iter().map(walk).collect();
    }
    let mut results = Vec::from_iter(items.iter().map(|_| None));
    GATHERING.set(Some(Gathering::default()));
    let scope = Scope;
    for _ in 0..MOST_PASSES {
        let mut wanted = BTreeSet::new();
        for (item, result) in items
            .iter()
            .zip(&mut results)
            .filter(|(_, it)| it.is_none())
        {
            let outcome = walk(item);
            match GATHERING.with_borrow_mut(|it| it.as_mut()?.wanted.take()) {
                Some(id) => drop(wanted.insert(id)),
                None => *result = Some(outcome?),
            }
        }
        if wanted.is_empty() {
            break;
        }
        let wanted = Vec::from_iter(wanted);
        let fetched = pages.read_many(&wanted)?;
        GATHERING.with_borrow_mut(|gathering| {
            if let Some(gathering) = gathering {
                gathering.fetched.extend(wanted.into_iter().zip(fetched));
            }
        });
    }
    drop(scope);
    let finish = |(item, result): (&I, Option<T>)| result.map_or_else(|| walk(item), Ok);
    items.iter().zip(results).map(finish).collect()
}
