//! Sends requests for ranges, over connections that are kept open.

use std::sync::Arc;
use std::time::Duration;

use ureq::config::RedirectAuthHeaders;
use ureq::http::{StatusCode, Uri, header};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, BodyReader, Proxy, ResponseExt};

use super::failure::Failure;
use super::url::Url;
use crate::Result;
use crate::error::ActionContext;
use crate::report::Monitor;
use crate::source::read_at::MAX_PARALLEL_READS;

/// A server that sends nothing for so long has stalled.
const STALL_TIME: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub struct Client {
    agent: Agent,
    pub(super) monitor: Monitor,
}

/// What tells one state of a file from another.
#[derive(Clone, PartialEq, Eq)]
pub struct Version {
    /// The ETag, or else the time of the last change.
    pub tag: Option<Vec<u8>>,
    pub size: Option<u64>,
}

pub struct Answer {
    /// Where the body starts in the file. `None` if the server ignores ranges, and sends it all.
    pub start: Option<u64>,
    pub version: Version,
    /// Where any redirects have led.
    pub uri: Uri,
    pub body: BodyReader<'static>,
}

impl Client {
    /// For `url`, and others on its server.
    pub fn new(url: &Url, monitor: &Monitor) -> Result<Self> {
        Self::with_stall_time(url, monitor, STALL_TIME)
    }

    pub(super) fn with_stall_time(
        url: &Url,
        monitor: &Monitor,
        stall_time: Duration,
    ) -> Result<Self> {
        // rustls prefers aws-lc for its post-quantum key exchange, but that takes minutes to build.
        #[allow(deprecated)]
        let ciphers = Arc::new(rustls::crypto::ring::default_provider());
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .unversioned_rustls_crypto_provider(ciphers);
        // Two batches may be on their way at once.
        let connections = 2 * MAX_PARALLEL_READS;
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .proxy(proxy_for(url).map_err(|e| Failure::from(e).error).doing("use the proxy")?)
            .https_only(url.is_https())
            .http_status_as_error(false)
            .redirect_auth_headers(RedirectAuthHeaders::SameHost)
            .user_agent(concat!("cz/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .max_idle_connections(connections)
            .max_idle_connections_per_host(connections)
            .timeout_resolve(Some(stall_time))
            .timeout_connect(Some(stall_time))
            .timeout_per_read(Some(stall_time))
            .timeout_per_write(Some(stall_time));
        Ok(Self { agent: config.build().into(), monitor: monitor.clone() })
    }

    /// `range` is as HTTP writes it, such as `0-99`. `None` if the file has no such range.
    pub(super) fn get(
        &self,
        uri: &Uri,
        range: Option<&str>,
    ) -> std::result::Result<Option<Answer>, Failure> {
        let request = range.into_iter().fold(self.agent.get(uri), |request, range| {
            request.header(header::RANGE, format!("bytes={range}"))
        });
        let response = request.call()?;
        let headers = response.headers();
        let (start, size) = match response.status() {
            // The client gives no length for an empty body.
            StatusCode::OK if headers.get(header::CONTENT_LENGTH).is_some_and(|n| n == "0") => {
                (None, Some(0))
            }
            StatusCode::OK => (None, response.body().content_length()),
            StatusCode::PARTIAL_CONTENT => {
                let text = headers.get(header::CONTENT_RANGE).and_then(|text| text.to_str().ok());
                let Some((start, size)) = text.and_then(start_and_size) else { return Ok(None) };
                (Some(start), Some(size))
            }
            StatusCode::RANGE_NOT_SATISFIABLE => return Ok(None),
            status => return Err(Failure::of_status(status)),
        };
        let tag = headers.get(header::ETAG).or(headers.get(header::LAST_MODIFIED));
        let version = Version { tag: tag.map(|tag| tag.as_bytes().into()), size };
        let uri = response.get_uri().clone();
        Ok(Some(Answer { start, version, uri, body: response.into_body().into_reader() }))
    }
}

/// Reads a header such as `bytes 0-99/1234`.
fn start_and_size(content_range: &str) -> Option<(u64, u64)> {
    let (range, size) = content_range.strip_prefix("bytes ")?.split_once('/')?;
    Some((range.split_once('-')?.0.parse().ok()?, size.parse().ok()?))
}

/// As curl picks it. The client's own choice would send `http` through `https_proxy`, and the reverse.
fn proxy_for(url: &Url) -> std::result::Result<Option<Proxy>, ureq::Error> {
    let variable = |name: &str| {
        let values = [name.into(), name.to_uppercase()].into_iter().flat_map(std::env::var);
        values.into_iter().find(|value| !value.is_empty())
    };
    let own = variable(if url.is_https() { "https_proxy" } else { "http_proxy" });
    let Some(address) = own.or_else(|| variable("all_proxy")) else { return Ok(None) };
    let given = Proxy::new(&address)?;
    let mut proxy = Proxy::builder(given.protocol()).host(given.host()).port(given.port());
    proxy = given.username().into_iter().fold(proxy, |proxy, name| proxy.username(name));
    proxy = given.password().into_iter().fold(proxy, |proxy, word| proxy.password(word));
    let exempt = variable("no_proxy").unwrap_or_default();
    exempt.split(',').fold(proxy, |proxy, host| proxy.no_proxy(host.trim())).build().map(Some)
}
