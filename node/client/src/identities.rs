//! Identities that outlive their keys. Each change gives the proved record that follows it,
//! in which a change that must wait is [pending](AgentRecord::pending).

use waymark_protocol::{
    identity::{Did, SigningKey},
    iil::Topic,
    log::Demands,
    resolver::AgentRecord,
    ucan::{
        Ability,
        ability::{Approve, Deactivate, Recover, Register, Rotate, SetGuardians},
    },
};

use super::{Agent, Client, ClientError, Page, invoke::field};

impl Client {
    /// Asks for the record of the `did:aip` `identity`, or the proof that it has none.
    pub async fn identity(&self, identity: &Did) -> Result<Page<Option<AgentRecord>>, ClientError> {
        self.identity_with(&self.demands, identity).await
    }

    /// A change reads the identity whatever the clocks say: the node refuses an old epoch,
    /// and the receipt names the round that the answer has to be from.
    async fn identity_for_a_change(
        &self,
        identity: &Did,
    ) -> Result<Page<Option<AgentRecord>>, ClientError> {
        let mut demands = self.demands.clone();
        demands.max_age = None;
        self.identity_with(&demands, identity).await
    }

    async fn identity_with(
        &self,
        demands: &Demands,
        identity: &Did,
    ) -> Result<Page<Option<AgentRecord>>, ClientError> {
        let topic = Topic::Agent(identity.clone());
        let Page { answer, verified } = self.about_with(demands, &topic).await?;
        match verified.content.payload(&topic) {
            Ok(record) => Ok(Page {
                answer,
                verified: verified.map(|_| record),
            }),
            Err(error) => Err(ClientError::wrong_proof(error, answer)),
        }
    }

    /// Gives the agent's space, which is a key, its `did:aip`. Doing so again changes nothing.
    pub async fn register_identity(&self, agent: &Agent) -> Result<AgentRecord, ClientError> {
        let space = agent.space()?;
        let identity = if space.is_key() { space.aip() } else { space };
        self.change(agent, &identity, Register::default()).await
    }

    /// Makes `key` the active key of the identity that `agent` [signs for](Agent::for_identity).
    pub async fn rotate_key(
        &self,
        agent: &Agent,
        key: &SigningKey,
    ) -> Result<AgentRecord, ClientError> {
        let identity = agent.space()?;
        let rotate = Rotate::new(&self.key, &identity, self.epoch(&identity).await?, key);
        self.change(agent, &identity, rotate).await
    }

    /// Lets any `threshold` of `guardians` recover the agent's identity.
    pub async fn set_guardians(
        &self,
        agent: &Agent,
        guardians: Vec<Did>,
        threshold: u64,
    ) -> Result<AgentRecord, ClientError> {
        let set = SetGuardians {
            guardians,
            threshold,
        };
        self.change(agent, &agent.space()?, set).await
    }

    /// Ends the agent's identity for good.
    pub async fn deactivate(&self, agent: &Agent) -> Result<AgentRecord, ClientError> {
        self.change(agent, &agent.space()?, Deactivate).await
    }

    /// Votes for `key` to recover `identity`. With no key, accepts the role and withdraws any vote.
    pub async fn approve_recovery(
        &self,
        guardian: &Agent,
        identity: &Did,
        key: Option<Did>,
    ) -> Result<AgentRecord, ClientError> {
        let vote = Approve {
            identity: identity.clone(),
            epoch: self.epoch(identity).await?,
            key,
        };
        self.change(guardian, identity, vote).await
    }

    /// Makes the agent's own key the active key of `identity`, whose guardians have approved it.
    pub async fn recover(&self, agent: &Agent, identity: &Did) -> Result<AgentRecord, ClientError> {
        let recover = Recover {
            identity: identity.clone(),
        };
        self.change(agent, identity, recover).await
    }

    async fn epoch(&self, identity: &Did) -> Result<u64, ClientError> {
        let record = self.identity_for_a_change(identity).await?.verified.content;
        (record.map(|it| it.epoch)).ok_or_else(|| ClientError::NoIdentity(identity.clone()))
    }

    async fn change(
        &self,
        agent: &Agent,
        identity: &Did,
        ability: impl Ability,
    ) -> Result<AgentRecord, ClientError> {
        let space = agent.space()?;
        let ok = self.invoke(agent, &space, &ability, Vec::new()).await?;
        let round: u64 = field(&ok, "round")?;
        let Page { answer, verified } = self.identity_for_a_change(identity).await?;
        let is_current = verified.head.round.index >= round;
        (verified.content.filter(|_| is_current)).ok_or_else(|| {
            ClientError::wrong_proof(
                "it does not show the identity that the receipt changed",
                answer,
            )
        })
    }
}
