//! `driver = "python"`: a device written in Python, as far as its keys go.
//!
//! Every program reads those keys, so that the file's other devices can be used and stopped. Only one
//! that runs inside Python has a [`PythonHost`] that can open the device.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_instrument::{Context, Device, Driver, Plan, Table};
use parfocal_link::AxisSpec;

/// As long as any other call to a device may take.
const OPEN_TIMEOUT: Duration = Duration::from_secs(12);
const EXAMPLE: &str = r#"[devices.lift]
driver = "python"    # it needs the command `parfocal` that comes with the Python package's wheel
class = "lab:Lift"   # the class Lift of lab.py, which lies beside this file
arguments = {}       # keywords for its constructor
"#;

/// What an instrument file says of a device written in Python.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PythonKeys {
    /// `module:Class`.
    pub class: String,
    /// The folder of the file, if it is the file that names the class.
    pub folder: Option<PathBuf>,
    /// The keywords for the constructor.
    pub arguments: toml::Table,
    /// The axes that the file describes.
    pub axes: Vec<AxisSpec<()>>,
}

/// A Python interpreter.
#[async_trait]
pub trait PythonHost: Send + Sync {
    /// Imports the class for the device called `name`. If dropped, the import may go on.
    async fn import(&self, name: &str, keys: &PythonKeys) -> Result<Box<dyn PythonClass>>;
}

/// A class that has been imported.
#[async_trait]
pub trait PythonClass: Send + Sync {
    /// Whether its devices only take frames.
    fn is_only_camera(&self) -> bool;

    /// Makes the device. If dropped, it may still be made, and is then closed.
    async fn construct(&self, keys: &PythonKeys) -> Result<Device>;
}

/// The driver of devices written in Python. Nothing is imported until one is opened.
pub struct PythonDriver {
    name: String,
    example: String,
    /// `None` if the file names it.
    class: Option<String>,
    host: Option<Arc<dyn PythonHost>>,
}

impl PythonDriver {
    /// `driver = "python"`. Without a `host`, opening its devices fails with the advice to use the wheel.
    pub fn new(host: Option<Arc<dyn PythonHost>>) -> Self {
        Self { name: "python".into(), example: EXAMPLE.into(), class: None, host }
    }

    /// The driver that an installed package offers under `name`, for its `module:Class`.
    pub fn installed(name: &str, class: &str, host: Arc<dyn PythonHost>) -> Self {
        let name = name.to_lowercase();
        let device = name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        let example = format!(
            "[devices.{device}]\ndriver = {}\narguments = {{}}   # keywords for {class}\n",
            toml::Value::from(name.as_str())
        );
        Self { name, example, class: Some(class.into()), host: Some(host) }
    }
}

impl Driver for PythonDriver {
    fn name(&self) -> &str {
        &self.name
    }

    fn example(&self) -> &str {
        &self.example
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let (class, folder) = match &self.class {
            Some(class) => (class.clone(), None),
            None => (read_class(table)?, Some(table.folder())),
        };
        let arguments = table.get("arguments")?.unwrap_or_default();
        let axes = table.axes(|_, _| Ok(()))?;
        Ok(Box::new(Planned {
            keys: PythonKeys { class, folder, arguments, axes },
            open_timeout: table.duration("open_timeout")?.unwrap_or(OPEN_TIMEOUT),
            host: self.host.clone(),
            is_only_camera: AtomicBool::new(false),
        }))
    }
}

impl std::fmt::Debug for PythonDriver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PythonDriver").field("name", &self.name).finish_non_exhaustive()
    }
}

fn read_class(table: &mut Table<'_>) -> Result<String> {
    let class: String = table.require("class")?;
    let is_word =
        |word: &str| !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || c == '_');
    let is_dotted = |name: &str| name.split('.').all(is_word);
    match class.split_once(':') {
        Some((module, name)) if is_dotted(module) && is_dotted(name) => Ok(class),
        _ => {
            Err(table.error("class", "write it as \"module:Class\", like \"lab:Lift\" for lab.py"))
        }
    }
}

struct Planned {
    keys: PythonKeys,
    open_timeout: Duration,
    host: Option<Arc<dyn PythonHost>>,
    /// It is known once the class has been imported.
    is_only_camera: AtomicBool,
}

impl Planned {
    async fn open_with(&self, host: &dyn PythonHost, context: &Context<'_>) -> Result<Device> {
        let class = host.import(context.name(), &self.keys).await?;
        let is_only_camera = class.is_only_camera() && self.keys.axes.is_empty();
        self.is_only_camera.store(is_only_camera, Ordering::Relaxed);
        if is_only_camera && !context.wants_cameras() {
            return Ok(Device::new());
        }
        class.construct(&self.keys).await
    }
}

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        // It is not bad input, which would keep the file's other devices closed too.
        let Some(host) = &self.host else {
            let message = "it is written in Python, which this program cannot run; use the command \
                `parfocal` that comes with the Python package's wheel";
            return Err(Error::new(ErrorKind::Unsupported, message));
        };
        let opened =
            tokio::time::timeout(self.open_timeout, self.open_with(host.as_ref(), context));
        opened.await.unwrap_or_else(|_| {
            let (class, seconds) = (&self.keys.class, self.open_timeout.as_secs_f64());
            let message = format!(
                "`{class}` was not imported and made within {seconds} s; if it needs longer, raise \
                 `open_timeout`"
            );
            Err(Error::new(ErrorKind::Timeout, message))
        })
    }

    fn is_only_camera(&self) -> bool {
        self.is_only_camera.load(Ordering::Relaxed)
    }

    fn tells_its_axes(&self) -> bool {
        true
    }

    fn runs_named_code(&self) -> bool {
        self.host.is_some() && self.keys.folder.is_some()
    }
}
