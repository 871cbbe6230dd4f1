//! Sending an invocation, and checking its receipt.

use std::time::Duration;

use waymark_protocol::{
    Cid, Ipld,
    block::Block,
    identity::Did,
    ucan::{Ability, Delegation, Request, Response},
};

use super::{Agent, Client, ClientError};

/// How long an invocation is valid, and so how long its receipt is waited for.
/// A node checks again when it commits, which for a large offer is much later.
const LIFETIME: Duration = Duration::from_secs(3600);

impl Client {
    /// Invokes `ability` on `resource`, and returns the `ok` of a receipt that the node signed.
    pub async fn invoke<A: Ability>(
        &self,
        agent: &Agent,
        resource: &Did,
        ability: &A,
        attachments: Vec<Block>,
    ) -> Result<Ipld, ClientError> {
        let invoked = self.invoke_logged(agent, resource, ability, attachments);
        Ok(invoked.await?.0)
    }

    /// Invokes an ability, and gives the receipt's `ok` with the CID by which the node's log names the receipt.
    pub(super) async fn invoke_logged<A: Ability>(
        &self,
        agent: &Agent,
        resource: &Did,
        ability: &A,
        attachments: Vec<Block>,
    ) -> Result<(Ipld, Cid), ClientError> {
        let invocation = self.sign(agent, resource, ability, attachments)?;
        let ran = *invocation.cid();
        let request = Request::encode(&[invocation]);
        let body = self.transport.post_ucan(request, LIFETIME).await?;

        let response = Response::decode(&body).map_err(ClientError::reply)?;
        let receipt = (response.receipt(&ran))
            .ok_or_else(|| ClientError::reply("it has no receipt for the invocation"))?;
        if !receipt.verify(&self.key) {
            return Err(ClientError::WrongReceipt(self.key.clone()));
        }
        let result = receipt.outcome().result.clone();
        let ok = result.map_err(|failure| ClientError::Refused {
            ability: A::CAN,
            failure: Box::new(failure),
        })?;
        Ok((ok, receipt.outcome_cid()))
    }

    fn sign(
        &self,
        agent: &Agent,
        resource: &Did,
        ability: &impl Ability,
        attachments: Vec<Block>,
    ) -> Result<Delegation, ClientError> {
        let expiration = self.transport.clock.now().as_secs() + LIFETIME.as_secs();
        let mut draft = agent.draft(
            self.key.clone(),
            vec![ability.on(resource)],
            Some(expiration),
        );
        if !attachments.is_empty() {
            let links = attachments.iter().map(|block| (*block.cid()).into());
            draft.facts = vec![(0..).map(|n: u64| n.to_string()).zip(links).collect()];
        }
        draft.attachments = attachments;
        Ok(draft.sign_as(agent.did(), &agent.key)?)
    }
}

/// Reads a field of a receipt's `ok`.
pub(super) fn field<T: TryFrom<Ipld>>(ok: &Ipld, name: &str) -> Result<T, ClientError> {
    let value = ok.get(name).ok().flatten().cloned();
    (value.and_then(|value| value.try_into().ok()))
        .ok_or_else(|| ClientError::Reply(format!("its receipt has no usable `{name}`")))
}
