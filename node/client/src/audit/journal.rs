//! The log's `ad` events, numbered in order. Their text is kept in a temporary
//! file, so each takes about 50 bytes of memory, and a round without any takes none.

use std::{
    collections::BTreeSet,
    hash::{BuildHasher, RandomState},
    io::{self, SeekFrom},
    ops::Range,
};

use tokio::{
    fs::File,
    io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt},
};
use waymark_protocol::{
    Cid, PeerId,
    log::{Fate, IndexEvent},
};

/// Which check an event gets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EventClass {
    Applied,
    Removed,
    /// The node says that the advertisement has no place in its index.
    Skipped,
    /// The node says that its index lacks something.
    Admitted,
}

/// What events can be found by.
#[derive(Hash)]
pub(super) enum Subject<'a> {
    Advertisement(&'a Cid),
    /// The removals of a provider's ContextID.
    Removals(&'a PeerId, &'a [u8]),
    Drops(&'a PeerId),
}

/// An event about one advertisement.
pub(super) struct Logged {
    pub(super) number: usize,
    pub(super) round: u64,
    pub(super) publisher: PeerId,
    pub(super) cid: Cid,
    pub(super) fate: Fate,
}

struct Entry {
    round: u64,
    offset: u64,
    class: EventClass,
}

pub(super) struct Journal {
    file: File,
    /// Text that comes after what the file holds.
    unwritten: Vec<u8>,
    length: u64,
    entries: Vec<Entry>,
    /// The hash of a subject, and the number of an event. The hash has a random key, so a node cannot aim it.
    index: BTreeSet<(u64, usize)>,
    hasher: RandomState,
}

impl Journal {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self {
            file: tempfile::tempfile()?.into(),
            unwritten: Vec::new(),
            length: 0,
            entries: Vec::new(),
            index: BTreeSet::new(),
            hasher: RandomState::new(),
        })
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Adds an event, which can be read after [`Self::flush`].
    pub(super) fn push(&mut self, round: u64, event: &IndexEvent) {
        let class = match event {
            IndexEvent::Advertisement {
                advertisement,
                fate,
                ..
            } => {
                self.file_under(&Subject::Advertisement(advertisement));
                match fate {
                    Fate::Applied => EventClass::Applied,
                    Fate::Partial | Fate::Missing => EventClass::Admitted,
                    Fate::Removed {
                        provider,
                        context_id,
                    } => {
                        self.file_under(&Subject::Removals(provider, context_id));
                        EventClass::Removed
                    }
                    _ => EventClass::Skipped,
                }
            }
            IndexEvent::Dropped { provider, .. } => {
                self.file_under(&Subject::Drops(provider));
                EventClass::Admitted
            }
            _ => EventClass::Admitted,
        };
        let (text, offset) = (event.to_string(), self.length);
        self.length += text.len() as u64;
        self.unwritten.extend(text.bytes());
        self.entries.push(Entry {
            round,
            offset,
            class,
        });
    }

    fn file_under(&mut self, subject: &Subject) {
        let hash = self.hasher.hash_one(subject);
        self.index.insert((hash, self.len()));
    }

    pub(super) async fn flush(&mut self) -> io::Result<()> {
        let written = self.length - self.unwritten.len() as u64;
        self.file.seek(SeekFrom::Start(written)).await?;
        self.file.write_all(&self.unwritten).await?;
        self.file.flush().await?;
        self.unwritten.clear();
        Ok(())
    }

    pub(super) fn round(&self, number: usize) -> u64 {
        self.entries[number].round
    }

    pub(super) fn class(&self, number: usize) -> EventClass {
        self.entries[number].class
    }

    pub(super) fn of_class(&self, class: EventClass, numbers: Range<usize>) -> Vec<usize> {
        Vec::from_iter(numbers.filter(|number| self.class(*number) == class))
    }

    /// The numbers of the events about `subject`, oldest first.
    pub(super) fn about(&self, subject: Subject) -> Vec<usize> {
        let hash = self.hasher.hash_one(&subject);
        let found = self.index.range((hash, 0)..=(hash, usize::MAX));
        found.map(|(_, number)| *number).collect()
    }

    pub(super) async fn event(&mut self, number: usize) -> io::Result<IndexEvent> {
        let start = self.entries[number].offset;
        let end = (self.entries.get(number + 1)).map_or(self.length, |next| next.offset);
        let mut text = vec![0; (end - start) as usize];
        self.file.seek(SeekFrom::Start(start)).await?;
        self.file.read_exact(&mut text).await?;
        let text = String::from_utf8_lossy(&text);
        text.parse().map_err(io::Error::other)
    }

    /// The event, if it is about one advertisement.
    pub(super) async fn logged(&mut self, number: usize) -> io::Result<Option<Logged>> {
        Ok(match self.event(number).await? {
            IndexEvent::Advertisement {
                publisher,
                advertisement,
                fate,
            } => Some(Logged {
                number,
                round: self.round(number),
                publisher,
                cid: advertisement,
                fate,
            }),
            _ => None,
        })
    }
}
