use super::{Pin, address, cid, did, pin};
use crate::ledger::rows::node::*;

pub(super) fn pins() -> Vec<Pin> {
    let old = OldChain {
        head: cid(1),
        carried: 2,
    };
    vec![
        pin(
            OWNER,
            did(1),
            "386469643a6b65793a7a364d6b6f6e334e656364364e6b6b79666f476f48786964327a6e476335394c55334b376d756261526346624c664c58",
        ),
        pin(PORTS, vec![address()], "010804c0000201060050"),
        pin(OLD_CHAINS, vec![old], "0105015500010102"),
    ]
}
