//! A copy-on-write Merkle map, packed into pages.

mod update;

use std::{ops::ControlFlow, sync::Arc};

use serde::{Deserialize, Serialize};
use waymark_protocol::state::{Digest, records};

pub(crate) use self::update::Changes;
use crate::{
    Entry, ProvedValue,
    error::Result,
    map_page::{Content, Item, Link, Page},
    pages::{Pages, Visit},
    shared::Shared,
};

/// One version of a map.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct MapRoot(Option<Link>);

impl Link {
    fn load(&self, store: &Shared) -> Result<Arc<Page>> {
        store.map_pages.get(self.extent.first, || {
            let page = self.read(&store.pages)?;
            let memory = page.memory();
            Ok((page, memory))
        })
    }

    fn read(&self, pages: &Pages) -> Result<Page> {
        let id = self.extent.first;
        let items: Vec<Item> = id.decode(&pages.read_extent(self.extent)?)?;
        let page = (!items.is_empty()).then(|| Page::new(items));
        page.filter(|page| page.hash() == self.hash)
            .ok_or_else(|| id.damaged("fails its hash"))
    }

    /// Gives `visit` each entry from `from` on, in order, until it breaks.
    fn walk(
        &self,
        store: &Shared,
        from: &[u8],
        visit: &mut impl FnMut(&[u8], &[u8]) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>> {
        let page = self.load(store)?;
        let passed = |item: &&Item| item.key.as_slice() < from && !item.covers(from);
        for item in page.items.iter().skip_while(passed) {
            let flow = match &item.content {
                Content::Value(value) => visit(&item.key, value),
                Content::Subtree { link, .. } => link.walk(store, from, visit)?,
            };
            if flow.is_break() {
                return Ok(flow);
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl MapRoot {
    pub(crate) fn hash(&self) -> Digest {
        self.0.map_or(records::EMPTY_ROOT, |link| link.hash)
    }

    /// Visits every page, having read it past the cache and checked its hash.
    pub(crate) fn extents(&self, pages: &Pages, visit: Visit) -> Result<()> {
        let mut links = Vec::from_iter(self.0);
        while let Some(link) = links.pop() {
            visit(link.read(pages).map(|page| {
                links.extend(page.items.iter().filter_map(|item| match item.content {
                    Content::Subtree { link, .. } => Some(link),
                    Content::Value(_) => None,
                }));
                link.extent
            }))?;
        }
        Ok(())
    }

    pub(crate) fn get(&self, store: &Shared, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let mut next = self.0;
        while let Some(link) = next {
            next = match link.load(store)?.find(key).map(|item| &item.content) {
                Some(Content::Value(value)) => return Ok(Some(value.to_vec())),
                Some(Content::Subtree { link, .. }) => Some(*link),
                None => None,
            };
        }
        Ok(None)
    }

    pub(crate) fn prove(&self, store: &Shared, key: &[u8]) -> Result<ProvedValue> {
        let Some(mut link) = self.0 else {
            return Ok(ProvedValue {
                value: None,
                proof: Vec::new(),
            });
        };
        let mut path = records::Path::default();
        loop {
            let page = link.load(store)?;
            let item = page.follow(key, &mut path);
            match &item.content {
                Content::Subtree { link: child, .. } => link = *child,
                Content::Value(value) if item.key == key => {
                    return Ok(ProvedValue {
                        value: Some(value.to_vec()),
                        proof: path.prove_presence(),
                    });
                }
                Content::Value(value) => {
                    return Ok(ProvedValue {
                        value: None,
                        proof: path.prove_absence(&item.key, value),
                    });
                }
            }
        }
    }

    pub(crate) fn scan(
        &self,
        store: &Shared,
        prefix: &[u8],
        from: &[u8],
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        let mut collect = |key: &[u8], value: &[u8]| {
            if entries.len() == limit || !key.starts_with(prefix) {
                return ControlFlow::Break(());
            }
            entries.push((key.to_vec(), value.to_vec()));
            ControlFlow::Continue(())
        };
        if let Some(link) = self.0 {
            let _ = link.walk(store, prefix.max(from), &mut collect)?;
        }
        Ok(entries)
    }
}
