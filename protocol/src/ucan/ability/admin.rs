//! The operator's abilities. Their resource is the node.

use super::{Ability, FormatError, Map, map, required};
use crate::{PeerId, identity::Did};

/// Defines an ability whose one argument is written as text.
macro_rules! admin_ability {
    ($(#[$doc:meta])* $name:ident, $can:literal, $field:ident: $type:ty) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq)]
        pub struct $name {
            #[doc = concat!("The ", stringify!($field), ".")]
            pub $field: $type,
        }

        impl Ability for $name {
            const CAN: &'static str = $can;

            fn from_nb(nb: &Map) -> Result<Self, FormatError> {
                required(nb, stringify!($field)).map(|$field| Self { $field })
            }

            fn to_nb(&self) -> Map {
                map([(stringify!($field), self.$field.to_string().into())])
            }
        }
    };
}

admin_ability! {
    /// `admin/admit`: lets a space use the node.
    Admit, "admin/admit", space: Did
}
admin_ability! {
    /// `admin/dismiss`: undoes [`Admit`].
    Dismiss, "admin/dismiss", space: Did
}
admin_ability! {
    /// `admin/follow`: remembers and polls the publisher at a URL or multiaddr.
    Follow, "admin/follow", address: String
}
admin_ability! {
    /// `admin/unfollow`: forgets a publisher, given by its peer ID or an address, and deletes its records.
    Unfollow, "admin/unfollow", publisher: String
}
admin_ability! {
    /// `admin/block`: stops following a publisher, and hides its providers.
    Block, "admin/block", publisher: PeerId
}
admin_ability! {
    /// `admin/allow`: follows a publisher, whether it was blocked by name or by default.
    Allow, "admin/allow", publisher: PeerId
}
admin_ability! {
    /// `admin/resync`: forgets what a publisher has published, and reads its chain from the start.
    Resync, "admin/resync", publisher: PeerId
}
admin_ability! {
    /// `admin/backup`: copies the node's last round into a folder on its machine that was made ready for that.
    Backup, "admin/backup", folder: String
}
