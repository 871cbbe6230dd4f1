//! The log's `ad` events, numbered in order. Their text is kept in a temporary
//! file, so each takes about 70 bytes of memory, and a round without any takes none.

use std::{
    collections::{BTreeSet, HashMap},
    fs::File,
    hash::{BuildHasher, RandomState},
    io::{self, Read, Seek, SeekFrom, Write},
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

use waymark_protocol::{
    Cid, PeerId,
    log::{Fate, IndexEvent},
};

use super::blocking;

/// The reason of a drop that only accounts for a removal which is applied when a chain is read again.
const REREAD: &str = "reread";

/// The hash of a [`Subject`]. The hash has a random key, so a node cannot aim it.
pub(super) type Key = u64;

/// Which check an event gets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EventClass {
    Applied,
    Removed,
    /// The node says that the advertisement has no place in its index.
    Skipped,
    /// The node says that its index has only some of the advertisement's entries.
    Partial,
    /// The node says that its index lacks an advertisement, or a provider.
    Admitted,
    /// The event takes nothing away by itself, so it is read only if an entry is absent.
    Reread,
}

/// What events can be found by.
#[derive(Hash)]
pub(super) enum Subject<'a> {
    Advertisement(&'a Cid),
    /// The removals of a provider's ContextID.
    Removals(&'a PeerId, &'a [u8]),
    Drops(&'a PeerId),
    Rereads(&'a PeerId),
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
    /// The advertisement and the number of its publisher, or for a drop the provider.
    key: Key,
    peer: u32,
    class: EventClass,
}

/// A publisher, or a provider that was dropped.
struct Peer {
    id: PeerId,
    /// The first event about each of its advertisements.
    firsts: Vec<usize>,
    last_removal: Option<usize>,
}

pub(super) struct Journal {
    file: Arc<Mutex<File>>,
    /// Text that comes after what the file holds.
    unwritten: Vec<u8>,
    length: u64,
    entries: Vec<Entry>,
    peers: Vec<Peer>,
    peer_numbers: HashMap<PeerId, u32>,
    /// Each subject, and the number of an event about it.
    index: BTreeSet<(Key, usize)>,
    hasher: RandomState,
}

impl Journal {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self {
            file: Arc::new(tempfile::tempfile()?.into()),
            unwritten: Vec::new(),
            length: 0,
            entries: Vec::new(),
            peers: Vec::new(),
            peer_numbers: HashMap::new(),
            index: BTreeSet::new(),
            hasher: RandomState::new(),
        })
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Adds an event, which can be read after [`Self::flush`].
    pub(super) fn push(&mut self, round: u64, event: &IndexEvent) {
        let (peer, subject, class) = match event {
            IndexEvent::Advertisement {
                publisher,
                advertisement,
                fate,
            } => {
                let peer = self.number_of(*publisher);
                let class = self.note_fate(peer, advertisement, fate);
                (peer, Subject::Advertisement(advertisement), class)
            }
            IndexEvent::Dropped { provider, reason } => {
                let peer = self.number_of(*provider);
                match reason.as_str() {
                    REREAD => (peer, Subject::Rereads(provider), EventClass::Reread),
                    _ => (peer, Subject::Drops(provider), EventClass::Admitted),
                }
            }
            // Any other kind of event says nothing that the audit can check.
            _ => return,
        };
        let (text, offset, key) = (event.to_string(), self.length, self.key_for(&subject));
        self.length += text.len() as u64;
        self.unwritten.extend(text.bytes());
        self.index.insert((key, self.len()));
        self.entries.push(Entry {
            round,
            offset,
            key,
            peer,
            class,
        });
    }

    fn number_of(&mut self, id: PeerId) -> u32 {
        *self.peer_numbers.entry(id).or_insert_with(|| {
            self.peers.push(Peer {
                id,
                firsts: Vec::new(),
                last_removal: None,
            });
            self.peers.len() as u32 - 1
        })
    }

    fn note_fate(&mut self, peer: u32, advertisement: &Cid, fate: &Fate) -> EventClass {
        let number = self.len();
        if self.first(peer, self.key_of(advertisement)).is_none() {
            self.peers[peer as usize].firsts.push(number);
        }
        match fate {
            Fate::Applied => EventClass::Applied,
            Fate::Partial => EventClass::Partial,
            Fate::Missing => EventClass::Admitted,
            Fate::Removed {
                provider,
                context_id,
            } => {
                let key = self.key_for(&Subject::Removals(provider, context_id));
                self.index.insert((key, number));
                self.peers[peer as usize].last_removal = Some(number);
                EventClass::Removed
            }
            _ => EventClass::Skipped,
        }
    }

    async fn with_file<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut File) -> T + Send + 'static,
    ) -> T {
        let file = Arc::clone(&self.file);
        blocking(move || work(&mut file.lock().unwrap_or_else(PoisonError::into_inner))).await
    }

    pub(super) async fn flush(&mut self) -> io::Result<()> {
        let (text, written) = (
            self.unwritten.clone(),
            self.length - self.unwritten.len() as u64,
        );
        let write = move |file: &mut File| {
            file.seek(SeekFrom::Start(written))?;
            file.write_all(&text)
        };
        self.with_file(write).await?;
        self.unwritten.clear();
        Ok(())
    }

    pub(super) fn key_for(&self, subject: &Subject) -> Key {
        self.hasher.hash_one(subject)
    }

    pub(super) fn key_of(&self, advertisement: &Cid) -> Key {
        self.key_for(&Subject::Advertisement(advertisement))
    }

    pub(super) fn key(&self, number: usize) -> Key {
        self.entries[number].key
    }

    /// What tells an event's publisher and advertisement from all others.
    pub(super) fn name(&self, number: usize) -> (u32, Key) {
        (self.entries[number].peer, self.key(number))
    }

    fn peer(&self, number: usize) -> &Peer {
        &self.peers[self.entries[number].peer as usize]
    }

    pub(super) fn publisher(&self, number: usize) -> PeerId {
        self.peer(number).id
    }

    /// Whether some removal by this event's publisher is logged after it.
    pub(super) fn precedes_a_removal(&self, number: usize) -> bool {
        self.peer(number).last_removal > Some(number)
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

    fn under(&self, key: Key, from: usize) -> impl Iterator<Item = usize> {
        let found = self.index.range((key, from)..=(key, usize::MAX));
        found.map(|(_, number)| *number)
    }

    /// The numbers of the events about `subject`, oldest first.
    pub(super) fn about(&self, subject: Subject) -> Vec<usize> {
        self.under(self.key_for(&subject), 0).collect()
    }

    /// The later events about the subject of this one.
    pub(super) fn after(&self, number: usize) -> impl Iterator<Item = usize> {
        self.under(self.key(number), number + 1)
    }

    fn first(&self, peer: u32, advertisement: Key) -> Option<usize> {
        (self.under(advertisement, 0)).find(|number| self.entries[*number].peer == peer)
    }

    /// An event for each of the `reach` advertisements that `publisher` has logged on either side of this one.
    pub(super) fn near(&self, publisher: &PeerId, advertisement: Key, reach: usize) -> Vec<usize> {
        let peer = self.peer_numbers.get(publisher);
        let Some(first) = peer.and_then(|peer| self.first(*peer, advertisement)) else {
            return Vec::new();
        };
        let firsts = &self.peer(first).firsts;
        let at = firsts.partition_point(|number| *number < first);
        firsts[at.saturating_sub(reach)..firsts.len().min(at + reach + 1)].to_vec()
    }

    pub(super) async fn events(&self, numbers: &[usize]) -> io::Result<Vec<IndexEvent>> {
        let end =
            |number| (self.entries.get(number + 1)).map_or(self.length, |it: &Entry| it.offset);
        let spans = Vec::from_iter(numbers.iter().map(|&it| self.entries[it].offset..end(it)));
        let read = |file: &mut File, span: Range<u64>| {
            let mut text = vec![0; (span.end - span.start) as usize];
            file.seek(SeekFrom::Start(span.start))?;
            file.read_exact(&mut text)?;
            let text = String::from_utf8_lossy(&text);
            text.parse().map_err(io::Error::other)
        };
        (self.with_file(move |file| spans.into_iter().map(|span| read(file, span)).collect())).await
    }

    /// Those of the events that are about one advertisement.
    pub(super) async fn all_logged(&self, numbers: &[usize]) -> io::Result<Vec<Logged>> {
        let events = numbers.iter().zip(self.events(numbers).await?);
        Ok(Vec::from_iter(events.filter_map(
            |(&number, event)| match event {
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
            },
        )))
    }

    /// The event, if it is about one advertisement.
    pub(super) async fn logged(&self, number: usize) -> io::Result<Option<Logged>> {
        Ok(self.all_logged(&[number]).await?.pop())
    }
}
