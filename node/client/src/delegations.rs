//! Delegations that the node keeps.

use waymark_protocol::{
    iil::Uid,
    ucan::{Delegation, ability::StoreDelegation},
};

use super::{Agent, Client, ClientError};

impl Client {
    /// Has the node keep and publish `delegation`, and gives its ID. The agent is its issuer,
    /// or holds the issuer's grant of `delegation/store`. The issuer must be admitted.
    pub async fn store_delegation(
        &self,
        agent: &Agent,
        delegation: &Delegation,
    ) -> Result<Uid, ClientError> {
        let (token, ucan) = (delegation.token(), *delegation.cid());
        let tokens = delegation.tokens().map(|link| link.block().clone());
        let (store, tokens) = (StoreDelegation { ucan }, tokens.collect());
        self.invoke(agent, token.issuer(), &store, tokens).await?;
        Ok(token.fingerprint().into())
    }
}
