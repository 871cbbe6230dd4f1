//! Sending cosignatures. Every node hears every note, so with one note for each, a round at
//! each of n nodes would cost n³ deliveries. Sent together, they cost n².

use std::sync::Arc;

use tokio::{sync::mpsc, time::sleep};
use waymark_protocol::log::{Cosignature, WitnessNote};

use super::Context;

/// How many cosignatures go in one note, which has room for a few more.
const MOST_COSIGNATURES: usize = 48;

/// Starts to gossip what is sent to the channel. The first note after a quiet spell goes at once.
pub(super) fn start(context: &Arc<Context>) -> mpsc::Sender<Cosignature> {
    let (outbox, mut waiting) = mpsc::channel(MOST_COSIGNATURES);
    let sender = Arc::clone(context);
    context.tasks.spawn(async move {
        let mut batch = Vec::new();
        while waiting.recv_many(&mut batch, MOST_COSIGNATURES).await > 0 {
            let full = batch.len() == MOST_COSIGNATURES;
            sender.tell(WitnessNote::Cosigned(batch.split_off(0))).await;
            if !full {
                sleep(sender.crowd.cosignature_spacing()).await;
            }
        }
    });
    outbox
}
