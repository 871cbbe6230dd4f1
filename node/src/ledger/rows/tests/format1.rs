use super::{Pin, cid, peer, pin, time};
use crate::ledger::rows::{
    format1::*,
    index::{ParkedProvider, ParkedService, Standing},
};

fn provenance(standing: Standing) -> Provenance {
    let extended = ParkedProvider {
        provider: "c".into(),
        addresses: vec!["d".into()],
        metadata: "AQ==".into(),
    };
    Provenance {
        provider: peer(1),
        advertisement: cid(2),
        publisher: peer(3),
        time: time(),
        publishes_itself: true,
        has_relayed: false,
        standing,
        changes: 4,
        parked: Some(ParkedService {
            provider: "a".into(),
            addresses: vec!["b".into()],
            extended_providers: vec![extended],
        }),
        addresses: Some(5),
        extended: Some(6),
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
    let context = Context {
        number: Some(1),
        relayed: true,
        opened: 2,
        removed: Some(3),
        metadata: Some(4),
        extended: Some(5),
        additions: vec![Addition {
            era: 6,
            advertisement: cid(7),
            entries: cid(8),
        }],
    };
    let entries = Missing::Entries {
        block: cid(2),
        context: 3,
    };
    vec![
        pin(
            CONTEXTS,
            context,
            "010101020103010401050106050155000107050155000108",
        ),
        pin(
            PROVIDERS,
            provenance(Standing::Shown),
            "03000101050155000102030001038080e2c4f2a29903010000040101610101620101630101640441513d3d01050106",
        ),
        pin(
            PROVIDERS,
            provenance(Standing::Mixed),
            "03000101050155000102030001038080e2c4f2a29903010001040101610101620101630101640441513d3d01050106",
        ),
        pin(
            PROVIDERS,
            provenance(Standing::Hidden),
            "03000101050155000102030001038080e2c4f2a29903010002040101610101620101630101640441513d3d01050106",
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
        pin(REPLAYED, 300, "ac02"),
    ]
}
