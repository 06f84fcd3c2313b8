//! One input of a `parfocal.Inputs`.

use std::sync::Arc;

use parfocal_hal::{Input, Result, async_trait};
use pyo3::prelude::*;

use super::thread::{DeviceThread, flag};

pub(crate) struct PyInput {
    pub(crate) thread: Arc<DeviceThread>,
    pub(crate) number: u8,
}

#[async_trait]
impl Input for PyInput {
    async fn is_high(&self) -> Result<bool> {
        let number = self.number;
        self.thread.call("is_high", move |io| flag(&io.call_method1("is_high", (number,))?)).await
    }
}
