//! Records by topic.

use waymark_protocol::{
    iil::{About, Topic},
    log::Demands,
};

use super::{Client, ClientError, Page};

impl Client {
    /// Asks for the record of `topic`, or the proof that it has none.
    pub async fn about(&self, topic: &Topic) -> Result<Page<About>, ClientError> {
        self.about_with(&self.demands, topic).await
    }

    pub(super) async fn about_with(
        &self,
        demands: &Demands,
        topic: &Topic,
    ) -> Result<Page<About>, ClientError> {
        // A DID may hold a percent sign, and nothing else that a path would change.
        let route = format!("iil/about/{}", topic.to_string().replace('%', "%25"));
        self.ask_with(demands, &route, topic).await
    }
}
