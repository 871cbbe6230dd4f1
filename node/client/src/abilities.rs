//! The abilities that take one invocation each.

use waymark_protocol::{
    Cid, Ipld, PeerId,
    identity::Did,
    ucan::{
        Ability, Delegation,
        ability::{
            Admit, Allow, Backup, Block, Dismiss, Follow, Resync, Retract, Revoke,
            RevokeWithReason, StoreRemove, Unfollow,
        },
    },
};

use super::{Agent, Client, ClientError, invoke::field};

/// A publisher that the node now follows.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Followed {
    /// Its peer ID.
    pub publisher: PeerId,
    /// Why it gave no head just now, if it did not. The node keeps asking.
    pub silence: Option<String>,
}

/// A publisher that the node is forgetting, and what will have the node follow it again.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Unfollowed {
    /// Its peer ID.
    pub publisher: PeerId,
    /// Whether the node's settings name it, so that the next start brings it back.
    pub in_settings: bool,
    /// The followed indexers that list it.
    pub indexers: Vec<String>,
}

fn publisher_in(ok: &Ipld) -> Result<PeerId, ClientError> {
    (field::<String>(ok, "publisher")?.parse()).map_err(ClientError::reply)
}

impl Client {
    /// Withdraws the space's offer of `car`. Returns the advertisement of the removal,
    /// or `None` while another space still offers that CAR.
    pub async fn retract(&self, agent: &Agent, car: Cid) -> Result<Option<Cid>, ClientError> {
        let (space, retract) = (agent.space()?, Retract { content: car });
        let ok = self.invoke(agent, &space, &retract, Vec::new()).await?;
        Ok(field(&ok, "advertisement").ok())
    }

    /// Gives up the space's upload of `link`, and retracts its offer if there is one.
    pub async fn remove(&self, agent: &Agent, link: Cid) -> Result<(), ClientError> {
        let (space, remove) = (agent.space()?, StoreRemove { link });
        self.invoke(agent, &space, &remove, Vec::new()).await?;
        Ok(())
    }

    /// Revokes `delegation` on this node for good. That counts only if the agent's space
    /// issued or received it, or one of the delegations that it rests on.
    pub async fn revoke(&self, agent: &Agent, delegation: &Delegation) -> Result<(), ClientError> {
        self.revoke_with_reason(agent, delegation, None).await
    }

    /// Revokes a delegation as [`Client::revoke`] does, with a reason for the node to publish.
    pub async fn revoke_with_reason(
        &self,
        agent: &Agent,
        delegation: &Delegation,
        reason: Option<String>,
    ) -> Result<(), ClientError> {
        let ucan = *delegation.cid();
        let tokens = Vec::from_iter(delegation.tokens().map(|token| token.block().clone()));
        let links = tokens.iter().map(|token| *token.cid());
        let proof = links.filter(|cid| *cid != ucan).collect();
        let revoke = Revoke { ucan, proof };
        let revoke = RevokeWithReason { revoke, reason };
        self.invoke(agent, &agent.space()?, &revoke, tokens).await?;
        Ok(())
    }

    /// Lets `space` use the node. The agent is the node's operator, or holds its delegation.
    pub async fn admit(&self, operator: &Agent, space: Did) -> Result<(), ClientError> {
        self.administer(operator, Admit { space }).await
    }

    /// Undoes [`Client::admit`].
    pub async fn dismiss(&self, operator: &Agent, space: Did) -> Result<(), ClientError> {
        self.administer(operator, Dismiss { space }).await
    }

    /// Has the node remember and poll the publisher at `address`, which is a URL or a multiaddr.
    pub async fn follow(&self, operator: &Agent, address: &str) -> Result<Followed, ClientError> {
        let address = address.into();
        let ok = (self.invoke(operator, &self.key, &Follow { address }, Vec::new())).await?;
        Ok(Followed {
            publisher: publisher_in(&ok)?,
            silence: field(&ok, "silence").ok(),
        })
    }

    /// Has the node forget `publisher`, which is a peer ID or an address, and delete its records.
    pub async fn unfollow(
        &self,
        operator: &Agent,
        publisher: &str,
    ) -> Result<Unfollowed, ClientError> {
        let publisher = publisher.into();
        let ok = (self.invoke(operator, &self.key, &Unfollow { publisher }, Vec::new())).await?;
        let indexers = field::<Vec<Ipld>>(&ok, "indexers")?.into_iter();
        Ok(Unfollowed {
            publisher: publisher_in(&ok)?,
            in_settings: field(&ok, "in_settings")?,
            indexers: indexers.filter_map(|url| url.try_into().ok()).collect(),
        })
    }

    /// Has the node stop following `publisher`, and hide its providers. Nothing is deleted.
    pub async fn block(&self, operator: &Agent, publisher: PeerId) -> Result<(), ClientError> {
        self.administer(operator, Block { publisher }).await
    }

    /// Undoes [`Client::block`], or makes an exception on a node that blocks by default.
    pub async fn allow(&self, operator: &Agent, publisher: PeerId) -> Result<(), ClientError> {
        self.administer(operator, Allow { publisher }).await
    }

    /// Has the node forget what `publisher` has published and read its chain again, once it answers.
    pub async fn resync(&self, operator: &Agent, publisher: PeerId) -> Result<(), ClientError> {
        self.administer(operator, Resync { publisher }).await
    }

    /// Has the node copy its last round into `folder`, and gives that round.
    #[doc(hidden)]
    pub async fn back_up(&self, operator: &Agent, folder: &str) -> Result<u64, ClientError> {
        let backup = Backup {
            folder: folder.into(),
        };
        field(
            &self
                .invoke(operator, &self.key, &backup, Vec::new())
                .await?,
            "round",
        )
    }

    async fn administer(&self, operator: &Agent, order: impl Ability) -> Result<(), ClientError> {
        self.invoke(operator, &self.key, &order, Vec::new()).await?;
        Ok(())
    }
}
