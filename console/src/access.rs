//! Who may talk to the console: the Host, Origin and token checks.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use constant_time_eq::constant_time_eq;
use parfocal_hal::{Error, ErrorKind, Result};

use crate::errors::Rejected;
use crate::page;

/// Random bytes in a token.
const TOKEN_BYTES: usize = 16;
/// The port that a Host header leaves out.
const HTTP: u16 = 80;

#[derive(Clone)]
pub(crate) struct Access {
    address: SocketAddr,
    token: Arc<str>,
}

/// Bytes from the operating system, which no seed decides.
pub(crate) fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    let failed = |error| Error::new(ErrorKind::Device, format!("no random numbers: {error}"));
    getrandom::fill(&mut bytes).map_err(failed)?;
    Ok(bytes)
}

impl Access {
    /// A new token for the console at `address`.
    pub(crate) fn new(address: SocketAddr) -> Result<Self> {
        let token = random::<TOKEN_BYTES>()?.map(|byte| format!("{byte:02x}")).concat();
        Ok(Self { address, token: token.into() })
    }

    pub(crate) fn url(&self) -> String {
        let ip = match self.address.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            ip => ip,
        };
        format!("http://{}/?token={}", SocketAddr::new(ip, self.address.port()), self.token)
    }

    /// No name but `localhost` is ours, since a foreign site can point its own name at this machine.
    fn is_our_host(&self, host: &str) -> bool {
        let (name, port) = match host.rsplit_once(':').filter(|_| !host.ends_with(']')) {
            Some((name, port)) => (name, port.parse().ok()),
            None => (host, Some(HTTP)),
        };
        let ours = self.address.ip();
        let is_ours = |ip: IpAddr| ip == ours || ours.is_unspecified();
        let bare = name.strip_prefix('[').and_then(|name| name.strip_suffix(']')).unwrap_or(name);
        port == Some(self.address.port())
            && (name.eq_ignore_ascii_case("localhost") || bare.parse().is_ok_and(is_ours))
    }

    fn has_token(&self, uri: &Uri, headers: &HeaderMap) -> bool {
        let in_header = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
        let in_query = || uri.query()?.split('&').find_map(|pair| pair.strip_prefix("token="));
        let given = in_header.and_then(|value| value.strip_prefix("Bearer ")).or_else(in_query);
        given.is_some_and(|given| constant_time_eq(given.as_bytes(), self.token.as_bytes()))
    }

    fn check(&self, uri: &Uri, headers: &HeaderMap) -> Result<(), Rejected> {
        let refuse =
            |status, message| Err(Rejected(status, Error::new(ErrorKind::Refused, message)));
        let host = headers.get(HOST).and_then(|value| value.to_str().ok()).unwrap_or_default();
        if !self.is_our_host(host) {
            let message = "the console does not go by that name; use the address that it printed";
            return refuse(StatusCode::FORBIDDEN, message);
        }
        // Browsers send it with every request that can change anything. Scripts need not.
        if headers.get_all(ORIGIN).iter().any(|origin| *origin != format!("http://{host}")) {
            return refuse(StatusCode::FORBIDDEN, "the console answers only its own page");
        }
        if page::file(uri.path()).is_none() && !self.has_token(uri, headers) {
            let message = "the token is missing or wrong; use the whole address that the console \
                           printed, which changes with every start";
            return refuse(StatusCode::UNAUTHORIZED, message);
        }
        Ok(())
    }
}

/// Stands before every route, so that a new one cannot be left open by mistake.
pub(crate) async fn admit(State(access): State<Access>, request: Request, next: Next) -> Response {
    match access.check(request.uri(), request.headers()) {
        Ok(()) => next.run(request).await,
        Err(rejected) => rejected.into_response(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(address: &str) -> Access {
        Access::new(address.parse().unwrap()).unwrap()
    }

    #[test]
    fn only_its_own_address_is_its_host() {
        for (address, host, is_ours) in [
            ("127.0.0.1:8000", "127.0.0.1:8000", true),
            ("127.0.0.1:8000", "LocalHost:8000", true),
            ("127.0.0.1:8000", "127.0.0.1:8001", false),
            ("127.0.0.1:8000", "127.0.0.1", false),
            ("127.0.0.1:8000", "127.0.0.2:8000", false),
            ("127.0.0.1:8000", "localhost.example:8000", false),
            ("127.0.0.1:8000", "", false),
            ("[::1]:8000", "[::1]:8000", true),
            ("[::1]:80", "[::1]", true),
            ("0.0.0.0:8000", "127.0.0.2:8000", true),
            ("0.0.0.0:8000", "sem.example:8000", false),
        ] {
            assert_eq!(at(address).is_our_host(host), is_ours, "{host} at {address}");
        }
    }

    #[test]
    fn every_start_has_its_own_token() {
        let [first, second] = ["0.0.0.0:8000"; 2].map(|address| at(address).url());
        assert!(first.starts_with("http://127.0.0.1:8000/?token=") && first != second, "{first}");
    }

    proptest::proptest! {
        #[test]
        fn no_name_passes_for_the_address(name in "[a-z0-9.:\\[\\]-]{0,12}[g-z]\\.example") {
            let host = format!("{name}:8000");
            proptest::prop_assert!(!at("0.0.0.0:8000").is_our_host(&host));
        }
    }
}
