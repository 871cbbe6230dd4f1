//! Requests over HTTP and HTTPS, and their redirects.

use base64::{Engine, prelude::BASE64_STANDARD};
use bytes::Bytes;
use http_body_util::Full;
use hyper::{
    HeaderMap, Method, Request, Response,
    header::{ACCEPT, AUTHORIZATION, HeaderValue, LOCATION, USER_AGENT},
};
use percent_encoding::percent_decode_str;
use url::{Position, Url};

use super::{
    FetchError,
    pool::{Pool, PooledBody},
};
use crate::{AGENT, guard::Origin};

const MAX_REDIRECTS: usize = 5;

/// Sends a GET and follows its redirects.
pub(super) async fn get(
    pool: &Pool,
    mut url: Url,
    mut origin: Origin,
    headers: &HeaderMap,
) -> Result<Response<PooledBody>, FetchError> {
    for _ in 0..=MAX_REDIRECTS {
        let request = request(Method::GET, &url, headers.clone(), Bytes::new())?;
        let response = pool.send(request, origin).await?;
        let location = response.headers().get(LOCATION);
        let Some(location) = location.filter(|_| response.status().is_redirection()) else {
            return Ok(response);
        };
        let location = String::from_utf8_lossy(location.as_bytes());
        let next = url.join(&location).map_err(FetchError::bad_url)?;
        // The operator named one host, not every host that it may point to.
        if next.host() != url.host() {
            origin = Origin::Stranger;
        }
        url = next;
    }
    Err(FetchError::TooManyRedirects)
}

/// A user and password in `url` are sent as basic authentication.
pub(super) fn request(
    method: Method,
    url: &Url,
    mut headers: HeaderMap,
    body: Bytes,
) -> Result<Request<Full<Bytes>>, FetchError> {
    let scheme = url.scheme();
    if !matches!(scheme, "http" | "https") {
        return Err(FetchError::BadUrl(format!("{scheme} is not http or https")));
    }
    headers.insert(USER_AGENT, HeaderValue::from_static(AGENT));
    (headers.entry(ACCEPT)).or_insert(HeaderValue::from_static("*/*"));
    if !url.username().is_empty() || url.password().is_some() {
        let pair = format!("{}:{}", url.username(), url.password().unwrap_or_default());
        let pair = BASE64_STANDARD.encode(Vec::from_iter(percent_decode_str(&pair)));
        let value = HeaderValue::try_from(format!("Basic {pair}"));
        let mut value = value.map_err(FetchError::bad_url)?;
        value.set_sensitive(true);
        headers.insert(AUTHORIZATION, value);
    }
    let rest = &url[Position::BeforeHost..Position::AfterQuery];
    let request = Request::builder()
        .method(method)
        .uri(format!("{scheme}://{rest}"));
    let mut request = request.body(Full::new(body)).map_err(FetchError::bad_url)?;
    *request.headers_mut() = headers;
    Ok(request)
}
