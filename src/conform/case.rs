//! A case: one rule, and the one or two runs that test it.

use std::fmt;
use std::fs::{self, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::ConformError;
use super::forge::{Object, Settings};
use super::transcript::{self, Ending, Expectation};
use crate::elf::PAGE;
use crate::text::bytes_of;

/// In the value of a variable, the folder of the run's files.
pub(super) const FOLDER: &str = "$CASE";

/// Who asks for a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standard {
    /// The System V ABI, with its i386 and TLS supplements.
    Spec,
    /// A GNU extension, or what glibc does where the specification leaves a choice.
    Gnu,
}

impl fmt::Display for Standard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Spec { "spec" } else { "gnu" })
    }
}

/// The test of one rule.
#[derive(Clone, Debug)]
pub struct Case {
    name: &'static str,
    rule: &'static str,
    standard: Standard,
    program: Option<Object>,
    /// The same files with one defect, for which they must be refused.
    broken: Option<Object>,
    is_refused_late: bool,
    variables: Vec<(&'static str, &'static str)>,
    is_about_search: bool,
    early_lines: &'static [&'static str],
    lines: &'static [&'static str],
}

/// One start of the loader.
pub(super) struct Run<'a> {
    case: &'a Case,
    program: &'a Object,
    /// The folder of its files, below that of the whole suite.
    pub folder: String,
    pub expectation: Expectation,
}

pub(super) fn spec(name: &'static str, rule: &'static str) -> Case {
    Case {
        name,
        rule,
        standard: Standard::Spec,
        program: None,
        broken: None,
        is_refused_late: false,
        variables: Vec::new(),
        is_about_search: false,
        early_lines: &[],
        lines: &[],
    }
}

pub(super) fn gnu(name: &'static str, rule: &'static str) -> Case {
    Case { standard: Standard::Gnu, ..spec(name, rule) }
}

impl Case {
    /// `group/rule`, such as `reloc/32-addend`.
    pub fn name(&self) -> &str {
        self.name
    }

    /// What precedes the slash.
    pub fn group(&self) -> &str {
        self.name.split('/').next().unwrap_or_default()
    }

    /// The rule, in a sentence.
    pub fn rule(&self) -> &str {
        self.rule
    }

    /// Who asks for it.
    pub fn standard(&self) -> Standard {
        self.standard
    }

    pub(super) fn runs(self, program: Object) -> Self {
        Self { program: Some(program), ..self }
    }

    /// The loader must run `program(false)`, and refuse `program(true)`.
    pub(super) fn refuses(self, program: impl Fn(bool) -> Object) -> Self {
        Self { broken: Some(program(true)), ..self.runs(program(false)) }
    }

    /// The refusal must come only after the program has started.
    pub(super) fn once_started(self) -> Self {
        Self { is_refused_late: true, ..self }
    }

    pub(super) fn env(mut self, name: &'static str, value: &'static str) -> Self {
        self.variables.push((name, value));
        self
    }

    /// Leaves out the two ways by which the libraries of other cases can be found.
    pub(super) fn about_search(self) -> Self {
        Self { is_about_search: true, ..self }
    }

    /// The lines that must come before the program starts.
    pub(super) fn prints_first(self, early_lines: &'static [&'static str]) -> Self {
        Self { early_lines, ..self }
    }

    /// The lines that must come between its start and its proof.
    pub(super) fn prints(self, lines: &'static [&'static str]) -> Self {
        Self { lines, ..self }
    }

    pub(super) fn each_run(&self) -> impl Iterator<Item = Run<'_>> {
        let run = |program, suffix, lines: Vec<&str>, ending| {
            let lines = lines.into_iter().map(String::from).collect();
            let expectation = Expectation { prefix: transcript::prefix(self.name), lines, ending };
            Run { case: self, program, folder: format!("{}{suffix}", self.name), expectation }
        };
        let proof = transcript::proof(self.name);
        let lines = [self.early_lines, &[transcript::STARTED], self.lines, &[&proof]].concat();
        let before_refusal =
            self.is_refused_late.then_some(transcript::STARTED).into_iter().collect();
        let sound = self.program.as_ref().map(|program| run(program, "", lines, Ending::Proof));
        let broken = (self.broken.as_ref())
            .map(|program| run(program, ".broken", before_refusal, Ending::Refusal));
        sound.into_iter().chain(broken)
    }
}

impl Run<'_> {
    /// The variables to set. Their values may mention [`FOLDER`].
    pub fn variables(&self) -> impl Iterator<Item = (&str, &str)> {
        let path = (!self.case.is_about_search).then_some(("LD_LIBRARY_PATH", FOLDER));
        path.into_iter().chain(self.case.variables.iter().copied())
    }

    /// Writes its files below the suite's folder.
    pub fn write(&self, suite: &Path, interpreter: &Path) -> Result<(), ConformError> {
        let interpreter = bytes_of(interpreter);
        if !(1..PAGE as usize).contains(&interpreter.len()) {
            return Err(ConformError::BadInterpreter);
        }
        let adds_runpath = !self.case.is_about_search;
        let files =
            self.program.files(&Settings { case: self.case.name, interpreter, adds_runpath });
        let folder = suite.join(&self.folder);
        files.iter().try_for_each(|(name, bytes)| write_file(&folder.join(name), 0o777, bytes))
    }
}

/// Makes a file, and the folders that lead to it.
pub(super) fn write_file(path: &Path, mode: u32, bytes: &[u8]) -> Result<(), ConformError> {
    (path.parent().map_or(Ok(()), fs::create_dir_all))
        .and_then(|()| OpenOptions::new().write(true).create_new(true).mode(mode).open(path))
        .and_then(|mut file| file.write_all(bytes))
        .map_err(ConformError::io("write", path))
}
