//! What has been walked of one publisher's chain, and the order that this shows.
//!
//! Each signed head starts a *strand*, which runs back until it joins one that was walked before.
//! So a new head costs only what is new, and the two sides of a fork are left unordered.

use std::collections::{BTreeSet, HashMap};

use waymark_protocol::Cid;

use crate::audit::journal::Key;

/// A CID takes 96 bytes, so only one in this many is kept. The others are found again by links.
const MILESTONE: u32 = 16;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    strand: u32,
    depth: u32,
}

/// What lies beneath a strand's last advertisement.
#[derive(Clone, PartialEq)]
pub(super) enum End {
    Unread(Cid),
    /// The advertisement could not be fetched in this pass, for this reason.
    Gap(Cid, String),
    Joins(Place),
    Nothing,
}

struct Strand {
    length: u32,
    milestones: Vec<Cid>,
    end: End,
}

/// What the walk needs of an advertisement.
pub(super) struct Link {
    pub(super) previous: Option<Cid>,
    /// The context that it claims to remove. Its signature has not been checked.
    pub(super) removes: Option<Key>,
}

#[derive(Default)]
pub(super) struct Chain {
    strands: Vec<Strand>,
    places: HashMap<Key, Place>,
    removals: BTreeSet<(Key, Place)>,
}

impl Chain {
    pub(super) fn place(&self, advertisement: Key) -> Option<Place> {
        self.places.get(&advertisement).copied()
    }

    /// The place of a signed head, which starts a strand if it is new.
    pub(super) fn start(&mut self, head: Cid, key: Key) -> Place {
        self.place(key).unwrap_or_else(|| {
            let strand = self.strands.len() as u32;
            self.strands.push(Strand {
                length: 0,
                milestones: Vec::new(),
                end: End::Unread(head),
            });
            Place { strand, depth: 0 }
        })
    }

    /// `from`, and each place at which the links from there enter another strand.
    fn descent(&self, from: Place) -> impl Iterator<Item = Place> {
        std::iter::successors(Some(from), |at| match self.strand(*at).end {
            End::Joins(place) => Some(place),
            _ => None,
        })
    }

    fn strand(&self, place: Place) -> &Strand {
        &self.strands[place.strand as usize]
    }

    /// Whether `to` is `from`, or the links from `from` are seen to lead to it.
    pub(super) fn leads(&self, from: Place, to: Place) -> bool {
        (self.descent(from)).any(|at| at.strand == to.strand && at.depth <= to.depth)
    }

    /// Where the walk from `from` has got to, and what lies there.
    pub(super) fn frontier(&self, from: Place) -> (Place, &End) {
        let last = self.descent(from).last().unwrap_or(from);
        let Strand { length, end, .. } = self.strand(last);
        let depth = *length;
        (Place { depth, ..last }, end)
    }

    pub(super) fn end(&mut self, frontier: Place, end: End) {
        self.strands[frontier.strand as usize].end = end;
    }

    /// Puts the advertisement `cid` at `frontier`.
    pub(super) fn extend(&mut self, frontier: Place, cid: Cid, key: Key, link: &Link) {
        let strand = &mut self.strands[frontier.strand as usize];
        if strand.length.is_multiple_of(MILESTONE) {
            strand.milestones.push(cid);
        }
        strand.length += 1;
        strand.end = link.previous.map_or(End::Nothing, End::Unread);
        self.places.insert(key, frontier);
        (self.removals).extend(link.removes.map(|context| (context, frontier)));
    }

    pub(super) fn retry_gaps(&mut self) {
        for strand in &mut self.strands {
            if let End::Gap(cid, _) = strand.end {
                strand.end = End::Unread(cid);
            }
        }
    }

    /// A CID at or above `place`, and how many links lie between them.
    pub(super) fn milestone(&self, place: Place) -> (Cid, u32) {
        let cid = self.strand(place).milestones[(place.depth / MILESTONE) as usize];
        (cid, place.depth % MILESTONE)
    }

    /// The advertisements that are newer than `place` and claim to remove `context`.
    pub(super) fn removals_after(&self, context: Key, place: Place) -> Vec<Place> {
        let from = self.removals.range((context, Place::default())..);
        let of_context = from.map_while(|(key, removal)| (*key == context).then_some(*removal));
        Vec::from_iter(of_context.filter(|removal| self.leads(*removal, place)))
    }

    /// The advertisements that link to `previous`, or with `None` those that begin a chain.
    pub(super) fn children(&self, previous: Option<Place>) -> Vec<Place> {
        let end = previous.map_or(End::Nothing, End::Joins);
        let ends = (0..).zip(&self.strands).filter(|(_, it)| it.end == end);
        let ends = ends.map(|(strand, it)| (strand, it.length));
        let beneath = ends.chain(previous.map(|place| (place.strand, place.depth)));
        Vec::from_iter(beneath.filter_map(|(strand, depth)| {
            let depth = depth.checked_sub(1)?;
            Some(Place { strand, depth })
        }))
    }
}
