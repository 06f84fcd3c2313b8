//! The real ports that are open, and finding a device among those that fit a pattern.

use futures_util::future::join_all;
use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_link::{Link, Port};

use crate::{Connection, Plan};

/// Each port is opened once, however many devices are on it.
#[derive(Default)]
pub(crate) struct Ports(Vec<Link>);

impl Ports {
    /// The link to `port`, which an earlier device may have opened.
    pub(crate) async fn open(&mut self, port: &Port) -> Result<Link> {
        let link = self.reach(port).await?;
        self.0.push(link.clone());
        Ok(link)
    }

    /// The link to the one port that fits `pattern` and has the device of `plan` on it.
    pub(crate) async fn find(
        &mut self,
        pattern: &Port,
        connection: &Connection,
        plan: &dyn Plan,
    ) -> Result<Link> {
        let candidates = connection.candidates();
        let mut found = match &candidates[..] {
            // Whatever is wrong with the only one is best told by its driver.
            [only] => return self.open(only).await,
            all => {
                let tries = all.iter().map(async |port| {
                    let link = self.reach(port).await.ok()?;
                    plan.is_on(&link).await.then_some(link)
                });
                join_all(tries).await.into_iter().flatten().collect::<Vec<_>>()
            }
        };
        let problem = match found.len() {
            1 => {
                self.0.push(found[0].clone());
                return Ok(found.remove(0));
            }
            0 if candidates.is_empty() => {
                format!("no port fits {pattern}; plug the device in, or correct `port`")
            }
            0 => format!(
                "it answers on none of {}; check its power and `address`, and that no other \
                 program has its port",
                names(&candidates)
            ),
            _ => format!(
                "it could be on any of {}; give one of them as `port`",
                names(found.iter().map(Link::port))
            ),
        };
        Err(Error::new(ErrorKind::Link, problem))
    }

    async fn reach(&self, port: &Port) -> Result<Link> {
        match self.0.iter().find(|link| link.port().to_string() == port.to_string()) {
            Some(link) if link.port().is_same(port) => Ok(link.clone()),
            Some(_) => {
                let message = format!(
                    "another device uses {port} with another baud rate or parity; make them agree"
                );
                Err(Error::new(ErrorKind::InvalidInput, message))
            }
            None => Link::open(port.clone()).await,
        }
    }
}

fn names<'a>(ports: impl IntoIterator<Item = &'a Port>) -> String {
    ports.into_iter().map(Port::to_string).collect::<Vec<_>>().join(", ")
}
