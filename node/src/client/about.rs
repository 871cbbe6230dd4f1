//! Records by topic.

use waymark_protocol::iil::{self, About, Topic};

use super::{Client, ClientError, Page};

impl Client {
    /// Asks for the record of `topic`, or the proof that it has none.
    pub async fn about(&self, topic: &Topic) -> Result<Page<About>, ClientError> {
        // A DID may hold a percent sign, and nothing else that a path would change.
        let route = format!("iil/about/{}", topic.to_string().replace('%', "%25"));
        let is_about = |about: &About| about.records.contains_key(topic);
        self.ask(&route, iil::verify_about, is_about).await
    }
}
