//! Single records: handles, and any record by its hashid.

use waymark_protocol::{
    iil::{Got, Handle, HashId, Resolved},
    ucan::ability::Register,
};

use super::{Agent, Client, ClientError, Page, invoke::field};

impl Client {
    /// Takes a handle for the agent's space on this node, or changes its record. Gives the record's hashid.
    pub async fn register(
        &self,
        agent: &Agent,
        registration: &Register,
    ) -> Result<HashId, ClientError> {
        Ok(self.register_both(agent, registration).await?.0)
    }

    /// Registers a handle, and gives the record's hashid with the space's `did:aip` if it has one.
    #[doc(hidden)]
    pub async fn register_both(
        &self,
        agent: &Agent,
        registration: &Register,
    ) -> Result<(HashId, Option<String>), ClientError> {
        let ok = self
            .invoke(agent, &agent.space()?, registration, Vec::new())
            .await?;
        let hashid = field::<String>(&ok, "hashid")?.parse();
        Ok((hashid.map_err(ClientError::reply)?, field(&ok, "did").ok()))
    }

    /// Asks who holds `handle` on this node.
    pub async fn resolve(&self, handle: &Handle) -> Result<Page<Resolved>, ClientError> {
        let route = format!("iil/resolve/{}", handle.as_str().replace('@', "%40"));
        self.ask(&route, handle).await
    }

    /// Asks for the record named `hashid`, if it still holds.
    pub async fn get(&self, hashid: HashId) -> Result<Page<Got>, ClientError> {
        self.ask(&format!("iil/get/{hashid}"), &hashid).await
    }
}
