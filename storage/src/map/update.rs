//! Making a map's next version: open the pages that change, then pack their items again.

use std::{collections::BTreeMap, iter::Peekable, sync::Arc};

use waymark_protocol::state::records::MAX_KEY_LENGTH;

use super::MapRoot;
use crate::{
    StoreError,
    error::Result,
    map_page::{Content, Item, Link, Page, top_fork},
    pages::{Appender, Extent, PAGE_BYTES, encode},
    shared::Shared,
};

/// New values by key. `None` deletes.
pub(crate) type Changes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

impl MapRoot {
    /// The map with `changes`. New pages go to `output`, and the pages that they replace to `garbage`.
    pub(crate) fn update(
        &self,
        store: &Shared,
        changes: Changes,
        output: &mut Appender,
        garbage: &mut Vec<Extent>,
    ) -> Result<Self> {
        if changes.is_empty() {
            return Ok(*self);
        }
        if let Some(key) = changes.keys().find(|key| key.len() > MAX_KEY_LENGTH) {
            return Err(StoreError::KeyTooLong(key.len()));
        }
        let mut opener = Opener {
            store,
            changes: changes.into_iter().peekable(),
            items: Vec::new(),
            garbage,
        };
        if let Some(root) = self.0 {
            opener.open(root)?;
        }
        opener.insert_while(|_| true);

        let mut packer = Packer { store, output };
        let items = packer.pack(opener.items)?;
        Ok(Self(match items.as_slice() {
            [] => None,
            [
                Item {
                    content: Content::Subtree { link, .. },
                    ..
                },
            ] => Some(*link),
            _ => Some(packer.write(items)?.0),
        }))
    }
}

/// Flattens the pages that changes fall into, and applies the changes, giving one sorted list.
struct Opener<'a> {
    store: &'a Shared,
    changes: Peekable<<Changes as IntoIterator>::IntoIter>,
    items: Vec<Item>,
    garbage: &'a mut Vec<Extent>,
}

impl Opener<'_> {
    fn open(&mut self, link: Link) -> Result<()> {
        self.garbage.push(link.extent);
        for item in &link.load(self.store)?.items {
            self.insert_while(|key| key < item.key.as_slice() && !item.covers(key));
            let touched = self.changes.peek().is_some_and(|(key, _)| item.covers(key));
            match &item.content {
                _ if !touched => self.items.push(item.clone()),
                Content::Subtree { link, .. } => self.open(*link)?,
                Content::Value(_) => {}
            }
            self.insert_while(|key| item.covers(key));
        }
        Ok(())
    }

    fn insert_while(&mut self, belongs: impl Fn(&[u8]) -> bool) {
        while let Some((key, value)) = self.changes.next_if(|(key, _)| belongs(key)) {
            self.items.extend(value.map(|value| Item {
                key,
                content: Content::Value(value.into()),
            }));
        }
    }
}

struct Packer<'a> {
    store: &'a Shared,
    output: &'a mut Appender,
}

fn size(items: &[Item]) -> usize {
    items.iter().map(Item::size).sum()
}

impl Packer<'_> {
    /// Moves subtrees into pages of their own, from the bottom up, until what is left fits in one.
    fn pack(&mut self, mut items: Vec<Item>) -> Result<Vec<Item>> {
        if items.len() <= 1 || size(&items) < PAGE_BYTES {
            return Ok(items);
        }
        let right = items.split_off(top_fork(&items).1);
        let (mut left, mut right) = (self.pack(items)?, self.pack(right)?);
        while size(&left) + size(&right) >= PAGE_BYTES {
            let larger = if size(&left) >= size(&right) {
                &mut left
            } else {
                &mut right
            };
            let (link, page) = self.write(std::mem::take(larger))?;
            larger.push(Item::subtree(&page.items, link));
        }
        left.append(&mut right);
        Ok(left)
    }

    fn write(&mut self, items: Vec<Item>) -> Result<(Link, Arc<Page>)> {
        let extent = self.output.bytes(&self.store.pages, &encode(&items))?;
        // The next round is likely to open it again.
        let page = Page::new(items);
        let memory = page.memory();
        let page = self.store.map_pages.keep(extent.first, page, memory);
        Ok((
            Link {
                extent,
                hash: page.hash(),
            },
            page,
        ))
    }
}
