use super::{Pin, address, cid, did, pin};
use crate::ledger::rows::node::*;

pub(super) fn pins() -> Vec<Pin> {
    let old = OldChain {
        head: cid(1),
        carried: 2,
    };
    vec![
        pin(OWNER, did(1), "@"),
        pin(PORTS, vec![address()], "@"),
        pin(OLD_CHAINS, vec![old], "@"),
    ]
}
