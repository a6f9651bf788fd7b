//! A bound on the memory that one file's names can take.

use super::limits::MOST_NAME_BYTES;
use super::{ElfError, Headers};

/// Names may overlap in a string table, but no tool's outgrow their file by this much.
const BYTES_PER_FILE_BYTE: u64 = 64;

/// How many more bytes of names may be copied out of a file.
pub struct NameBudget(u64);

impl NameBudget {
    /// The whole budget for the file that has `headers`.
    pub fn new(headers: &Headers) -> Self {
        Self(headers.size.saturating_mul(BYTES_PER_FILE_BYTE).min(MOST_NAME_BYTES))
    }

    /// Passes `name` through, unless that is one too many.
    pub fn spend<T: AsRef<[u8]>>(&mut self, name: T) -> Result<T, ElfError> {
        let left = self.0.checked_sub(name.as_ref().len() as u64);
        self.0 = left.ok_or_else(|| {
            let limit = MOST_NAME_BYTES >> 20;
            ElfError::malformed(format!(
                "its names are far larger than the file, or past the limit of {limit} MiB"
            ))
        })?;
        Ok(name)
    }
}
