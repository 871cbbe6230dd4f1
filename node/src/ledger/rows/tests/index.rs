use super::{Pin, cid, peer, pin, position, time};
use crate::ledger::rows::index::*;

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
        position: position(7),
        addresses: Some(position(5)),
        extended: Some(position(6)),
    }
}

pub(super) fn pins() -> Vec<Pin> {
    let tip = Tip {
        head: cid(1),
        addresses: vec!["a".into()],
    };
    let context = Context {
        number: Some(1),
        relayed: true,
        opened: Some(position(2)),
        removed: Some(position(3)),
        metadata: Some(position(4)),
        extended: Some(position(5)),
        unlisted: Some(position(6)),
    };
    let addition = Addition {
        position: position(1),
        publisher: peer(2),
        advertisement: cid(3),
        entries: cid(4),
    };
    vec![
        pin(TIP, tip, "050155000101010161"),
        pin(CONTEXTS, context, "010101010264010364010464010564010664"),
        pin(ADDITIONS, addition, "016403000102050155000103050155000104"),
        pin(HELD, cid(1), "050155000101"),
        pin(RETIRED, 300, "ac02"),
        pin(
            PROVIDERS,
            provenance(Standing::Shown),
            "03000101050155000102030001038080e2c4f2a29903010000040101610101620101630101640441513d3d0764010564010664",
        ),
        pin(
            PROVIDERS,
            provenance(Standing::Mixed),
            "03000101050155000102030001038080e2c4f2a29903010001040101610101620101630101640441513d3d0764010564010664",
        ),
        pin(
            PROVIDERS,
            provenance(Standing::Hidden),
            "03000101050155000102030001038080e2c4f2a29903010002040101610101620101630101640441513d3d0764010564010664",
        ),
        pin(PUBLISHED_BY, peer(1), "03000101"),
    ]
}
