//! When a run's time is up. The loader reads the clock too, since a file can keep it busy.

use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::{Error, Problem};
use crate::status::{Status, Timeout};
use crate::text::Shown;

/// A time limit that is running, and its end.
#[derive(Clone, Copy, Debug)]
pub struct Deadline(Option<(Duration, Instant)>);

impl Deadline {
    /// No limit.
    pub const NEVER: Self = Self(None);

    /// Starts the clock. A limit too long for it is none.
    pub fn after(limit: Option<Duration>) -> Self {
        Self(limit.and_then(|limit| Some((limit, Instant::now().checked_add(limit)?))))
    }

    /// When the time is up, if ever.
    pub fn at(self) -> Option<Instant> {
        self.0.map(|(_, at)| at)
    }

    /// Once the time is up, the line that says so.
    pub fn verdict(self, who_and_place: impl FnOnce() -> (String, String)) -> Option<String> {
        let (limit, _) = self.0.filter(|&(_, at)| Instant::now() >= at)?;
        let ((who, place), seconds) = (who_and_place(), limit.as_secs_f64());
        Some(format!(
            "{who} timed out after {seconds} s, {place}; if it needs longer, raise --timeout"
        ))
    }

    /// Fails if the time is up, for a loader that is at work on the object at `path`.
    pub fn check(self, path: &Path) -> Result<(), Error> {
        let who = || Shown::path(path).to_string();
        let Some(message) = self.verdict(|| (who(), "in jmpslot's loader".into())) else {
            return Ok(());
        };
        let status = Status::TimedOut(Timeout { message, address: 0, state: String::new() });
        Err(Problem::Unfinished { task: "loading".into(), status }.into())
    }
}
