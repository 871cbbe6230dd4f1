//! When heads were heard of, to time how long each takes to be found.

use std::time::Instant;

use waymark_protocol::Cid;

const MOST_HEADS: usize = 16;

/// One publisher's heads that are not yet applied, the oldest first.
#[derive(Debug, Clone, Default)]
pub(super) struct Announced(Vec<(Cid, Instant)>);

impl Announced {
    /// With no room it replaces the newest, so that the longest waits are still measured.
    pub(super) fn hear(&mut self, head: Cid) {
        if self.0.iter().all(|(known, _)| *known != head) {
            self.0.truncate(MOST_HEADS - 1);
            self.0.push((head, Instant::now()));
        }
    }

    /// When each of the `settled` was heard of. Heads heard of earlier were stale or false, and go too.
    pub(super) fn settle(&mut self, settled: &[Cid]) -> Vec<Instant> {
        let is_settled = |(head, _): &(Cid, Instant)| settled.contains(head);
        let end = self
            .0
            .iter()
            .rposition(is_settled)
            .map_or(0, |last| last + 1);
        let heard = self.0.drain(..end).filter(is_settled);
        heard.map(|(_, heard)| heard).collect()
    }
}

#[cfg(test)]
mod tests {
    use waymark_protocol::block::{Block, codec};

    use super::*;

    #[test]
    fn false_heads_neither_pile_up_nor_hide_a_true_one() {
        let head = |number: u8| *Block::new(codec::RAW, vec![number]).cid();
        let mut announced = Announced::default();
        (0..100)
            .chain([0])
            .for_each(|number| announced.hear(head(number)));
        assert_eq!(announced.0.len(), MOST_HEADS);
        assert_eq!(announced.settle(&[head(0), head(50), head(99)]).len(), 2);
        assert!(announced.0.is_empty());
    }
}
