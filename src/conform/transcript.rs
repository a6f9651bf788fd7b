//! What a case prints, and whether a run shows that the loader kept the rule.
//!
//! Every line starts with the case's name, so a loader may print what it likes between them. The
//! last line is the proof. Its digits are in no ELF file as text, so only running the program prints it.
//! `run.sh` applies the same rules to exported cases.

use std::fmt;

use super::process::{End, Output};
use crate::elf::Name;
use crate::text::Shown;

/// The first thing that every program prints.
pub const STARTED: &str = "started";
pub const PROOF: &str = "proof ";
/// What comes before each of the two values of a check that has failed.
pub const EXPECTED: &str = ": expected 0x";
pub const FOUND: &str = ", found 0x";

/// How much of the end of standard error a mismatch keeps.
const STDERR_LINES: usize = 8;
const LONGEST_LINE: usize = 400;

pub fn prefix(case: &str) -> String {
    format!("{case}: ")
}

pub fn token(case: &str) -> u32 {
    Name::new(case).hash()
}

pub fn proof(case: &str) -> String {
    format!("{PROOF}{:08x}", token(case))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    /// Exit status 0.
    Proof,
    /// Any other status. A crash is no refusal.
    Refusal,
}

pub struct Expectation {
    pub prefix: String,
    pub lines: Vec<String>,
    pub ending: Ending,
}

/// How a loader broke a rule. All its text is safe to print.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mismatch {
    /// What should have happened.
    pub expected: String,
    /// What happened instead.
    pub came: String,
    /// The last lines of the command's standard error.
    pub stderr: Vec<String>,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expected: {}\ncame:     {}", self.expected, self.came)?;
        self.stderr.iter().try_for_each(|line| write!(f, "\nstderr:   {line}"))
    }
}

impl Expectation {
    pub fn judge(&self, output: &Output) -> Option<Mismatch> {
        let own: Vec<_> = (lines(&output.stdout))
            .filter_map(|line| line.strip_prefix(self.prefix.as_bytes()))
            .map(printable)
            .collect();
        let agreed = self.lines.iter().zip(&own).take_while(|(a, b)| a == b).count();
        let ends_well = match self.ending {
            Ending::Proof => output.end == End::Exit(0),
            Ending::Refusal => matches!(output.end, End::Exit(1..)),
        };
        let mut expected = match (self.lines.get(agreed), self.ending) {
            (None, _) if ends_well && agreed == own.len() => return None,
            (Some(line), _) => format!("the line \"{line}\""),
            (None, Ending::Proof) => "exit status 0 after the proof".into(),
            (None, Ending::Refusal) => {
                "a refusal of the broken files, with a status other than 0".into()
            }
        };
        let came = match own.get(agreed).map(|line| (line, failed_check(line))) {
            Some((_, Some((what, wanted, found)))) => {
                expected = format!("{what} = 0x{wanted}");
                format!("{what} = 0x{found}")
            }
            Some((line, None)) => format!("the line \"{line}\", and in the end {}", output.end),
            None => format!("nothing more, and {}", output.end),
        };
        let stderr: Vec<_> = lines(&output.stderr).filter(|line| !line.is_empty()).collect();
        let last = &stderr[stderr.len().saturating_sub(STDERR_LINES)..];
        Some(Mismatch { expected, came, stderr: last.iter().copied().map(printable).collect() })
    }
}

/// A serial console ends its lines with CR LF.
fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii_end)
}

fn printable(line: &[u8]) -> String {
    Shown(&line[..line.len().min(LONGEST_LINE)]).to_string()
}

fn failed_check(line: &str) -> Option<(&str, &str, &str)> {
    let (what, values) = line.split_once(EXPECTED)?;
    let (expected, found) = values.split_once(FOUND)?;
    Some((what, expected, found))
}
