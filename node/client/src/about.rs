//! Records by topic.

use waymark_protocol::iil::{About, Topic};

use super::{Client, ClientError, Page};

impl Client {
    /// Asks for the record of `topic`, or the proof that it has none.
    pub async fn about(&self, topic: &Topic) -> Result<Page<About>, ClientError> {
        // A DID may hold a percent sign, and nothing else that a path would change.
        let route = format!("iil/about/{}", topic.to_string().replace('%', "%25"));
        self.ask(&route, topic).await
    }
}
