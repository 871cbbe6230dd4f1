//! Which partition a page is in.

use super::CqlError;
use crate::key::{PageId, Space};

/// A round or an object, in one space.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Owner {
    pub(super) space: i8,
    pub(super) id: i64,
}

/// One partition.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Bucket {
    pub(super) owner: Owner,
    pub(super) number: i32,
}

impl Bucket {
    /// The bucket of `key`, and its place there.
    pub(super) fn of(key: &[u8]) -> Result<(Self, i8), CqlError> {
        let page = PageId::from_key(key).ok_or(CqlError::Key)?;
        let owner = Owner {
            space: page.space as i8,
            id: page.owner.try_into().map_err(|_| CqlError::Key)?,
        };
        let number = (page.number >> 8).cast_signed();
        // CQL's numbers are signed, and this keeps their order.
        let place = (page.number as u8).cast_signed() ^ i8::MIN;
        Ok((Self { owner, number }, place))
    }

    pub(super) fn key(self, space: Space, place: i8) -> Vec<u8> {
        let place = (place ^ i8::MIN).cast_unsigned();
        let number = self.number.cast_unsigned() << 8 | u32::from(place);
        let page = space.page(self.owner.id.cast_unsigned(), number);
        page.key().to_vec()
    }
}
