//! The findings of a conformance check.

use std::fmt;

use serde::Serialize;

use crate::Error;

/// How one rule fared.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// The device keeps the rule.
    Passed,
    /// The device breaks the rule.
    Failed,
    /// The rule was not tried.
    Skipped,
}

/// One rule, tried on one device or axis.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The rule's name, such as `stops`.
    pub rule: &'static str,
    /// The device, or `device.axis`.
    pub subject: String,
    /// How it fared.
    pub verdict: Verdict,
    /// Why it failed or was skipped. If it passed, empty or what was read.
    pub detail: String,
}

/// Every rule tried. It prints as a table.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
#[must_use]
pub struct Report(Vec<Check>);

impl Report {
    /// The checks, in the order in which they ran.
    pub fn checks(&self) -> &[Check] {
        &self.0
    }

    /// The checks that failed.
    pub fn failures(&self) -> impl Iterator<Item = &Check> {
        self.0.iter().filter(|check| check.verdict == Verdict::Failed)
    }

    /// Whether no check failed.
    pub fn passed(&self) -> bool {
        self.failures().next().is_none()
    }

    /// For tests: panics with the whole table if a check failed.
    #[track_caller]
    pub fn assert_passed(&self) {
        assert!(self.passed(), "the device does not conform:\n{self}");
    }

    /// Appends the checks of another device.
    pub fn merge(&mut self, other: Report) {
        self.0.extend(other.0);
    }

    /// Notes how `rule` fared, and says whether it passed.
    pub(super) fn note(&mut self, rule: &'static str, subject: &str, result: Trial) -> bool {
        let (verdict, detail) = match result {
            Ok(()) => (Verdict::Passed, String::new()),
            Err(Miss::Broken(detail)) => (Verdict::Failed, detail),
            Err(Miss::Untried(detail)) => (Verdict::Skipped, detail),
        };
        self.0.push(Check { rule, subject: subject.into(), verdict, detail });
        verdict == Verdict::Passed
    }

    /// Notes a rule that reads something, which is then shown.
    pub(super) fn note_reading(&mut self, rule: &'static str, subject: &str, read: Trial<String>) {
        match read {
            Ok(detail) => self.0.push(Check {
                rule,
                subject: subject.into(),
                verdict: Verdict::Passed,
                detail,
            }),
            Err(miss) => _ = self.note(rule, subject, Err(miss)),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.0.iter().map(|check| check.subject.chars().count()).max().unwrap_or(0);
        for Check { rule, subject, verdict, detail } in &self.0 {
            let verdict = ["ok", "FAILED", "skipped"][*verdict as usize];
            let line = format!("{verdict:7} {subject:width$} {rule:18} {detail}");
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// Why a rule did not pass.
#[derive(Clone)]
pub(super) enum Miss {
    Broken(String),
    Untried(String),
}

pub(super) type Trial<T = ()> = Result<T, Miss>;

impl From<Error> for Miss {
    fn from(error: Error) -> Self {
        Self::Broken(error.to_string())
    }
}

pub(super) fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Trial {
    if holds { Ok(()) } else { Err(Miss::Broken(otherwise())) }
}

pub(super) fn untried<T>(why: &str) -> Trial<T> {
    Err(Miss::Untried(why.into()))
}
