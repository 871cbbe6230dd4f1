use waymark_protocol::log::Timestamp;

use super::{Pin, address, cid, peer, pin, position, time};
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

fn reading(outcome: Outcome, part: Part) -> Reading {
    let gap = Some(Gap {
        since: time(),
        tries: 4,
        reason: "a".into(),
        due: Timestamp::from_micros(5),
    });
    Reading {
        position: position(1),
        outcome,
        time: time(),
        work: Some(Work {
            advertisement: cid(2),
            position: position(3),
            part,
            gap,
        }),
    }
}

fn progress() -> Progress {
    let head = |number| {
        Some(TakenHead {
            cid: cid(number),
            era: 3,
            signed: Some(vec![4]),
        })
    };
    Progress {
        newest: head(1),
        awaited: head(2),
        untried: 5,
        owed: 6,
        gaps: 7,
        read: 8,
        refetched: 12,
        first_era: Some(9),
        valid_from: 10,
        refused_providers: vec![peer(11)],
    }
}

pub(super) fn pins() -> Vec<Pin> {
    let orders = Orders {
        publisher: peer(1),
        blocked: Some(true),
        resync: false,
    };
    let entries = EntriesLeft {
        provider: peer(6),
        context_id: vec![7],
        first: Some(cid(8)),
        next: cid(9),
        restarts: 10,
        flaw: Some("b".into()),
    };
    let followed = Followed {
        publisher: peer(1),
        addresses: vec![address()],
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
        pin(
            PUBLISHERS,
            publisher(Presence::Unfollowed),
            "03000101010804c000020106005001010501550001020105015500010301040506010501550001070161018080e2c4f2a2990305",
        ),
        pin(FOLLOWED, followed, "03000101010804c0000201060050"),
        pin(
            READINGS,
            reading(Outcome::Pending, Part::Chain),
            "0164008080e2c4f2a2990301050155000102036400018080e2c4f2a2990304016105",
        ),
        pin(
            READINGS,
            reading(Outcome::Indexed, Part::Entries(entries.into())),
            "0164018080e2c4f2a2990301050155000102036401030001060107010501550001080501550001090a010162018080e2c4f2a2990304016105",
        ),
        pin(
            READINGS,
            reading(Outcome::Superseded, Part::Link),
            "0164028080e2c4f2a2990301050155000102036402018080e2c4f2a2990304016105",
        ),
        pin(
            READINGS,
            reading(Outcome::Skipped("c".into()), Part::Link),
            "01640301638080e2c4f2a2990301050155000102036402018080e2c4f2a2990304016105",
        ),
        pin(READ_BY, cid(1), "050155000101"),
        pin(QUEUE, cid(1), "050155000101"),
        pin(
            PROGRESS,
            progress(),
            "01050155000101030101040105015500010203010104050607080c01090a010300010b",
        ),
        pin(ORDERS, orders, "03000101010100"),
        pin(RELAYED, peer(1), "03000101"),
        pin(MIRRORED, 300, "ac02"),
    ]
}
