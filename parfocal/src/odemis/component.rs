//! The components of an Odemis microscope file.

use parfocal_files::yaml::Value;

use std::path::Path;

/// A microscope file, and what Odemis has saved since it was written.
pub(super) struct Microscope<'a> {
    pub(super) path: &'a Path,
    pub(super) file: Value,
    /// The persistent settings file, if one was given.
    pub(super) settings: Option<Value>,
}

impl Microscope<'_> {
    pub(super) fn components(&self) -> impl Iterator<Item = Component<'_>> {
        self.file.entries().map(|(name, keys)| Component {
            name,
            keys,
            saved: self.settings.as_ref().map_or(&Value::Null, |settings| settings.get(name)),
        })
    }

    /// The component whose name is `name`.
    pub(super) fn named(&self, name: &Value) -> Option<Component<'_>> {
        self.components().find(|component| Some(component.name) == name.text())
    }

    pub(super) fn with_role(&self, role: &str) -> Option<Component<'_>> {
        self.components().find(|component| component.role() == role)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Component<'a> {
    pub(super) name: &'a str,
    pub(super) keys: &'a Value,
    saved: &'a Value,
}

impl<'a> Component<'a> {
    /// Odemis' driver, such as `zeiss.SEM`; empty for a part of another component.
    pub(super) fn class(&self) -> &'a str {
        self.keys.get("class").text().unwrap_or_default()
    }

    pub(super) fn role(&self) -> &'a str {
        self.keys.get("role").text().unwrap_or_default()
    }

    /// An argument of its driver.
    pub(super) fn init(&self, key: &str) -> &'a Value {
        self.keys.get("init").get(key)
    }

    pub(super) fn property(&self, key: &str) -> &'a Value {
        self.latest("properties", key)
    }

    pub(super) fn metadata(&self, key: &str) -> &'a Value {
        self.latest("metadata", key)
    }

    /// Whether Odemis saves this key of `section` in its settings file.
    pub(super) fn persists(&self, section: &str, key: &str) -> bool {
        self.keys.get("persistent").get(section).words().is_some_and(|keys| keys.contains(&key))
    }

    /// What the settings file holds for this key, if Odemis would read it from there.
    pub(super) fn saved(&self, section: &str, key: &str) -> Option<&'a Value> {
        Some(self.saved.get(section).get(key))
            .filter(|v| !v.is_null() && self.persists(section, key))
    }

    /// Whether its port is one of Odemis' simulators.
    pub(super) fn has_fake_port(&self) -> bool {
        self.init("port").text().is_some_and(|port| port.starts_with("/dev/fake"))
    }

    /// Whether Odemis negates `axis`. `None` if that cannot be told.
    pub(super) fn inverts(&self, axis: &str) -> Option<bool> {
        self.init("inverted").words().map(|axes| axes.contains(&axis))
    }

    fn latest(&self, section: &str, key: &str) -> &'a Value {
        self.saved(section, key).unwrap_or(self.keys.get(section).get(key))
    }
}
