//! Why a request has failed, in plain words, and whether another try may help.

use std::io::{self, ErrorKind};

use ureq::http::StatusCode;

pub struct Failure {
    pub error: io::Error,
    pub is_transient: bool,
}

impl Failure {
    pub fn lasting(kind: ErrorKind, why: impl Into<String>) -> Self {
        Self { error: io::Error::new(kind, why.into()), is_transient: false }
    }

    fn transient(kind: ErrorKind, why: impl Into<String>) -> Self {
        Self { is_transient: true, ..Self::lasting(kind, why) }
    }

    pub fn broken() -> Self {
        // Not `UnexpectedEof`, which readers take for the end of an archive that is cut short.
        Self::transient(ErrorKind::ConnectionAborted, "the transfer keeps breaking off")
    }

    pub fn changed() -> Self {
        Self::lasting(ErrorKind::Other, "it has changed on the server while it was read")
    }

    pub fn of_status(status: StatusCode) -> Self {
        let said = |what: &str| format!("{what} (HTTP {status})");
        match status.as_u16() {
            404 | 410 => Self::lasting(ErrorKind::NotFound, said("the server has no such file")),
            401 => {
                Self::lasting(ErrorKind::PermissionDenied, said("the server wants a valid login"))
            }
            403 => Self::lasting(ErrorKind::PermissionDenied, said("the server refuses access")),
            407 => Self::lasting(ErrorKind::Other, said("the proxy wants a valid login")),
            408 | 429 | 500 | 502..=504 => {
                Self::transient(ErrorKind::Other, said("the server is busy or failing"))
            }
            _ => Self::lasting(ErrorKind::Other, said("the server does not send it")),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        ureq::Error::from(error).into()
    }
}

/// Some of the client's own messages repeat the URL or the server's words, so those are not passed on.
impl From<ureq::Error> for Failure {
    fn from(error: ureq::Error) -> Self {
        use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
        use ureq::Error as E;
        let why = match error {
            E::Timeout(_) => {
                return Self::transient(ErrorKind::TimedOut, "the server has stopped answering");
            }
            E::Io(error) => match (error.kind(), error.downcast::<rustls::Error>()) {
                (_, Ok(error)) => return E::Rustls(error).into(),
                (BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof, _) => {
                    return Self::broken();
                }
                (kind @ ErrorKind::ConnectionRefused, _) => {
                    return Self::transient(kind, "the server or the proxy refuses the connection");
                }
                (_, Err(error)) => error.to_string(),
            },
            E::Rustls(rustls::Error::InvalidCertificate(why)) => {
                format!(
                    "the server's certificate is not trusted ({why}); SSL_CERT_FILE names others to trust"
                )
            }
            E::Rustls(why) => format!("no secure connection can be made: {why}"),
            E::Tls(why) => format!("no secure connection can be made: {why}"),
            E::HostNotFound => "the host is not known".into(),
            E::TooManyRedirects => "the server redirects too many times".into(),
            E::RequireHttpsOnly(_) => {
                "the server redirects from https to http, which is not secure".into()
            }
            E::RedirectFailed | E::BadUri(_) => {
                "the server redirects to a URL that is not valid".into()
            }
            E::InvalidProxyUrl => "the proxy's address in the environment is not valid".into(),
            E::ConnectProxyFailed(_) => "the proxy does not connect to the server".into(),
            E::ConnectionFailed => "no connection can be made".into(),
            _ => "the server's answer is not valid HTTP".into(),
        };
        Self::lasting(ErrorKind::Other, why)
    }
}
