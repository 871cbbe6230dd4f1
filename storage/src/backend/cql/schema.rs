//! The tables, and every statement that is made of them.

use scylla::{
    client::session::Session,
    errors::PrepareError,
    statement::{Consistency, prepared::PreparedStatement},
};

/// Pages are hashes, which do not compress, and are read one at a time.
pub(super) const TABLES: [(&str, &str); 4] = [
    (
        "pages",
        "(space tinyint, owner bigint, bucket int, number tinyint, value blob, \
         PRIMARY KEY ((space, owner, bucket), number)) \
         WITH compression = {'enabled': 'false'} \
         AND compaction = {'class': 'LeveledCompactionStrategy'}",
    ),
    (
        "owners",
        "(space tinyint, shelf bigint, owner bigint, last_bucket int, \
         PRIMARY KEY ((space, shelf), owner))",
    ),
    (
        "readers",
        "(part tinyint, reader bigint, round bigint, notice blob, PRIMARY KEY (part, reader))",
    ),
    (
        "head",
        "(part tinyint PRIMARY KEY, head blob, holder bigint, ceiling bigint)",
    ),
];

macro_rules! statements {
    ($($name:ident: $text:literal,)*) => {
        pub(super) struct Statements {
            $(pub(super) $name: PreparedStatement,)*
        }

        impl Statements {
            async fn prepare_each(session: &Session) -> Result<Self, PrepareError> {
                Ok(Self { $($name: session.prepare($text).await?,)* })
            }
        }
    };
}

statements! {
    get_pages: "SELECT number, value FROM pages WHERE space = ? AND owner = ? AND bucket = ? AND number IN ?",
    list_pages: "SELECT number FROM pages WHERE space = ? AND owner = ? AND bucket = ?",
    put_page: "INSERT INTO pages (space, owner, bucket, number, value) VALUES (?, ?, ?, ?, ?) USING TIMESTAMP ?",
    delete_page: "DELETE FROM pages USING TIMESTAMP ? WHERE space = ? AND owner = ? AND bucket = ? AND number = ?",
    delete_bucket: "DELETE FROM pages USING TIMESTAMP ? WHERE space = ? AND owner = ? AND bucket = ?",

    list_owners: "SELECT owner, last_bucket FROM owners WHERE space = ? AND shelf = ? AND owner >= ? AND owner <= ? LIMIT ?",
    put_owner: "INSERT INTO owners (space, shelf, owner) VALUES (?, ?, ?) USING TIMESTAMP ?",
    put_last_bucket: "INSERT INTO owners (space, shelf, owner, last_bucket) VALUES (?, ?, ?, ?) USING TIMESTAMP ?",
    delete_owner: "DELETE FROM owners USING TIMESTAMP ? WHERE space = ? AND shelf = ? AND owner = ?",
    delete_owners_up_to: "DELETE FROM owners USING TIMESTAMP ? WHERE space = ? AND shelf = ? AND owner <= ?",

    get_notice: "SELECT round, notice FROM readers WHERE part = 0 AND reader = 0",
    put_notice: "INSERT INTO readers (part, reader, round, notice) VALUES (0, 0, ?, ?) USING TIMESTAMP ?",
    list_holds: "SELECT round FROM readers WHERE part = 1",
    put_hold: "INSERT INTO readers (part, reader, round) VALUES (1, ?, ?) USING TTL ? AND TIMESTAMP ?",
    delete_hold: "DELETE FROM readers USING TIMESTAMP ? WHERE part = 1 AND reader = ?",

    get_head: "SELECT head, holder, ceiling FROM head WHERE part = 0",
    create_head: "INSERT INTO head (part, holder, ceiling) VALUES (0, 0, 0) IF NOT EXISTS",
    swap_head: "UPDATE head SET head = ? WHERE part = 0 IF holder = ? AND head = ?",
    take_lease: "UPDATE head SET holder = ?, ceiling = ? WHERE part = 0 IF holder = ? AND ceiling = ?",
    renew_lease: "UPDATE head SET ceiling = ? WHERE part = 0 IF holder = ? AND ceiling < ?",
    release_lease: "UPDATE head SET holder = 0 WHERE part = 0 IF holder = ?",
}

impl Statements {
    pub(super) async fn prepare(session: &Session) -> Result<Self, PrepareError> {
        let mut statements = Self::prepare_each(session).await?;
        // Such a read first finishes, or rules out, any transaction that was left half done.
        statements.get_head.set_consistency(Consistency::Serial);
        Ok(statements)
    }
}
