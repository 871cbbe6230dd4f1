//! Requests in JSON, and bearer tokens for them.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use reqwest::RequestBuilder;
use serde_json::{Value, json};
use waymark_protocol::{
    identity::{Did, SigningKey},
    iil::About,
    resolver,
};

use crate::fixture::Rig;

pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) body: Value,
}

impl Reply {
    pub(crate) async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let status = response.status().as_u16();
        let body = serde_json::from_slice(&response.bytes().await.unwrap()).unwrap();
        Self { status, body }
    }

    /// Asserts the status, and gives the body.
    #[track_caller]
    pub(crate) fn is(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.body);
        self.body
    }

    /// Asserts that it is an error in the resolver's form, and gives its message.
    #[track_caller]
    pub(crate) fn fails(self, status: u16, code: &str) -> String {
        let body = self.is(status);
        assert_eq!(body["code"], code, "{body}");
        assert_eq!(body["error"], code.to_lowercase());
        assert!(body["timestamp"].is_string());
        body["message"].as_str().unwrap().into()
    }
}

/// A JWT of version 0.10, whose payload has `fields` too.
pub(crate) fn jwt(issuer: &SigningKey, mut fields: Value) -> String {
    let usual = json!({
        "ucv": "0.10.0-canary",
        "iss": issuer.did(),
        "exp": null,
        "nnc": rand::random::<u64>().to_string(),
    });
    for (name, value) in usual.as_object().unwrap() {
        let fields = fields.as_object_mut().unwrap();
        fields.entry(name).or_insert(value.clone());
    }
    let header = json!({ "alg": "EdDSA", "typ": "JWT" });
    let signed = [header, fields].map(|part| URL_SAFE_NO_PAD.encode(part.to_string()));
    let signed = signed.join(".");
    let signature = URL_SAFE_NO_PAD.encode(issuer.sign(signed.as_bytes()));
    format!("{signed}.{signature}")
}

impl Rig {
    /// A node without a rate limit.
    pub(crate) async fn resolver() -> Self {
        Self::with(|config| config.api_rate = 0).await
    }

    /// A bearer token in which `issuer` grants `can` on `with`, with no caveat.
    pub(crate) fn bearer(&self, issuer: &SigningKey, with: &Did, can: &str) -> String {
        let grant = json!({ with.as_str(): { can: [{}] } });
        jwt(issuer, json!({ "aud": self.did(), "cap": grant }))
    }

    pub(crate) async fn api_get(&self, route: &str) -> Reply {
        Reply::to(self.http.get(self.url(&format!("/api/v1/{route}")))).await
    }

    pub(crate) fn api_request(&self, route: &str, body: &Value) -> RequestBuilder {
        let post = self.http.post(self.url(&format!("/api/v1/{route}")));
        post.body(body.to_string())
    }

    pub(crate) async fn api_post(&self, route: &str, body: &Value) -> Reply {
        Reply::to(self.api_request(route, body)).await
    }

    pub(crate) async fn api_write(&self, route: &str, bearer: &str, body: &Value) -> Reply {
        Reply::to(self.api_request(route, body).bearer_auth(bearer)).await
    }

    /// Asserts that `response` verifies, and gives what it proves.
    #[track_caller]
    pub(crate) fn proved(&self, response: &Value) -> About {
        let verified = resolver::verify(response.to_string().as_bytes(), self.did());
        verified.unwrap().unwrap().content
    }

    /// Asserts that `response` no longer verifies with `value` at the JSON pointer `field`.
    #[track_caller]
    pub(crate) fn assert_is_checked(&self, response: &Value, field: &str, value: Value) {
        let mut changed = response.clone();
        *changed.pointer_mut(field).unwrap() = value;
        let verdict = resolver::verify(changed.to_string().as_bytes(), self.did());
        assert!(verdict.is_err(), "{field} is not checked");
    }
}
