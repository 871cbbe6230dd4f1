use super::{Pin, address, cid, peer, pin, time};
use crate::ledger::rows::ingest::*;

fn publisher(presence: Presence) -> Publisher {
    Publisher {
        id: peer(1),
        addresses: vec![address()],
        addresses_signed: true,
        head: Some(cid(2)),
        signed_head: Some((cid(3), vec![4])),
        era: 5,
        skipped: 6,
        last_skip: Some((cid(7), "a".into())),
        unreachable_since: Some(time()),
        presence,
    }
}

fn gap(missing: Missing) -> Gap {
    Gap {
        advertisement: cid(1),
        missing,
        reason: "a".into(),
        since: time(),
    }
}

pub(super) fn pins() -> Vec<Pin> {
    let orders = Orders {
        publisher: peer(1),
        blocked: Some(true),
        resync: false,
    };
    let entries = Missing::Entries {
        block: cid(2),
        context: 3,
    };
    vec![
        pin(
            PUBLISHERS,
            publisher(Presence::Shown),
            "03000101010804c000020106005001010501550001020105015500010301040506010501550001070161018080e2c4f2a2990300",
        ),
        pin(
            PUBLISHERS,
            publisher(Presence::Hidden),
            "03000101010804c000020106005001010501550001020105015500010301040506010501550001070161018080e2c4f2a2990301",
        ),
        pin(
            PUBLISHERS,
            publisher(Presence::Dropping),
            "03000101010804c000020106005001010501550001020105015500010301040506010501550001070161018080e2c4f2a2990302",
        ),
        pin(
            PUBLISHERS,
            publisher(Presence::Blocked),
            "03000101010804c000020106005001010501550001020105015500010301040506010501550001070161018080e2c4f2a2990303",
        ),
        pin(
            PUBLISHERS,
            publisher(Presence::Resyncing),
            "03000101010804c000020106005001010501550001020105015500010301040506010501550001070161018080e2c4f2a2990304",
        ),
        pin(SETTLED, (), ""),
        pin(
            GAPS,
            gap(Missing::Advertisement { era: 2 }),
            "050155000101000201618080e2c4f2a29903",
        ),
        pin(
            GAPS,
            gap(entries),
            "050155000101010501550001020301618080e2c4f2a29903",
        ),
        pin(
            GAPS,
            gap(Missing::Link),
            "0501550001010201618080e2c4f2a29903",
        ),
        pin(ORDERS, orders, "03000101010100"),
        pin(RELAYED, peer(1), "03000101"),
        pin(MIRRORED, 300, "ac02"),
    ]
}
