//! A URL, and the form of it that messages may show.

use std::path::PathBuf;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use ureq::http::Uri;

use crate::{Error, Result};

/// What people type or paste, but a request may not have.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

#[derive(Clone)]
pub struct Url(pub(super) Uri);

impl Url {
    /// The error does not repeat `text`, since it is then not known where any password is.
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim().split('#').next().unwrap_or_default();
        let uri = utf8_percent_encode(text, ESCAPED).to_string().parse::<Uri>().ok();
        if uri.as_ref().and_then(Uri::scheme_str).is_some_and(|s| !matches!(s, "http" | "https")) {
            let why =
                "only http:// and https:// URLs can be read; for an object store, presign one";
            return Err(Error::Invalid(why.into()));
        }
        let is_valid = |uri: &Uri| {
            let Some(authority) = uri.authority() else { return false };
            let has_no_port = authority.as_str().ends_with(authority.host());
            uri.scheme().is_some()
                && !authority.host().is_empty()
                && (has_no_port || authority.port_u16().is_some())
        };
        let why = "the URL is not valid; it must be like https://host/path, with any / ? or # \
                   in a password written as %2F %3F or %23";
        uri.filter(is_valid).map(Self).ok_or_else(|| Error::Invalid(why.into()))
    }

    pub(super) fn is_https(&self) -> bool {
        self.0.scheme_str() == Some("https")
    }

    pub(super) fn has_login(&self) -> bool {
        self.0.authority().is_some_and(|authority| authority.as_str().contains('@'))
    }

    /// The URL without its login and its query, either of which may be a secret.
    pub fn name(&self) -> PathBuf {
        let (scheme, host) =
            (self.0.scheme_str().unwrap_or_default(), self.0.host().unwrap_or_default());
        let port = self.0.port().map_or(String::new(), |port| format!(":{port}"));
        let path = percent_decode_str(self.path()).decode_utf8_lossy();
        format!("{scheme}://{host}{port}{path}").into()
    }

    pub fn path(&self) -> &str {
        self.0.path()
    }

    /// The same server, login and query, with another path.
    pub fn with_path(&self, path: &str) -> Result<Self> {
        let scheme = self.0.scheme_str().unwrap_or_default();
        let authority = self.0.authority().map_or("", |authority| authority.as_str());
        let query = self.0.query().map_or(String::new(), |query| format!("?{query}"));
        Self::parse(&format!("{scheme}://{authority}{path}{query}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_has_no_secret_and_a_request_keeps_all() {
        let url =
            Url::parse("HTTPS://me:secret@example.org:8443/my data/é.cz?key=a%2Fb#top").unwrap();
        assert_eq!(url.name().to_str(), Some("https://example.org:8443/my data/é.cz"));
        assert_eq!(url.path(), "/my%20data/%C3%A9.cz");
        let sibling = url.with_path("/b").unwrap().0.to_string();
        assert_eq!(sibling, "https://me:secret@example.org:8443/b?key=a%2Fb");
        for text in [
            "http://me:sec/ret@example.org/a",
            "http://me:sec?ret@h/",
            "http:///a",
            "ftp://h/secret",
        ] {
            assert!(
                Url::parse(text).is_err_and(|error| !error.to_string().contains("sec")),
                "{text}"
            );
        }
    }
}
