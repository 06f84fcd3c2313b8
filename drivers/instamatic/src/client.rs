//! Calling the backend's methods, on one connection.

use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_link::{Exchange, Kind, Line, Link};
use serde_json::{Value, json};

use crate::Encoding;
use crate::pickle::Flaw;

/// The time that a move's answer may take on top, since FEI's backend answers on arrival.
const BLOCKING_MOVE: Duration = Duration::from_secs(6);

#[derive(Debug)]
pub(crate) struct Client {
    pub(crate) name: String,
    pub(crate) link: Link,
    pub(crate) encoding: Encoding,
    pub(crate) timeout: Duration,
}

/// Gives what an answer holds, if it has the right shape.
pub(crate) type Shape<T> = fn(&Value) -> Option<T>;

pub(crate) fn text(value: &Value) -> Option<String> {
    value.as_str().map(String::from)
}

/// A JEOL gives a number for some truths.
pub(crate) fn truth(value: &Value) -> Option<bool> {
    value.as_bool().or(value.as_f64().map(|number| number != 0.0))
}

pub(crate) fn numbers<const N: usize>(value: &Value) -> Option<[f64; N]> {
    let all = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    all.iter().map(Value::as_f64).collect::<Option<Vec<_>>>()?.try_into().ok()
}

impl Client {
    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, message).on_device(&self.name)
    }

    pub(crate) async fn get<T: Send + 'static>(&self, method: &str, shape: Shape<T>) -> Result<T> {
        self.call(Kind::Query, json!({ "func_name": method }), self.timeout, shape).await
    }

    pub(crate) async fn tell(&self, kind: Kind, method: &str, arguments: Value) -> Result<()> {
        let request = json!({ "func_name": method, "args": arguments });
        self.call(kind, request, self.timeout, Value::as_null).await
    }

    /// It is sent only once: a second move is an error on a Tecnai.
    pub(crate) async fn start_move(&self, mut target: Value) -> Result<()> {
        target["wait"] = false.into();
        let request = json!({ "func_name": "setStagePosition", "kwargs": target });
        self.call(Kind::Once, request, self.timeout + BLOCKING_MOVE, Value::as_null).await
    }

    /// Asks for the backend's name once, which shows whether the encoding is the server's.
    pub(crate) async fn greet(&self) -> Result<String> {
        self.call(Kind::Once, json!({ "func_name": "name" }), self.timeout, text).await
    }

    /// Every `request` must have a `func_name`: one without kills the server's worker.
    async fn call<T: Send + 'static>(
        &self,
        kind: Kind,
        request: Value,
        timeout: Duration,
        shape: Shape<T>,
    ) -> Result<T> {
        let call = Call { encoding: self.encoding, request, timeout, shape };
        self.link.ask(kind, call).await.map_err(|error| {
            match error.kind() {
                ErrorKind::Timeout => error.with_note("if the server answers nobody, restart it"),
                _ => error,
            }
            .on_device(&self.name)
        })
    }
}

struct Call<T> {
    encoding: Encoding,
    request: Value,
    timeout: Duration,
    shape: Shape<T>,
}

#[async_trait]
impl<T: Send + 'static> Exchange for Call<T> {
    type Output = T;

    async fn run(&self, line: &mut Line) -> Result<T> {
        line.write(&self.encoding.write(&self.request)).await?;
        let decode = |bytes: &mut Vec<u8>| match self.encoding.read(bytes) {
            Err(Flaw::Incomplete) => None,
            Err(Flaw::Invalid(why)) => Some(Err(why)),
            Ok(answer) => {
                bytes.clear();
                Some(Ok(answer))
            }
        };
        let answer = line.read(self.timeout, decode).await?.map_err(|why| line.garbled(why))?;
        let method = &self.request["func_name"];
        if answer[0] == 500 {
            let class = answer[1][0].as_str().unwrap_or_default();
            let kind = match class {
                "AttributeError" | "NotImplementedError" => ErrorKind::Unsupported,
                _ if class.ends_with("ValueError") => ErrorKind::OutOfRange,
                _ => ErrorKind::Device,
            };
            let why = answer[1][1].to_string();
            return Err(Error::new(kind, format!("{method} failed with {class:.40} {why:.200}")));
        }
        answer.get(1).filter(|_| answer[0] == 200).and_then(self.shape).ok_or_else(|| {
            let advice = "clients get each other's answers, so close Instamatic's own window";
            line.garbled(format!("{method} gave {:.80}; {advice}", answer.to_string()))
        })
    }

    /// Without framing, only a new connection is sure to hold no old answer.
    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        line.reconnect().await
    }
}
